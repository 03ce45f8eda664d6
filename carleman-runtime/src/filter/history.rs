//! Out-of-sequence measurements, by reprocessing: a late event is put in its place, and those after it
//! are run again.

use super::event::{Event, FilterRecipient, Kind};
use super::ring::Ring;
use super::{Filter, Method};
use crate::error::{Error, Input};
use crate::likelihood::{Measurement, Sample};
use crate::model::{
    Argument, HasSensor, HasTransition, Model, Observe, Sensing, Sensor, Transition,
};
use crate::update::Innovation;

/// A filter that remembers its last `K` events, so that a late one can take its proper place.
///
/// An event is a sample, a transition or a change of inputs. The result is, bit for bit, that of the
/// events in order of time, with equal times in order of arrival. The history holds the events, and
/// the filters before and after them. So an event in order costs two steps, and a late one up to
/// `K + 2`.
///
/// ```
/// use carleman_runtime::{HistoryOf, prelude::*};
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
/// let mut history: HistoryOf<CartFilter, 8> = Cart { push: 0.0 }.filter(0.0, prior).with_history();
/// history.correct(1.0, [0.1])?;
/// history.set_model(2.5, Cart { push: 1.0 })?;
/// history.correct(3.0, [0.4])?;
/// history.correct(2.0, [0.2])?;
/// assert_eq!(history.filter().time(), 3.0);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("out-of-sequence", "OOSM", "delayed measurement"))]
#[derive(Clone, Debug)]
pub struct History<M: Model<N>, F: Method<M, N>, const N: usize, const K: usize> {
    /// The filter before the oldest event.
    base: Filter<M, F, N>,
    events: Ring<Event<M, M, N>, K>,
    /// The filter after the latest.
    head: Filter<M, F, N>,
    /// The first interval changes this. A program that gives none is so spared their code, some 50 kB.
    replay: Replay<M, F, N>,
}

type Replay<M, F, const N: usize> = fn(&Event<M, M, N>, &mut Filter<M, F, N>) -> Result<(), Error>;

/// The [`History`] of `K` events for a [`Filter`] of the type `F`.
pub type HistoryOf<F, const K: usize> = <F as Remembered>::History<K>;

/// Users cannot name this.
pub trait Remembered {
    type History<const K: usize>;
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Remembered for Filter<M, F, N> {
    type History<const K: usize> = History<M, F, N, K>;
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Remembers the last `K` events from now on, so that samples may come late.
    pub fn with_history<const K: usize>(self) -> History<M, F, N, K> {
        History::new(self)
    }
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const K: usize> History<M, F, N, K> {
    /// Takes over a filter.
    pub fn new(filter: Filter<M, F, N>) -> Self {
        Self {
            base: filter.clone(),
            events: Ring::new(),
            head: filter,
            replay: replay::<M, F, N, false>,
        }
    }

    /// The filter after the latest event. Its [`forecast`](Filter::forecast) reaches the present.
    pub fn filter(&self) -> &Filter<M, F, N> {
        &self.head
    }

    /// Takes a sample of `observe` that was made at `time`.
    ///
    /// # Errors
    /// [`Error::TooLate`] if `time` is before a forgotten event, and those of
    /// [`Filter::predict_to`] and [`Filter::correct`], for this event or for one after it.
    #[inline(always)]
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
    #[inline(always)]
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        time: f64,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        // Inlined, so that the optimizer sees which kinds of sample a program gives.
        let (sample, argument) = (sample.sample(), sensor.argument());
        if sample.is_interval() {
            self.replay = replay::<M, F, N, true>;
        }
        if const { !M::FAMILY.is_normal() } || sample.is_interval() {
            self.insert_sample::<ID, Y, false>(time, argument, sample)
        } else {
            self.insert_sample::<ID, Y, true>(time, argument, sample)
        }
    }

    /// Applies a `#[transition]` that happened at `time`.
    ///
    /// # Errors
    /// Those of [`Self::correct`] and of [`Filter::apply`].
    pub fn apply<const ID: usize>(
        &mut self,
        time: f64,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<(), Error>
    where
        M: HasTransition<ID, N>,
    {
        let event = Event::transition(time, ID, transition.argument());
        self.insert(event, |filter| filter.apply(transition))
    }

    /// Replaces the model, and so its inputs, from `time` until the next such change.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn set_model(&mut self, time: f64, model: M) -> Result<(), Error> {
        self.insert(Event::inputs(time, model.clone()), |filter| {
            *filter.model_mut() = model;
            Ok(())
        })
    }

    fn insert_sample<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        time: f64,
        argument: M::Argument,
        sample: Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let event = Event::sample::<ID, Y>(time, argument, &sample);
        self.insert(event, |filter| filter.update_shared::<ID, Y, GAUSSIAN>(argument, &sample))
    }

    /// A failure anywhere leaves everything as it was.
    #[inline(always)]
    fn insert<R>(
        &mut self,
        event: Event<M, M, N>,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        if !event.time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        if event.time < self.base.time() {
            return Err(Error::TooLate);
        }
        let later = self.events.iter().rev().take_while(|known| known.time > event.time).count();
        let position = self.events.len() - later;
        let result = if const { Self::PREDICTS_NOTHING } && later == 0 {
            self.happen_in_place(event.time, happen)?
        } else {
            self.happen_on_a_copy(event.time, position, happen)?
        };
        self.remember(position, event);
        Ok(result)
    }

    /// Whether a prediction moves nothing but the clock, and so is simple to undo.
    const PREDICTS_NOTHING: bool = M::__IS_STATIC && size_of::<F::Ensemble>() == 0;

    #[inline(always)]
    fn happen_in_place<R>(
        &mut self,
        time: f64,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let head = &mut self.head;
        let before = (head.gaussian.time, head.health.warnings);
        head.predict_to(time)?;
        happen(head).inspect_err(|_| (head.gaussian.time, head.health.warnings) = before)
    }

    /// Out of line, so that only an event that needs the copy takes its stack.
    #[inline(never)]
    fn happen_on_a_copy<R>(
        &mut self,
        time: f64,
        position: usize,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (replay, is_late) = (self.replay, position < self.events.len());
        let mut head = if is_late { &self.base } else { &self.head }.clone();
        let earlier = if is_late { position } else { 0 };
        self.events.iter().take(earlier).try_for_each(|known| replay(known, &mut head))?;
        head.predict_to(time)?;
        let result = happen(&mut head)?;
        self.events.iter().skip(position).try_for_each(|known| replay(known, &mut head))?;
        self.head = head;
        Ok(result)
    }

    /// Stores an event that has happened. If there is no room, the oldest moves into the base.
    #[inline(never)]
    fn remember(&mut self, position: usize, event: Event<M, M, N>) {
        if self.events.len() == K {
            let oldest = self.events.get(0).filter(|_| position > 0).unwrap_or(&event);
            // The head has taken this very step, so it can fail only if the model is no pure function.
            // All before the present is then forgotten, and a late event gets `TooLate`.
            if (self.replay)(oldest, &mut self.base).is_err() {
                self.base.clone_from(&self.head);
                return self.events.clear();
            }
        }
        self.events.insert(position, event);
    }
}

#[inline(never)]
fn replay<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const INTERVALS: bool>(
    event: &Event<M, M, N>,
    filter: &mut Filter<M, F, N>,
) -> Result<(), Error> {
    filter.predict_to(event.time)?;
    match &event.kind {
        Kind::Inputs(model) => {
            filter.model_mut().clone_from(model);
            Ok(())
        }
        Kind::Call(call) => call.make(FilterRecipient::<M, F, N, INTERVALS>(filter)),
    }
}
