//! The adaptive loop: try a step, accept it if the norm of its error is at most one, and choose the
//! next from that norm (Hairer, Nørsett and Wanner, 1993, II.4). Events shorten the steps.
//!
//! Past a call's budget the tolerance is loosened, and a step that cannot be paid for is an error.

use num_traits::One;

use super::events::{EventLocator, EventStep, Events, StepStart};
use super::step_control::StepControl;
use crate::error::Error;
use crate::linalg::Size;
use crate::meter::Meter;
use crate::scalar::{Float, Number, Real, larger, smaller};
use crate::tuning;

/// A one-step method with an estimate of its error, and the state that it moves.
pub(crate) trait Stepper<S: Real> {
    /// Whether the equations depend on the time.
    const TIME_VARYING: bool;

    /// Those of one step, apart from what [`Self::try_step`] pays itself.
    fn operations(&self) -> usize;

    /// Computes a step of this length, and keeps it apart from the state until it is taken.
    fn try_step(
        &mut self,
        control: &StepControl<S::Float>,
        length: S::Float,
    ) -> Result<TrialStep<S::Float>, Error>;

    /// The next step's length over that of an accepted one, whose error had this norm.
    fn growth(&mut self, error: S::Float) -> S::Float;

    /// The same after a rejected step.
    fn shrinkage(&mut self, error: S::Float) -> S::Float;

    /// Takes that step. The control has moved to its end.
    fn accept(&mut self, control: &StepControl<S::Float>, length: S::Float) -> Result<(), Error>;

    /// The state as events see it.
    fn start<Z: Size>(&self, time: f64) -> StepStart<S, Z>;

    /// The solutions at the end of the step, any of which may show an event.
    fn ends<'a>(&'a self) -> impl Iterator<Item = &'a [S]>
    where
        S: 'a;

    /// Takes the step, which is very short, crosses a surface, and ends at `time`.
    /// See [`Crossing::delay`].
    ///
    /// [`Crossing::delay`]: super::events::Crossing::delay
    fn cross(&mut self, time: f64, delay: S) -> Result<(), Error>;

    /// Learns that the equations have switched where the state is, as sliding begins or ends.
    fn switch(&mut self, _time: f64, _delay: S) {}
}

/// A step that awaits a decision.
pub(crate) struct TrialStep<T> {
    /// The norm of its error, where one is the tolerance.
    pub(crate) error: T,
    /// Whether its end is fit to be searched for events.
    pub(crate) is_finite: bool,
    /// The error to report, if it misses the tolerance and cannot be shortened.
    pub(crate) if_forced: Result<(), Error>,
}

/// Integrates over the control's interval. On an error, the state is wherever it had got to.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn integrate<S: Real, K: Stepper<S>>(
    stepper: &mut K,
    events: Option<impl Events<S>>,
    control: &mut StepControl<S::Float>,
    meter: Meter<'_>,
) -> Result<(), Error> {
    let constant = S::Float::constant;
    let mut locator = events.map(|events| EventLocator::new(events, control, K::TIME_VARYING));
    while !control.is_done() {
        let mut length = control.next_step()?;
        meter.pay(stepper.operations())?;
        if let Some(locator) = &mut locator
            && let Some(delay) =
                locator.plan(stepper.start(control.time()), control, &mut length)?
        {
            stepper.switch(control.time(), delay);
            control.budget.failed += 1;
            continue;
        }
        let TrialStep { error, is_finite, if_forced } = stepper.try_step(control, length)?;
        let event = locator.as_mut().filter(|_| is_finite).and_then(|locator| {
            stepper.ends().find_map(|end| locator.locate(control, length, end))
        });
        let error =
            if meter.is_over() { loosened(error, control.tolerance.relative) } else { error };
        let is_accurate = error <= S::Float::one();
        match event {
            Some(EventStep::Overshot) => control.budget.failed += 1,
            Some(EventStep::Crossed { delay }) => {
                control.advance(length);
                stepper.cross(control.time(), delay)?;
            }
            None if is_accurate || control.is_at_shortest() => {
                if !is_accurate {
                    control.was_forced = true;
                    if_forced?;
                }
                let growth = stepper.growth(error);
                let was_cut = locator.as_ref().is_some_and(EventLocator::has_limited);
                if was_cut && growth > constant(tuning::EVENT_KEEPS_PROPOSAL) {
                    control.advance(length);
                } else {
                    control.accept(length, growth);
                }
                stepper.accept(control, length)?;
            }
            None => {
                let least = constant(tuning::LEAST_STEP_FACTOR);
                control.proposal = length * larger(least, stepper.shrinkage(error));
                control.budget.failed += 1;
            }
        }
    }
    Ok(())
}

/// The norm of an error against the tolerance that holds past the budget.
#[cold]
fn loosened<T: Float>(error: T, relative_tolerance: T) -> T {
    let factor = relative_tolerance * T::constant(1.0 / tuning::TOLERANCE_PAST_BUDGET);
    error * smaller(larger(factor, T::constant(tuning::LEAST_ERROR_FACTOR_PAST_BUDGET)), T::one())
}
