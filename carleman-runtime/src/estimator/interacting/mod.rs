//! The interacting multiple model estimator (Blom and Bar-Shalom, 1988): one Gaussian filter for each
//! mode of a Markov chain, with the mode probabilities μ.
//!
//! Over an interval with the transition probabilities p, filter j starts from the moments of all
//! filters, weighted by the mixing probabilities
//!
//! μ(i | j) = pᵢⱼ μᵢ / μⱼ′,  μⱼ′ = Σᵢ pᵢⱼ μᵢ.
//!
//! So a switch counts from the start of its interval. One that is long beside a stay is divided.

mod matched;
mod update;

use num_traits::Float as _;

pub(super) use matched::ModeReport;
pub(crate) use matched::{MatchedFilters, MatchedSensor};

use super::gaussian::{GaussianState, Unmetered};
use crate::distribution::{Categorical, Component, RateMatrix, TransitionProbabilities};
use crate::error::{Error, Setting};
use crate::model::{Model, Sensing, System};
use crate::ode::Interval;
use crate::propagate::{Propagator, Work};
use crate::scalar::{Float, Number};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// The filters of the modes, and their combination. After an error it is of no use, so each call is
/// made on a copy.
#[derive(Debug)]
pub(crate) struct ImmState<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> {
    pub(crate) modes: MatchedFilters<M, P, N, K>,
    /// The mean and the covariance over all modes, and the log-likelihood.
    pub(crate) combined: GaussianState<M, P, M::Scalar, N>,
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> ImmState<M, P, N, K> {
    /// Every mode starts from the same `prior`.
    pub(crate) fn new(
        prior: GaussianState<M, P, M::Scalar, N>,
        probabilities: Categorical<M::Scalar, K>,
    ) -> Self {
        Self { modes: MatchedFilters { gaussians: [prior; K], probabilities }, combined: prior }
    }

    /// Crosses an interval, and sets the time to its `end`.
    pub(crate) fn predict(
        &mut self,
        propagator: &P,
        systems: &[System<'_, M, M::Scalar>; K],
        generator: &RateMatrix<M::Scalar, K>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        if !self.combined.has_valid_rotations() {
            return Err(Error::Setting(Setting::Rotations));
        }
        let (span, constant) = (interval.span::<M::Scalar>(), M::Scalar::constant);
        // If nothing moves, the time of a switch does not matter.
        let rate = if M::__IS_STATIC { constant(0.0) } else { generator.fastest_exit_rate() };
        let parts = (rate * span / constant(tuning::SWITCHES_IN_A_PART)).ceil().to_count();
        let parts = parts.clamp(1, tuning::MOST_MIXINGS);
        let step = span / M::Scalar::from_count(parts);
        let warnings = Fallback::Doubtful.when(rate * step > constant(tuning::DOUBTFUL_SWITCHES));

        let (transitions, mut work) = (generator.over(step)?, Work { warnings, ..Work::default() });
        for part in 1..=parts {
            let end =
                if part == parts { end } else { interval.part_way(part.into(), parts.into()) };
            work.warnings |= self.mix(&transitions)?;
            work = work.and(self.advance(systems, |gaussian, system| {
                let Some(part) = gaussian.interval_to(end)? else { return Ok(Work::default()) };
                gaussian.predict(propagator, system, part, end, &mut ())
            })?);
        }
        work.warnings |= self.combine()?;
        Ok(work)
    }

    /// Applies the transition `ID`. It takes no time, so no mode switches.
    pub(crate) fn transition<const ID: usize>(
        &mut self,
        propagator: &P,
        systems: &[System<'_, M, M::Scalar>; K],
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        let mut work = self.advance(systems, |gaussian, system| {
            gaussian.transition::<ID, (), Unmetered>(propagator, system, &mut ())
        })?;
        work.warnings |= self.combine()?;
        Ok(work)
    }

    /// Each mode's probability and estimate.
    pub(crate) fn components(&self) -> [Component<M::Scalar, N>; K] {
        let MatchedFilters { gaussians, probabilities } = &self.modes;
        core::array::from_fn(|k| {
            let own = gaussians.get(k).filter(|_| probabilities.is_possible(k));
            Component::new(
                probabilities.probability(k),
                own.unwrap_or(&self.combined).estimate().state,
            )
        })
    }

    pub(super) fn combine(&mut self) -> Result<Warnings, Error> {
        self.combined.match_moments(self.modes.gaussians.each_ref(), &self.modes.probabilities)
    }

    fn mix(
        &mut self,
        transitions: &TransitionProbabilities<M::Scalar, K>,
    ) -> Result<Warnings, Error> {
        let (before, mut warnings) = (self.modes, Warnings::NONE);
        self.modes.probabilities = transitions.predict(&before.probabilities);
        for (mode, gaussian) in self.modes.possible_mut() {
            let mixing = transitions.mixing(&before.probabilities, mode);
            warnings |= gaussian.match_moments(before.gaussians.each_ref(), &mixing)?;
            if mixing.likeliest() != mode {
                P::on_new_inputs(&mut gaussian.belief);
            }
        }
        Ok(warnings)
    }

    /// Makes a prediction or a transition in each mode that is possible.
    fn advance(
        &mut self,
        systems: &[System<'_, M, M::Scalar>; K],
        mut call: impl FnMut(
            &mut GaussianState<M, P, M::Scalar, N>,
            &System<'_, M, M::Scalar>,
        ) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        self.modes.possible_mut().try_fold(Work::default(), |work, (mode, gaussian)| {
            Ok(work.and(call(gaussian, systems.get(mode).ok_or(Error::Diverged)?)?))
        })
    }
}

// Derived impls would ask the same of the model.
impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> Copy
    for ImmState<M, P, N, K>
{
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> Clone
    for ImmState<M, P, N, K>
{
    fn clone(&self) -> Self {
        *self
    }
}
