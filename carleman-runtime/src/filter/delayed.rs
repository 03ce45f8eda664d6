//! A delayed fusion horizon with an output predictor (Khosravian, Trumpf, Mahony and Hamel, 2015), as
//! autopilots use.
//!
//! The filter runs a fixed delay behind the present, on a queue of events, so that no sample is late for it.
//! The output is a mean that each tick moves at once. A second mean starts from the filter's and runs
//! through the queue, a few ticks in each call. When it reaches the present it becomes the output, which so
//! follows the corrections with no gains to tune.

use nalgebra::SVector;

use super::event::{Event, FilterRecipient, Kind};
use super::output::OutputPredictor;
use super::ring::Ring;
use super::{Edit, Filter, Method};
use crate::error::{Error, Input, Setting};
use crate::likelihood::{Measurement, Sample};
use crate::linalg::{StateSet, check_covariance};
use crate::manifold::Parts;
use crate::model::{
    Argument, HasSensor, HasTransition, Model, Observe, Sensing, Sensor, Transition,
};
use crate::ode::Interval;
use crate::tuning;
use crate::update::Observations;
use crate::warnings::{Fallback, Warnings};

/// A filter that runs a fixed delay behind the present, so that it takes late samples at a constant cost.
///
/// A *tick* is a call that moves the present: [`apply`](Self::apply), [`predict_to`](Self::predict_to) or
/// [`set_model`](Self::set_model). Ticks come in order of time, and samples may be late by up to the delay.
/// Both wait in a queue, whose `K` places must hold those of one delay and a few more. Each tick gives the
/// filter two events that are due, or more if several samples have come since the last.
///
/// [`filter`](Self::filter) is, bit for bit, the filter of the events in order of time. [`mean`](Self::mean)
/// carries its mean to the present. A correction shows there within a third of a delay if samples are
/// rare, and within one delay if every tick has some.
///
/// ```
/// use carleman_runtime::{DelayedHorizonOf, prelude::*};
///
/// #[derive(Clone)]
/// struct Cart;
///
/// #[sde_model]
/// impl Cart {
///     #[transition]
///     fn roll(&self, [x]: [f64; 1], distance: f64) -> [f64; 1] { [x + distance] }
///     fn observe(&self, [x]: [f64; 1]) -> f64 { x }
///     fn observe_noise(&self) -> f64 { 1.0 }
/// }
///
/// let filter = Cart.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
/// let mut cart: DelayedHorizonOf<CartFilter, 8> = filter.with_delay(3.0)?;
/// for second in 1..=6 {
///     cart.apply(second.into(), Cart::ROLL.with(1.0))?;
///     if second == 5 {
///         cart.correct(2.0, 4.0)?; // Three seconds ago it was at 4, not at 2.
///     }
/// }
/// assert_eq!((cart.filter().time(), cart.filter().mean()[0]), (3.0, 4.0));
/// assert_eq!((cart.time(), cart.mean()[0]), (6.0, 7.0));
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("fusion time horizon", "output predictor", "delayed measurement", "latency", "PX4"))]
#[derive(Clone, Debug)]
pub struct DelayedHorizon<M: Model<N>, F: Method<M, N>, const N: usize, const K: usize> {
    filter: Filter<M, F, N>,
    delay: f64,
    /// What the filter has yet to take, in order of time.
    queue: Ring<Queued<M, N>, K>,
    /// The samples that have come since the last tick.
    arrivals: usize,
    output: OutputPredictor<M, N>,
    catch_up: Option<CatchUp<M, N>>,
    /// The first interval changes this, so that a program that gives none is spared their code.
    fuse: Fuse<M, F, N>,
}

/// What became of the events that one tick gave to the filter of a [`DelayedHorizon`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct HorizonReport {
    /// Those of their predictions, transitions and corrections.
    pub warnings: Warnings,
    /// The first error, whose event was dropped. A sample then counts as a rejection in its sensor's health.
    /// Any other event makes the report [`Fallback::Doubtful`] too.
    pub failure: Option<Error>,
}

/// The [`DelayedHorizon`] with `K` places for a [`Filter`] of the type `F`.
pub type DelayedHorizonOf<F, const K: usize> = <F as Delayable>::Horizon<K>;

/// Users cannot name this.
pub trait Delayable {
    type Horizon<const K: usize>;
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Delayable for Filter<M, F, N> {
    type Horizon<const K: usize> = DelayedHorizon<M, F, N, K>;
}

type Queued<M, const N: usize> = Event<M, QueuedChange<M, N>, N>;
type Fuse<M, F, const N: usize> =
    fn(&Queued<M, N>, &mut Filter<M, F, N>, &mut Warnings) -> Result<(), Error>;

#[derive(Clone)]
enum QueuedChange<M: Model<N>, const N: usize> {
    /// Of the time alone.
    Time,
    Model(M),
    Considered(StateSet),
    Edit(Edit<M::Scalar, N>),
}

/// A mean on its way from the filter to the present.
#[derive(Clone, Debug)]
struct CatchUp<M: Model<N>, const N: usize> {
    output: OutputPredictor<M, N>,
    /// The place of its next event in the queue.
    next: usize,
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// From now on, runs `delay` behind the present, with room for `K` events. See [`DelayedHorizon`].
    ///
    /// # Errors
    /// [`Error::Setting`] if the delay is negative or not finite.
    pub fn with_delay<const K: usize>(
        self,
        delay: f64,
    ) -> Result<DelayedHorizon<M, F, N, K>, Error> {
        if !(delay >= 0.0 && delay.is_finite()) {
            return Err(Error::Setting(Setting::Delay));
        }
        let (output, queue, fuse) =
            (OutputPredictor::of(&self), Ring::new(), fuse::<M, F, N, false>);
        Ok(DelayedHorizon { filter: self, delay, queue, arrivals: 0, output, catch_up: None, fuse })
    }
}

impl<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const K: usize>
    DelayedHorizon<M, F, N, K>
{
    /// Moves the present to `time`, and applies a `#[transition]` there.
    ///
    /// # Errors
    /// Those of [`Filter::predict_to`] and [`Filter::apply`] that the mean alone shows. The filter meets the
    /// event later, and an error there is in the report of that tick.
    pub fn apply<const ID: usize>(
        &mut self,
        time: f64,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<HorizonReport, Error>
    where
        M: HasTransition<ID, N>,
    {
        self.tick(Event::transition(time, ID, transition.argument()))
    }

    /// Moves the present to `time`.
    ///
    /// # Errors
    /// Those of [`Self::apply`].
    pub fn predict_to(&mut self, time: f64) -> Result<HorizonReport, Error> {
        self.tick(Event::inputs(time, QueuedChange::Time))
    }

    /// Moves the present to `time`, and replaces the model, and so its inputs, from there on.
    ///
    /// # Errors
    /// Those of [`Self::apply`], and [`Error::Parameter`] or [`Error::Domain`] if the new drift is not finite
    /// at the mean.
    pub fn set_model(&mut self, time: f64, model: M) -> Result<HorizonReport, Error> {
        OutputPredictor { model: model.clone(), time, ..self.output.clone() }.check_drift()?;
        self.tick(Event::inputs(time, QueuedChange::Model(model)))
    }

    /// Queues a sample of `observe` that was made at `time`. What becomes of it shows in the health of
    /// [`Self::filter`], and in the report of a later tick.
    ///
    /// # Errors
    /// - [`Error::TooLate`] if `time` is before the filter's, and [`Error::TooEarly`] if it is more than the
    ///   delay ahead of the present.
    /// - [`Error::StorageFull`], and those of [`Filter::correct`] for a bad sample.
    #[inline(always)]
    pub fn correct<const Y: usize>(
        &mut self,
        time: f64,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<(), Error>
    where
        M: Observe<Y>,
    {
        self.correct_with(time, Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// The same for a `#[sensor]`.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline(always)]
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        time: f64,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<(), Error>
    where
        M: HasSensor<ID, Y>,
    {
        // Inlined, so that the optimizer sees which kinds of sample a program gives.
        let sample = sample.sample();
        check_sample::<M, ID, N, Y>(&sample)?;
        self.enqueue(Event::sample::<ID, Y>(time, sensor.argument(), &sample))?;
        if sample.is_interval() {
            self.fuse = fuse::<M, F, N, true>;
        }
        Ok(())
    }

    /// As [`Filter::set_considered`], for the samples from `time` on.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn set_considered(&mut self, time: f64, states: [bool; N]) -> Result<(), Error> {
        self.enqueue(Event::inputs(time, QueuedChange::Considered(StateSet::new(states))))
    }

    /// Queues an [`Edit`] for a `time` from the filter's to the present. The output shows it at once, for
    /// which this call runs the mean through the whole queue.
    ///
    /// # Errors
    /// Those of [`Self::correct`] and of [`Filter::edit`], and [`Error::TooEarly`] if `time` is after the
    /// present.
    pub fn edit(&mut self, time: f64, edit: Edit<M::Scalar, N>) -> Result<(), Error> {
        edit.check(M::__LAYOUT)?;
        let (event, position) =
            (Event::inputs(time, QueuedChange::Edit(edit)), self.place_for(time)?);
        if time > self.output.time {
            return Err(Error::TooEarly);
        }
        let mut output = OutputPredictor::of(&self.filter);
        let earlier = self.queue.iter_from(0).take(position);
        for event in earlier.chain([&event]).chain(self.queue.iter_from(position)) {
            follow(event, &mut output, &self.filter)?;
        }
        self.queue.insert(position, event);
        (self.output, self.catch_up) = (output, None);
        Ok(())
    }

    /// The present, which is the time of the last tick.
    pub fn time(&self) -> f64 {
        self.output.time
    }

    /// The mean at the present. A rotation is there as its rotation vector or its angle.
    pub fn mean(&self) -> SVector<M::Scalar, N> {
        self.output.state.total(M::__LAYOUT).to_nalgebra()
    }

    /// The same as the tuple that the model's functions take.
    pub fn parts(&self) -> M::Parts {
        Parts::__read(&self.output.state.mean.values, Some(self.output.state.nominal.values()))
    }

    /// The filter, which is about one delay behind. It has the covariance and the health of each sensor.
    pub fn filter(&self) -> &Filter<M, F, N> {
        &self.filter
    }

    /// A copy of the filter that has taken the whole queue, at the cost of a step for each event. Its
    /// [`warnings`](Filter::warnings) hold the doubts of them all.
    ///
    /// # Errors
    /// Those of [`Filter::predict_to`], [`Filter::apply`] and [`Filter::correct`], for any event.
    pub fn caught_up(&self) -> Result<Filter<M, F, N>, Error> {
        let (mut filter, mut warnings) = (self.filter.clone(), Warnings::NONE);
        self.queue
            .iter_from(0)
            .try_for_each(|event| (self.fuse)(event, &mut filter, &mut warnings))?;
        filter.health.warnings |= warnings.doubts();
        Ok(filter)
    }

    /// Where an event that is no tick belongs in the queue, if it may enter.
    fn place_for(&self, time: f64) -> Result<usize, Error> {
        if !time.is_finite() {
            Err(Error::NotFinite(Input::Time))
        } else if time < self.filter.time() {
            Err(Error::TooLate)
        } else if time > self.output.time + self.delay {
            Err(Error::TooEarly)
        } else if self.queue.is_full() {
            Err(Error::StorageFull)
        } else {
            Ok(self.queue.position(|known| known.time > time))
        }
    }

    /// For an event that does not move a mean.
    #[inline(never)]
    fn enqueue(&mut self, event: Queued<M, N>) -> Result<(), Error> {
        let position = self.place_for(event.time)?;
        self.queue.insert(position, event);
        self.arrivals += 1;
        if let Some(catch_up) = self.catch_up.as_mut().filter(|own| position < own.next) {
            catch_up.next += 1;
        }
        Ok(())
    }

    #[inline(never)]
    fn tick(&mut self, event: Queued<M, N>) -> Result<HorizonReport, Error> {
        let (now, mut report) = (event.time, HorizonReport::default());
        let before = self.output.time;
        Interval::new::<M::Scalar>(before, now - before)?;
        if const { M::__IS_STATIC } {
            // A transition that fails has changed nothing, and a copy is slow on a microcontroller.
            follow(&event, &mut self.output, &self.filter)
                .inspect_err(|_| self.output.time = before)?;
        } else {
            let mut output = self.output.clone();
            follow(&event, &mut output, &self.filter)?;
            self.output = output;
        }

        let position = self.queue.position(|known| known.time > now);
        if !self.queue.is_full() {
            self.queue.insert(position, event);
        } else if position > 0 {
            self.fuse_oldest(&mut report);
            self.queue.insert(position - 1, event);
        } else {
            // All that waits is from the future.
            let outcome = (self.fuse)(&event, &mut self.filter, &mut report.warnings);
            report.add(&event, outcome);
        }

        let (horizon, allowed) = (now - self.delay, tuning::EVENTS_PER_TICK.max(self.arrivals + 1));
        let mut fused = 0;
        while let Some(oldest) = self.queue.get(0) {
            // A backlog of a whole delay is worked off at once.
            if oldest.time > if fused < allowed { horizon } else { horizon - self.delay } {
                break;
            }
            self.fuse_oldest(&mut report);
            fused += 1;
        }
        self.arrivals = 0;
        let [usual, busy] = tuning::CATCH_UP_TICKS;
        if let Err(error) = self.advance_catch_up(if fused > 1 { busy } else { usual }) {
            (self.catch_up, report.failure) = (None, report.failure.or(Some(error)));
            report.warnings |= Fallback::Doubtful;
        }
        Ok(report)
    }

    fn fuse_oldest(&mut self, report: &mut HorizonReport) {
        let Some(event) = self.queue.get(0) else { return };
        let outcome = (self.fuse)(event, &mut self.filter, &mut report.warnings);
        report.add(event, outcome);
        self.queue.drop_first();
        match &mut self.catch_up {
            Some(CatchUp { next, .. }) if *next > 0 => *next -= 1,
            overtaken => *overtaken = None,
        }
    }

    fn advance_catch_up(&mut self, allowed: usize) -> Result<(), Error> {
        let Self { filter, queue, output, .. } = self;
        let start = || CatchUp { output: OutputPredictor::of(filter), next: 0 };
        let (catch_up, mut ticks) = (self.catch_up.get_or_insert_with(start), 0);
        for event in queue.iter_from(catch_up.next) {
            if moves_mean(event) {
                if ticks == allowed {
                    return Ok(());
                }
                follow(event, &mut catch_up.output, filter)?;
                ticks += 1;
            }
            catch_up.next += 1;
        }
        output.state = catch_up.output.state;
        self.catch_up = None;
        Ok(())
    }
}

impl HorizonReport {
    fn add<M: Model<N>, const N: usize>(
        &mut self,
        event: &Queued<M, N>,
        outcome: Result<(), Error>,
    ) {
        if let Err(error) = outcome {
            self.failure = self.failure.or(Some(error));
            self.warnings |= Fallback::Doubtful.when(!event.is_sample());
        }
    }
}

/// All that can be told of a sample without the filter.
#[inline(always)]
fn check_sample<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize, const Y: usize>(
    sample: &Sample<M::Scalar, Y>,
) -> Result<(), Error> {
    if const { !M::FAMILY.is_normal() } || sample.is_interval() {
        Observations::new::<M, ID>(sample)?;
    } else {
        sample.check::<M, ID>()?;
    }
    if let Some(noise) = &sample.noise {
        check_covariance(&sample.noise_or(noise), Input::Noise)?;
    }
    sample.also_considering::<N>(StateSet::EMPTY).map(drop)
}

fn moves_mean<M: Model<N>, const N: usize>(event: &Queued<M, N>) -> bool {
    !(event.is_sample() || matches!(event.kind, Kind::Inputs(QueuedChange::Considered(_))))
}

/// Takes a mean through one event. After an error it is of no use.
#[inline(never)]
fn follow<M: Model<N> + Clone, const N: usize>(
    event: &Queued<M, N>,
    output: &mut OutputPredictor<M, N>,
    filter: &Filter<M, impl Method<M, N>, N>,
) -> Result<(), Error> {
    if !moves_mean(event) {
        return Ok(());
    }
    output.predict_to(event.time, filter)?;
    match &event.kind {
        Kind::Call(call) => call.make(output)?,
        Kind::Inputs(QueuedChange::Model(model)) => output.model.clone_from(model),
        Kind::Inputs(QueuedChange::Edit(edit)) => {
            edit.move_mean(M::__LAYOUT, &mut output.state);
            output.state.is_finite().then_some(()).ok_or(Error::Diverged)?;
        }
        Kind::Inputs(QueuedChange::Time | QueuedChange::Considered(_)) => {}
    }
    Ok(())
}

/// Gives one event to the filter. A change of inputs holds even if the prediction to it fails.
#[inline(never)]
fn fuse<M: Model<N> + Clone, F: Method<M, N>, const N: usize, const INTERVALS: bool>(
    event: &Queued<M, N>,
    filter: &mut Filter<M, F, N>,
    warnings: &mut Warnings,
) -> Result<(), Error> {
    let predicted = filter.advance_to(event.time).map(|own| *warnings |= own);
    match &event.kind {
        Kind::Call(call) => {
            return predicted.and_then(|()| {
                call.make(FilterRecipient::<M, F, N, INTERVALS> { filter, warnings })
            });
        }
        Kind::Inputs(QueuedChange::Time) => {}
        Kind::Inputs(QueuedChange::Model(model)) => filter.model_mut().clone_from(model),
        Kind::Inputs(QueuedChange::Considered(states)) => filter.considered = *states,
        Kind::Inputs(QueuedChange::Edit(edit)) => filter.edit(*edit)?,
    }
    predicted
}
