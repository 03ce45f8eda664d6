//! The data of one experiment.

use core::fmt;
use std::sync::Arc;
use std::vec::Vec;

use super::error::FitError;
use crate::distribution::{Gaussian, Prior};
use crate::filter::Event;
use crate::likelihood::Measurement;
use crate::model::{Argument, HasSensor, HasTransition, Model, Observe, Sensor, Transition};

/// A prior, then samples, transitions and changes of input in order of time. Times may be irregular.
#[derive(Clone)]
pub struct Record<M: Model<N>, const N: usize> {
    pub(super) start: f64,
    pub(super) prior: Gaussian<M::Scalar, N>,
    pub(super) free_means: [bool; N],
    pub(super) entries: Vec<Event<M, Setter<M>, N>>,
}

pub(super) type Setter<M> = Arc<dyn Fn(&mut M) + Send + Sync>;

impl<M: Model<N>, const N: usize> Record<M, N> {
    /// A record that starts from `prior` at `time`.
    pub fn new(time: f64, prior: impl Prior<M::Scalar, N>) -> Self {
        Self {
            start: time,
            prior: prior.gaussian(M::__LAYOUT),
            free_means: [false; N],
            entries: Vec::new(),
        }
    }

    /// Fits the prior's mean too, for each state marked `true`.
    #[must_use]
    pub fn fit_initial_mean(mut self, states: [bool; N]) -> Self {
        self.free_means = states;
        self
    }

    /// Adds a sample of `observe`.
    pub fn push<const Y: usize>(&mut self, time: f64, sample: impl Measurement<M::Scalar, Y>)
    where
        M: Observe<Y>,
    {
        self.push_with(time, Sensor::<M, 0, Y>::__NEW, sample);
    }

    /// Adds a sample of a `#[sensor]`.
    pub fn push_with<const ID: usize, const Y: usize>(
        &mut self,
        time: f64,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) where
        M: HasSensor<ID, Y>,
    {
        self.entries.push(Event::sample::<ID, Y>(time, sensor.argument(), &sample.sample()));
    }

    /// Adds a `#[transition]`. One at the record's start can make the state depend on parameters.
    pub fn apply<const ID: usize>(
        &mut self,
        time: f64,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) where
        M: HasTransition<ID, N>,
    {
        self.entries.push(Event::transition(time, ID, transition.argument()));
    }

    /// Changes the model's inputs from `time` on. Mark those fields `#[param(fixed)]`.
    pub fn push_inputs(&mut self, time: f64, set: impl Fn(&mut M) + Send + Sync + 'static) {
        self.entries.push(Event::inputs(time, Arc::new(set)));
    }

    pub(super) fn check(&self, record: usize) -> Result<(), FitError> {
        let mut previous = self.start;
        for (entry, &Event { time, .. }) in self.entries.iter().enumerate() {
            if !(time >= previous && (time - previous).is_finite()) {
                return Err(FitError::Unsorted { record, entry });
            }
            previous = time;
        }
        if self.entries.iter().any(Event::is_sample) {
            Ok(())
        } else {
            Err(FitError::EmptyRecord { record })
        }
    }
}

impl<M: Model<N>, const N: usize> fmt::Debug for Record<M, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("start", &self.start)
            .field("prior", &self.prior)
            .field("entries", &self.entries.len())
            .finish_non_exhaustive()
    }
}
