//! Integrators of ordinary differential equations. Nothing here knows what a model or a filter is.

pub(crate) mod adaptive;
pub(crate) mod dormand_prince;
mod error_norm;
pub(crate) mod events;
mod interval;
pub(crate) mod runge_kutta;
mod step_control;
mod tolerance;

pub(crate) use error_norm::{ErrorNorm, ErrorScales};
pub(crate) use interval::Interval;
pub(crate) use step_control::{StepBudget, StepControl};
pub(crate) use tolerance::Tolerance;

use crate::linalg::{Size, Vector};
use crate::meter::Meter;
use crate::scalar::Real;
use events::Events;

/// A system y′ = f(t, y), with what an integrator needs to control its error.
pub trait Ode<S: Real> {
    type Size: Size;
    /// The leading components are means; the rest are moments of degree two or more.
    const MEANS: usize;
    /// Whether f depends on t.
    const TIME_VARYING: bool = false;

    /// f(t, y).
    fn rates(&self, time: f64, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size>;

    /// The same for fixed steps, where a copy of the code in each stage is worth its flash.
    #[inline(always)]
    fn rates_inline(&self, time: f64, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        self.rates(time, values)
    }

    /// Those of one evaluation of f. What it spends beyond them, it charges itself.
    fn operations(&self) -> usize;

    /// Where the steps are paid for.
    fn meter(&self) -> Meter<'_>;

    /// The natural size of each component, in its own units; infinite to leave it uncontrolled.
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size>;

    /// Allows the means errors that their sizes at the start of the interval would not.
    #[inline(always)]
    fn raise_absolute_tolerances(&self, _: Interval, _values: &[S], _: ErrorScales<'_, S::Float>) {}

    /// The surfaces on which f switches, if there are any.
    #[inline(always)]
    fn events(&self) -> Option<impl Events<S>> {
        None::<()>
    }

    /// Is shown the values after each step, and says whether the equations have been valid so far.
    #[inline(always)]
    fn monitor(&self, _time: f64, _values: &Vector<S, Self::Size>) -> bool {
        true
    }

    /// Is shown the values after each adaptive step, with the step's length.
    #[inline(always)]
    fn record_step(&self, _time: f64, _length: S::Float, _values: &[S]) {}

    /// Whether [`Self::monitor`] has seen something that fixed steps may have passed over.
    #[inline(always)]
    fn needs_short_steps(&self) -> bool {
        false
    }

    /// Whether the values are so far gone that further steps are wasted. Asked now and then.
    fn has_broken_down(&self, _values: &Vector<S, Self::Size>) -> bool {
        false
    }
}
