//! Event location: steering an adaptive integrator up to each surface on which its equations switch,
//! and then across it in one very short step. See Hairer, Nørsett and Wanner (1993), II.6.

use num_traits::{Float as _, One, Zero};

use super::step_control::StepControl;
use crate::error::Error;
use crate::linalg::{Len, Size, Vector};
use crate::scalar::{Number, Real, larger, smaller};
use crate::tuning;

/// The surfaces of some equations.
pub trait Events<S: Real> {
    /// How many of the leading components they read.
    type Size: Size;

    /// Before a step of length `step`, where one of length `shortest` has no error worth checking.
    fn approach(
        &self,
        _: &StepStart<S, Self::Size>,
        _step: S::Float,
        _shortest: S::Float,
    ) -> Result<Approach<S>, Error> {
        Ok(Approach::Free)
    }

    /// The first surface that a step has crossed, if it has reached `end` at `time`.
    fn crossed(&self, _: &StepStart<S, Self::Size>, _time: f64, _end: &[S]) -> Option<Crossing<S>> {
        None
    }
}

impl<S: Real> Events<S> for () {
    type Size = Len<0>;
}

/// Where a step starts. Each vector begins with the means.
pub struct StepStart<S: Real, Z: Size> {
    pub(crate) time: f64,
    pub(crate) values: Vector<S, Z>,
    pub(crate) rates: Vector<S, Z>,
    /// The error that the tolerance allows in each.
    pub(crate) allowed: Vector<S::Float, Z>,
}

impl<S: Real, Z: Size> StepStart<S, Z> {
    #[inline]
    pub(crate) fn new(time: f64, values: &[S], rates: &[S], allowed: &[S::Float]) -> Self {
        let [values, rates] = [values, rates].map(|all| Vector::padded(all, S::zeroed()));
        Self { time, values, rates, allowed: Vector::padded(allowed, S::Float::zero()) }
    }
}

/// How to take the next step.
#[derive(Clone, Copy)]
pub enum Approach<S: Real> {
    Free,
    /// No longer than this, which ends just short of a surface.
    Limit(S::Float),
    /// Just so long, which crosses one. Its error is that of its length, and is not checked.
    Cross(S::Float),
    /// Not yet: the rates have switched here, with this [delay](Crossing::delay).
    Switch(S),
}

/// A surface that a step has crossed.
#[derive(Clone, Copy)]
pub struct Crossing<S: Real> {
    /// The part of the step that came before it.
    pub(crate) fraction: S::Float,
    /// How the time of the event moves with the parameters: a dual number whose value is zero.
    pub(crate) delay: S,
}

/// What a step that met a surface has done.
pub(super) enum EventStep<S> {
    /// It went well past, and a shorter one is to be tried.
    Overshot,
    /// It is short enough to be taken, whatever its error.
    Crossed { delay: S },
}

/// Chooses and judges steps by their events.
pub(super) struct EventLocator<S: Real, E: Events<S>> {
    events: E,
    /// A step so short that a jump within it makes an error far below the tolerance.
    shortest: S::Float,
    /// What is left of a step that overshot.
    retry: Option<S::Float>,
    /// Where the current step starts, and how it was chosen.
    start: StepStart<S, E::Size>,
    approach: Approach<S>,
}

impl<S: Real, E: Events<S>> EventLocator<S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(events: E, control: &StepControl<S::Float>, is_time_varying: bool) -> Self {
        let constant = S::Float::constant;
        let relative = smaller(control.tolerance.relative, constant(tuning::EVENT_TOLERANCE));
        let rounding = constant(tuning::EVENT_STEP_ROUNDINGS) * S::Float::epsilon();
        let fraction = larger(relative * constant(tuning::EVENT_STEP), rounding);
        let mut shortest = larger(fraction * control.span, control.shortest);
        if is_time_varying {
            shortest = larger(shortest, control.interval.clock_resolution());
        }
        let start = StepStart::new(0.0, &[], &[], &[]);
        Self { events, shortest, retry: None, start, approach: Approach::Free }
    }

    /// Shortens `step` as the surfaces require. If the rates have switched, gives the delay of that.
    pub(super) fn plan(
        &mut self,
        start: StepStart<S, E::Size>,
        control: &StepControl<S::Float>,
        step: &mut S::Float,
    ) -> Result<Option<S>, Error> {
        self.start = start;
        let approach = self.events.approach(&self.start, *step, self.shortest)?;
        self.approach = match (approach, self.retry.take()) {
            (Approach::Free, Some(retry)) => Approach::Limit(retry),
            (Approach::Limit(length), Some(retry)) => Approach::Limit(smaller(length, retry)),
            (approach, _) => approach,
        };
        match self.approach {
            Approach::Free => {}
            Approach::Limit(length) => *step = smaller(*step, control.representable(length)),
            Approach::Cross(length) => *step = control.representable(length),
            Approach::Switch(delay) => return Ok(Some(delay)),
        }
        Ok(None)
    }

    /// Whether a surface has limited the current step.
    pub(super) fn has_limited(&self) -> bool {
        matches!(self.approach, Approach::Limit(_))
    }

    /// Judges a step that has reached `end`. `None` leaves the decision to its error.
    pub(super) fn locate(
        &mut self,
        control: &StepControl<S::Float>,
        step: S::Float,
        end: &[S],
    ) -> Option<EventStep<S>> {
        let constant = S::Float::constant;
        let crossing = self.events.crossed(&self.start, control.time_ahead(step), end);
        let is_short = step <= constant(tuning::LONGEST_EVENT_STEP) * self.shortest;
        if matches!(self.approach, Approach::Cross(_)) || (is_short && crossing.is_some()) {
            return Some(EventStep::Crossed {
                delay: crossing.map_or(S::zeroed(), |crossing| crossing.delay),
            });
        }
        let fraction = crossing.filter(|crossing| crossing.fraction < S::Float::one())?.fraction;
        let fraction = smaller(
            fraction * constant(tuning::EVENT_APPROACH),
            constant(tuning::LONGEST_EVENT_RETRY),
        );
        self.retry = Some(larger(self.shortest, step * fraction));
        Some(EventStep::Overshot)
    }
}

/// The jump of the sensitivities at an event, (f⁻ − f⁺) × delay: a later event lets the rates before
/// it act in place of those after. Rate `i` belongs to the value at `index(i)`.
pub(crate) fn add_jump<S: Real, Z: Size>(
    values: &mut Vector<S, Z>,
    index: impl Fn(usize) -> usize,
    delay: S,
    [before, after]: [&[S]; 2],
) {
    for (i, (before, after)) in before.iter().zip(after).enumerate() {
        values.add_at(index(i), delay.scaled(before.value() - after.value()));
    }
}
