//! Samples that arrive late.

use super::reading::Reading;
use super::ring::Ring;
use super::{Filter, Innovation, Measurement};
use crate::error::{Error, Input};
use crate::generated::{Sensing, System};
use crate::method::Method;
use crate::model::{Model, Observe, Sensor};

/// A filter that remembers its last `K` events, so that a late one can take its proper place.
///
/// An event is a sample or a change of inputs. The result is, bit for bit, that of the events in
/// order of time, with equal times in order of arrival. The history holds `K + 1` filters, and a
/// late event costs two steps for each event that it precedes.
///
/// ```
/// use carleman_runtime::{History, prelude::*};
///
/// #[derive(Clone)]
/// struct Cart { push: f64 }
///
/// #[sde_model]
/// impl Cart {
///     fn drift(&self, [_, v]: [f64; 2]) -> [f64; 2] { [v, self.push] }
///     fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] { [x] }
///     fn observe_noise(&self) -> [[f64; 1]; 1] { [[0.1]] }
/// }
///
/// let prior = Gaussian::new([0.0, 0.0], [[1.0, 0.0], [0.0, 1.0]])?;
/// let mut history = History::<_, _, 2, 8>::new(Cart { push: 0.0 }.filter(0.0, prior));
/// history.correct(1.0, [0.1])?;
/// history.set_model(2.5, Cart { push: 1.0 })?;
/// history.correct(3.0, [0.4])?;
/// history.correct(2.0, [0.2])?;
/// assert_eq!(history.filter().time(), 3.0);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct History<M: Model<N>, F: Method<M, N>, const N: usize, const K: usize> {
    /// The filter before the oldest event.
    base: Filter<M, F, N>,
    events: Ring<Event<M, F, N>, K>,
}

/// A sample, or else a change to the model that `after` holds.
#[derive(Clone, Debug)]
struct Event<M: Model<N>, F: Method<M, N>, const N: usize> {
    time: f64,
    reading: Option<Reading<M::Scalar, M::Widest>>,
    after: Filter<M, F, N>,
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const K: usize> History<M, F, N, K> {
    /// Takes over a filter.
    pub fn new(filter: Filter<M, F, N>) -> Self {
        Self { base: filter, events: Ring::new() }
    }

    /// The filter after the latest event. Its [`forecast`](Filter::forecast) reaches the present.
    pub fn filter(&self) -> &Filter<M, F, N> {
        self.before(self.events.len())
    }

    /// Takes a sample of `observe` that was made at `time`.
    ///
    /// # Errors
    /// [`Error::TooLate`] if `time` is before a forgotten event, and those of
    /// [`Filter::predict_to`] and [`Filter::correct`], for this event or for one after it.
    pub fn correct<const Y: usize>(
        &mut self,
        time: f64,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.correct_with(time, Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// Takes a sample of a `#[sensor]` that was made at `time`.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        time: f64,
        sensor: Sensor<M, ID, Y>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let reading = Reading::new(ID, &sample.sample());
        self.insert(time, Some(reading), |filter| filter.correct_with(sensor, sample))
    }

    /// Replaces the model, and so its inputs, from `time` until the next such change.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn set_model(&mut self, time: f64, model: M) -> Result<(), Error> {
        self.insert(time, None, |filter| {
            *filter.model_mut() = model;
            Ok(())
        })
    }

    fn before(&self, position: usize) -> &Filter<M, F, N> {
        let previous = position.checked_sub(1).and_then(|index| self.events.get(index));
        previous.map_or(&self.base, |event| &event.after)
    }

    fn insert<R>(
        &mut self,
        time: f64,
        reading: Option<Reading<M::Scalar, M::Widest>>,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        if time < self.base.time() {
            return Err(Error::TooLate);
        }
        let position = self.events.len()
            - self.events.iter().rev().take_while(|event| event.time > time).count();
        let mut filter = self.before(position).clone();
        filter.predict_to(time)?;
        let result = happen(&mut filter)?;

        // A rehearsal first, so that a failure further on leaves everything as it was.
        let mut rehearsal = filter.clone();
        self.events.iter().skip(position).try_for_each(|event| event.replay(&mut rehearsal))?;

        let mut held = Event { time, reading, after: filter };
        for index in position..self.events.len() {
            let Some(slot) = self.events.get_mut(index) else { break };
            let mut filter = held.after.clone();
            slot.replay(&mut filter)?;
            slot.after = filter;
            core::mem::swap(slot, &mut held);
        }
        if let Some(oldest) = self.events.push(held) {
            self.base = oldest.after;
        }
        Ok(result)
    }
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize> Event<M, F, N> {
    fn replay(&self, filter: &mut Filter<M, F, N>) -> Result<(), Error> {
        filter.predict_to(self.time)?;
        let Some(reading) = &self.reading else {
            filter.model_mut().clone_from(&self.after.model);
            return Ok(());
        };
        let Filter { model, method, bounds, track } = filter;
        reading.apply(track, method, &System::new(model), bounds.as_ref(), &mut ())
    }
}
