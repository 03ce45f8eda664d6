//! Running the integrator that a method's settings choose.

use super::stepping::Stepping;
use super::stiffness::is_stiff;
use crate::error::{Error, Setting};
use crate::linalg::{Compensated, Size, Vector, definite};
use crate::ode::Ode;
use crate::ode::adaptive::{Budget, StepControl};
use crate::ode::runge_kutta::Stages;
use crate::ode::{Interval, Tolerance, dormand_prince, runge_kutta};
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};
use crate::warnings::Fallback;
use crate::warnings::Warnings;

/// The most parts into which a fixed step is cut, when it has to be redone.
const REFINEMENT: u32 = 32;

/// Runs the chosen integrator over one interval.
pub struct Integrator<T> {
    pub(super) interval: Interval,
    control: Control<T>,
    /// The adaptive integrator's first step, and afterwards its next.
    pub(crate) step: T,
    pub(crate) budget: Budget,
    /// How the fixed steps of the attempt in hand have fared.
    check: Check,
}

#[derive(Clone, Copy, PartialEq)]
enum Check {
    Passed,
    /// They may have passed over a jump, and are to be redone in steps that adapt within bounds.
    Crossed,
    /// The same, since they were near or past the limit of stability.
    Strained,
    /// They were redone, and the shortest step allowed was still too long.
    Forced,
}

#[derive(Clone, Copy)]
enum Control<T> {
    Fixed(u32),
    Adaptive(Tolerance<T>),
}

impl<T: Float> Integrator<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(stepping: &Stepping, interval: Interval) -> Result<Self, Error> {
        let control = match stepping.fixed_steps()? {
            Some(steps) => Control::Fixed(steps),
            None => Control::Adaptive(Tolerance::resolve(
                stepping.tolerance,
                T::by_precision(1e-5, 1e-8),
            )?),
        };
        Ok(Self::with(control, stepping.budget(), interval))
    }

    pub(crate) fn adaptive(tolerance: Tolerance<T>, budget: Budget, interval: Interval) -> Self {
        Self::with(Control::Adaptive(tolerance), budget, interval)
    }

    #[inline(always)]
    fn with(control: Control<T>, budget: Budget, interval: Interval) -> Self {
        Self { interval, control, step: T::zero(), budget, check: Check::Passed }
    }

    /// Begins another attempt at the interval.
    pub(super) fn renew(&mut self) {
        (self.budget, self.check) = (self.budget.renewed(u32::MAX), Check::Passed);
    }

    /// Whether the next integration takes equal steps: the settings ask for them, and they have not
    /// just failed their check.
    #[inline(always)]
    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.control, Control::Fixed(_)) && self.check == Check::Passed
    }

    /// What there is to report of the steps.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn warnings(&self) -> Warnings {
        match self.check {
            Check::Passed | Check::Crossed => Warnings::NONE,
            Check::Strained => Fallback::Refined.into(),
            Check::Forced => Fallback::Doubtful.into(),
        }
    }

    /// Takes equal steps. Those that fail their check give an error, and end [`Self::is_fixed`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn stride<S: Real<Float = T>, E: Ode<S> + Timed<S, E::Size>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        let Control::Fixed(steps) = self.control else {
            return Err(Error::Setting(Setting::Steps));
        };
        self.budget.accepted = self.budget.accepted.saturating_add(steps);
        let step = self.interval.span::<T>() / T::from_count(steps);
        let stages = Equal { equations, interval: self.interval, steps, step };
        let last = runge_kutta::integrate(&stages, state, S::lift(step), steps);
        if equations.monitor(self.interval.span(), &state.values) {
            if is_stiff(
                E::MEANS,
                &state.values,
                #[inline(always)]
                |i| last.pull(i),
                S::value,
            ) {
                self.check = Check::Strained;
            } else if equations.needs_short_steps() {
                self.check = Check::Crossed;
            } else {
                return Ok(());
            }
        }
        Err(Error::Diverged)
    }

    /// Takes steps that adapt to the tolerance, or else within the bounds for redoing equal ones.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn adapt<S: Real<Float = T>, E: Ode<S>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        let mut course = Course::new(
            self.control,
            self.interval.span(),
            self.step,
            self.budget,
            equations.clock_resolution().is_some(),
        );
        let outcome = dormand_prince::integrate(
            equations,
            state,
            &mut course.pacer,
            course.tolerance,
            &mut course.budget,
        );
        (self.step, self.budget) = (course.pacer.proposal, course.budget);
        if course.pacer.was_forced {
            self.check = Check::Forced;
        }
        match (outcome, self.control) {
            (Err(Error::StepLimit { .. }), Control::Fixed(_)) => Err(Error::Diverged),
            (outcome, _) => outcome,
        }
    }

    /// How far the integrator's own error can have pushed a variance.
    #[inline(never)]
    pub(crate) fn allowance<S: Real<Float = T>>(&self, degree: usize, before: S, after: S) -> T {
        // Above degree 2 the closure itself may be at fault, and a lower degree is the better cure.
        let most = if degree > 2 { T::constant(1e-4) } else { T::constant(1e-2) };
        let tolerance = match self.control {
            Control::Fixed(_) => Tolerance::relative(most),
            Control::Adaptive(tolerance) => tolerance.times(T::constant(100.0)),
        };
        let relative = smaller(most, larger(tolerance.relative, rounding(64)));
        tolerance.absolute + definite::allowance(before, after, relative)
    }
}

/// How the adaptive integrator is to go.
struct Course<T> {
    pacer: StepControl<T>,
    tolerance: Tolerance<T>,
    budget: Budget,
}

impl<T: Float> Course<T> {
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn new(control: Control<T>, span: T, hint: T, budget: Budget, reads_clock: bool) -> Self {
        match control {
            Control::Adaptive(tolerance) => {
                let first =
                    if hint.is_zero() && reads_clock { StepControl::cautious(span) } else { hint };
                Self { pacer: StepControl::new(span, first), tolerance, budget }
            }
            Control::Fixed(steps) => {
                let mut pacer = StepControl::new(span, T::zero());
                pacer.most = span / T::from_count(steps);
                pacer.least = pacer.most / T::from_count(REFINEMENT);
                let budget = budget.renewed(steps.saturating_mul(2 * REFINEMENT));
                Self { pacer, tolerance: Tolerance::relative(T::constant(1e-3)), budget }
            }
        }
    }
}

/// Equations that can be evaluated at a time on the clock, in line if they are small.
pub trait Timed<S: Number, Z: Size> {
    fn rates_at(&self, time: f64, values: &Vector<S, Z>) -> Vector<S, Z>;
}

/// Equations over an interval in equal steps.
struct Equal<'a, E, T> {
    equations: &'a E,
    interval: Interval,
    steps: u32,
    step: T,
}

impl<S: Real, E: Ode<S> + Timed<S, E::Size>> Stages<S, E::Size> for Equal<'_, E, S::Float> {
    #[inline(always)]
    fn rates(&self, half_steps: u64, values: &Vector<S, E::Size>) -> Vector<S, E::Size> {
        let time = self.interval.part_way(half_steps, 2 * u64::from(self.steps));
        self.equations.rates_at(time, values)
    }

    #[inline(always)]
    fn pass(&self, steps: u32, values: &Vector<S, E::Size>) {
        self.equations.monitor(self.step * S::Float::from_count(steps), values);
    }
}
