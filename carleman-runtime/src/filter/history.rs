//! Out-of-sequence measurements, by reprocessing: a late event is put in its place, and those after it
//! are run again.

use super::event::{Event, FilterRecipient, Kind};
use super::health::SensorCounts;
use super::ring::Ring;
use super::{Edit, Filter, Method};
use crate::distribution::Prior;
use crate::error::{Error, Input};
use crate::estimator::Bounds;
use crate::likelihood::{Measurement, Sample};
use crate::linalg::{Len, StateSet};
use crate::manifold::IntoVector;
use crate::model::{
    Argument, HasSensor, HasTransition, Model, Observe, Sensing, Sensor, Transition,
};
use crate::scalar::Float;
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::Warnings;

/// A filter that remembers its last `K` events, so that a late one can take its proper place.
///
/// An event is a sample, a transition, an edit, or a change of inputs or settings. The result is, bit for
/// bit, that of the events in order of time, with equal times in order of arrival. The history holds the
/// events, and the filters before and after them. So an event in order costs two steps, and a late one up to
/// `K + 2`. A [`DelayedHorizon`](crate::DelayedHorizon) takes late samples at a constant cost.
///
/// What a gate rejects on arrival is no event. It changes the counts of its sensor, and nothing else.
///
/// A call's warnings are in the [`warnings`](Filter::warnings) of [`Self::filter`], with the doubts of all
/// that it has run again. A correction also has those doubts in its innovation.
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
    events: Ring<PastEvent<M, N>, K>,
    large: LargeChanges<M::Scalar, N>,
    /// What gates have rejected on arrival, which no replay counts.
    rejected: SensorCounts<M::SensorCount>,
    /// The filter after the latest.
    head: Filter<M, F, N>,
    /// The first interval changes this. A program that gives none is so spared their code, some 50 kB.
    replay: Replay<M, F, N>,
}

type PastEvent<M, const N: usize> = Event<M, Change<M>, N, Len<0>>;

/// Runs one event, and adds to the warnings.
type Replay<M, F, const N: usize> = fn(
    &PastEvent<M, N>,
    &LargeChanges<<M as Model<N>>::Scalar, N>,
    &mut Filter<M, F, N>,
    &mut Warnings,
) -> Result<(), Error>;

#[derive(Clone)]
enum Change<M> {
    Model(M),
    Considered(StateSet),
    /// The one at this place among the [`LargeChanges`].
    Large(u8),
}

/// They are rare and kept apart, since every event would otherwise take their room.
type LargeChanges<T, const N: usize> = [Option<LargeChange<T, N>>; tuning::REMEMBERED_EDITS + 1];

#[derive(Clone, Copy, Debug)]
enum LargeChange<T: Float, const N: usize> {
    Edit(Edit<T, N>),
    Bounds(Bounds<T, N>),
}

/// What a new event returns.
trait Outcome {
    /// Whether it has changed nothing.
    fn is_rejected(&self) -> bool;

    fn add_doubts(&mut self, doubts: Warnings);
}

impl Outcome for () {
    fn is_rejected(&self) -> bool {
        false
    }

    fn add_doubts(&mut self, _: Warnings) {}
}

impl<T: Float, const Y: usize> Outcome for Innovation<T, Y> {
    fn is_rejected(&self) -> bool {
        self.rejected
    }

    fn add_doubts(&mut self, doubts: Warnings) {
        self.warn(doubts);
    }
}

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
            large: [None; _],
            rejected: SensorCounts::new(),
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
        self.insert(time, |filter| filter.apply(transition))?;
        self.remember(Event::transition(time, ID, transition.argument()));
        Ok(())
    }

    /// Replaces the model, and so its inputs, from `time` until the next such change.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn set_model(&mut self, time: f64, model: M) -> Result<(), Error> {
        self.change(time, Change::Model(model))
    }

    /// As [`Filter::set_considered`], for the samples from `time` on.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn set_considered(&mut self, time: f64, states: [bool; N]) -> Result<(), Error> {
        self.change(time, Change::Considered(StateSet::new(states)))
    }

    /// Makes an [`Edit`] at `time`. A sample from before a shift of the origin is from the old origin, even
    /// if it arrives later.
    ///
    /// The history has room for two edits or changes of bounds. A third makes it forget all up to the first.
    ///
    /// # Errors
    /// Those of [`Self::correct`] and of [`Filter::edit`].
    pub fn edit(&mut self, time: f64, edit: Edit<M::Scalar, N>) -> Result<(), Error> {
        self.change_large(time, LargeChange::Edit(edit))
    }

    /// As [`Filter::set_bounds`], for the samples from the time of the latest event on.
    ///
    /// # Errors
    /// Those of [`Filter::set_bounds`].
    pub fn set_bounds(
        &mut self,
        lower: impl IntoVector<M::Scalar, N>,
        upper: impl IntoVector<M::Scalar, N>,
    ) -> Result<(), Error> {
        let bounds = Bounds::new(lower.entries(), upper.entries(), M::__LAYOUT)?;
        self.change_large(self.head.time(), LargeChange::Bounds(bounds))
    }

    /// As [`Filter::reset`], with the latest model and settings. It forgets every event.
    ///
    /// # Errors
    /// Those of [`Filter::reset`].
    pub fn reset(&mut self, time: f64, prior: impl Prior<M::Scalar, N>) -> Result<(), Error> {
        self.head.reset(time, prior).map(|()| self.forget_all())
    }

    fn change(&mut self, time: f64, change: Change<M>) -> Result<(), Error> {
        self.insert(time, |filter| change.make(&[None; _], filter))?;
        self.remember(Event::inputs(time, change));
        Ok(())
    }

    fn change_large(&mut self, time: f64, change: LargeChange<M::Scalar, N>) -> Result<(), Error> {
        self.insert(time, |filter| change.make(filter))?;
        let free = (0..).zip(&mut self.large).find(|(_, slot)| slot.is_none());
        if let Some((place, slot)) = free {
            *slot = Some(change);
            self.remember(Event::inputs(time, Change::Large(place)));
        }
        // One place stays free for the next.
        for _ in 0..self.events.len() {
            if self.large.iter().all(Option::is_some) {
                self.forget_oldest();
            }
        }
        Ok(())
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
        let innovation =
            self.insert(time, |filter| filter.update_shared::<ID, Y, GAUSSIAN>(argument, &sample))?;
        if innovation.rejected {
            self.head.health.counts.record_rejection(M::SLOT);
            self.rejected.record_rejection(M::SLOT);
            return Ok(innovation);
        }
        if innovation.components() > 0 {
            let is_partial = innovation.rejected_components.contains(&true);
            self.rejected.record_verdict(M::SLOT, is_partial);
            if !is_partial {
                self.head.health.counts.end_rejections(M::SLOT);
            }
        }
        let event = Event::sample::<ID, Y>(time, argument, &sample);
        self.remember(event.without(&innovation.rejected_components));
        Ok(innovation)
    }

    /// Lets a new event `happen` in its place. A failure anywhere, or a rejection, leaves all as it was.
    #[inline(always)]
    fn insert<R: Outcome>(
        &mut self,
        time: f64,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        if const { Self::PREDICTS_NOTHING } && time >= self.head.time() {
            self.happen_in_place(time, happen)
        } else if time < self.base.time() {
            Err(Error::TooLate)
        } else {
            self.happen_on_a_copy(time, happen)
        }
    }

    /// Whether a prediction moves nothing but the clock, and so is simple to undo.
    const PREDICTS_NOTHING: bool = M::__IS_STATIC && size_of::<F::Ensemble>() == 0;

    #[inline(always)]
    fn happen_in_place<R: Outcome>(
        &mut self,
        time: f64,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let head = &mut self.head;
        let before = (head.gaussian.time, head.health);
        let outcome = head.predict_to(time).and_then(|()| happen(head));
        if outcome.as_ref().map_or(true, R::is_rejected) {
            (head.gaussian.time, head.health) = before;
        }
        outcome
    }

    /// Out of line, so that only an event that needs the copy takes its stack.
    #[inline(never)]
    fn happen_on_a_copy<R: Outcome>(
        &mut self,
        time: f64,
        happen: impl FnOnce(&mut Filter<M, F, N>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (Self { events, large, replay, .. }, mut again) = (&*self, Warnings::NONE);
        let position = events.position(|known| known.time > time);
        let is_late = position < events.len();
        let mut head = if is_late { &self.base } else { &self.head }.clone();
        for known in events.iter_from(0).take(if is_late { position } else { 0 }) {
            replay(known, large, &mut head, &mut Warnings::default())?;
        }
        let predicted = head.advance_to(time)?;
        let mut outcome = happen(&mut head)?;
        if outcome.is_rejected() {
            return Ok(outcome);
        }
        let own = predicted | if is_late { head.warnings().doubts() } else { Warnings::NONE };
        events
            .iter_from(position)
            .try_for_each(|known| replay(known, large, &mut head, &mut again))?;
        head.health.warnings |= if is_late { (own | again).doubts() } else { own };
        outcome.add_doubts(again.doubts());
        if is_late {
            head.health.counts.add(&self.rejected);
        }
        self.head = head;
        Ok(outcome)
    }

    /// Stores an event that has happened. If there is no room, the oldest moves into the base.
    #[inline(never)]
    fn remember(&mut self, event: PastEvent<M, N>) {
        let mut position = self.events.position(|known| known.time > event.time);
        if self.events.is_full() {
            if position == 0 {
                self.move_into_base(Some(&event));
                return;
            }
            if !self.forget_oldest() {
                return;
            }
            position -= 1;
        }
        self.events.insert(position, event);
    }

    fn forget_oldest(&mut self) -> bool {
        let has_moved = self.move_into_base(None);
        self.events.drop_first();
        has_moved
    }

    /// Runs this event, or else the oldest, on the base. If that fails, the head becomes the base.
    fn move_into_base(&mut self, event: Option<&PastEvent<M, N>>) -> bool {
        let Some(event) = event.or(self.events.get(0)) else { return true };
        let outcome = (self.replay)(event, &self.large, &mut self.base, &mut Warnings::default());
        if let Kind::Inputs(Change::Large(place)) = event.kind {
            self.large.get_mut(usize::from(place)).map(Option::take);
        }
        // The head has taken this very step, so it can fail only if the model is no pure function.
        outcome.inspect_err(|_| self.forget_all()).is_ok()
    }

    /// A late event then gets `TooLate`.
    #[cold]
    #[inline(never)]
    fn forget_all(&mut self) {
        self.base.clone_from(&self.head);
        self.events.clear();
        (self.large, self.rejected) = ([None; _], SensorCounts::new());
    }
}

impl<M: Clone> Change<M> {
    fn make<F: Method<M, N>, const N: usize>(
        &self,
        large: &LargeChanges<M::Scalar, N>,
        filter: &mut Filter<M, F, N>,
    ) -> Result<(), Error>
    where
        M: Model<N>,
    {
        match self {
            Self::Model(model) => filter.model_mut().clone_from(model),
            Self::Considered(states) => filter.considered = *states,
            Self::Large(place) => {
                let change = large.get(usize::from(*place)).and_then(Option::as_ref);
                change.map_or(Ok(()), |change| change.make(filter))?;
            }
        }
        Ok(())
    }
}

impl<T: Float, const N: usize> LargeChange<T, N> {
    fn make<M: Model<N, Scalar = T>>(
        &self,
        filter: &mut Filter<M, impl Method<M, N>, N>,
    ) -> Result<(), Error> {
        match self {
            Self::Edit(edit) => filter.edit(*edit)?,
            Self::Bounds(bounds) => filter.bounds = Some(*bounds),
        }
        Ok(())
    }
}

#[inline(never)]
fn replay<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const INTERVALS: bool>(
    event: &PastEvent<M, N>,
    large: &LargeChanges<M::Scalar, N>,
    filter: &mut Filter<M, F, N>,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    *warnings |= filter.advance_to(event.time)?;
    match &event.kind {
        Kind::Inputs(change) => change.make(large, filter),
        Kind::Call(call) => call.make(FilterRecipient::<M, F, N, INTERVALS> { filter, warnings }),
    }
}
