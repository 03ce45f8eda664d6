//! Running the integrator that a method's settings choose.

use super::{Interval, Stepping};
use crate::error::Error;
use crate::numeric::adaptive::{Budget, Pacer};
use crate::numeric::dormand_prince::{self, Equations};
use crate::numeric::runge_kutta::{self, Compensated, Stages};
use crate::numeric::{Size, Tolerance, Vector, definite};
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};

/// Runs the chosen integrator over one interval.
pub struct Driver<T> {
    pub(super) interval: Interval,
    control: Control<T>,
    /// The adaptive integrator's first step, and afterwards its next.
    pub(crate) step: T,
    pub(crate) budget: Budget,
}

#[derive(Clone, Copy)]
enum Control<T> {
    Fixed(u32),
    Adaptive(Tolerance<T>),
}

impl<T: Float> Driver<T> {
    #[inline(always)]
    pub(crate) fn new(stepping: &Stepping, interval: Interval) -> Result<Self, Error> {
        let control = match stepping.fixed_steps()? {
            Some(steps) => Control::Fixed(steps),
            None => Control::Adaptive(Tolerance::resolve(
                stepping.tolerance,
                T::by_precision(1e-5, 1e-8),
            )?),
        };
        Ok(Self { interval, control, step: T::zero(), budget: stepping.budget() })
    }

    pub(crate) fn adaptive(tolerance: Tolerance<T>, budget: Budget, interval: Interval) -> Self {
        Self { interval, control: Control::Adaptive(tolerance), step: T::zero(), budget }
    }

    #[inline(always)]
    pub(crate) fn integrate<S: Real<Float = T>, E: Equations<S> + Timed<S, E::Size>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        match self.control {
            Control::Fixed(steps) => {
                self.budget.accepted = self.budget.accepted.saturating_add(steps);
                let step = self.interval.span::<T>() / T::from_count(steps);
                let stages = Equal { equations, interval: self.interval, steps };
                runge_kutta::integrate(&stages, state, S::lift(step), steps);
                Ok(())
            }
            Control::Adaptive(tolerance) => {
                // A copy, so that the fixed path can keep `state` in registers.
                let mut copy = *state;
                self.adapt(equations, &mut copy, tolerance)?;
                *state = copy;
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn adapt<S: Real<Float = T>, E: Equations<S>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
        tolerance: Tolerance<T>,
    ) -> Result<(), Error> {
        let span = self.interval.span();
        let is_first = self.step.is_zero() && equations.tick().is_some();
        let mut pacer = Pacer::new(span, if is_first { Pacer::cautious(span) } else { self.step });
        let mut budget = self.budget;
        let outcome =
            dormand_prince::integrate(equations, state, &mut pacer, tolerance, &mut budget);
        (self.step, self.budget) = (pacer.proposal, budget);
        outcome
    }

    /// How far the integrator's own error can have pushed a variance.
    #[inline(always)]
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

/// Equations that can be evaluated at a time on the clock, in line if they are small.
pub(crate) trait Timed<S: Number, Z: Size> {
    fn rates_at(&self, time: f64, values: &Vector<S, Z>) -> Vector<S, Z>;
}

/// Equations over an interval in equal steps.
struct Equal<'a, E> {
    equations: &'a E,
    interval: Interval,
    steps: u32,
}

impl<S: Number, Z: Size, E: Timed<S, Z>> Stages<S, Z> for Equal<'_, E> {
    #[inline(always)]
    fn rates(&self, half_steps: u64, values: &Vector<S, Z>) -> Vector<S, Z> {
        let time = self.interval.part_way(half_steps, 2 * u64::from(self.steps));
        self.equations.rates_at(time, values)
    }
}
