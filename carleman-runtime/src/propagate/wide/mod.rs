//! Predicting a wide belief in a model that is no polynomial. The method is the project's own.
//!
//! A belief's width is its standard deviation over the distance within which the model's Taylor
//! series converges. Taylor polynomials serve while that is small, and a cheap test monitors it.
//! Beyond, the moment equations use least-squares polynomials under the belief: statistical
//! linearization, to a higher degree. A wall is the edge of a root's domain in a noise.

mod auxiliary;
mod equations;

pub(crate) use auxiliary::AuxiliaryMoments;

use core::cell::Cell;

use super::integrator::Integrator;
use super::moment_equations::MomentEquations;
use super::variational::Variational;
use crate::covariance::Belief;
use crate::error::Error;
use crate::model::{Closure, Model, Stored, System, Width};
use crate::scalar::{Float, Real, larger};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};
use equations::WideEquations;

/// The squared width of a belief against the nonlinearity of the dynamics, walls included.
pub(super) fn width<M: Model<N>, S: Real, const N: usize>(
    system: &System<'_, M, S>,
    time: f64,
    moments: &[S],
) -> S {
    match *system.run::<Width<M, N>>(time, moments) {
        [square, _, walls] if walls.value() > square.value() => walls,
        [square, ..] => square,
        [] => S::zeroed(),
    }
}

/// Follows the width of a belief along an interval, from the outputs of a width kernel.
pub(crate) struct WidthMonitor<T> {
    first_side: T,
    /// The largest squared width so far, and the farthest that the side has been from the first.
    widest: Cell<T>,
    farthest: Cell<T>,
}

impl<T: Float> WidthMonitor<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(start: &[T]) -> Self {
        // Only a belief that begins astride a wall has anything beyond it.
        let [square, first_side, walls] = start.try_into().unwrap_or([T::zero(); 3]);
        Self {
            first_side,
            widest: Cell::new(larger(square, walls)),
            farthest: Cell::new(T::zero()),
        }
    }

    #[inline(always)]
    pub(crate) fn record(&self, output: &[T]) {
        if let [square, side, _] = *output {
            self.widest.set(larger(square, self.widest.get()));
            self.farthest.set(larger((side - self.first_side).abs(), self.farthest.get()));
        }
    }

    /// A point has no width, and crosses a kink as it would in an EKF.
    #[inline(always)]
    fn has_crossed(&self) -> bool {
        self.farthest.get() > T::zero() && self.widest.get() > T::zero()
    }

    /// Whether Taylor's polynomials have served throughout.
    #[inline(always)]
    pub(crate) fn is_narrow(&self) -> bool {
        self.widest.get() <= T::constant(tuning::TAYLOR_BLEND_WIDTHS[0]) && !self.has_crossed()
    }
}

/// One attempt at the interval with the wide equations, which may stand in for others.
#[inline(never)]
pub(super) fn propagate<
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
    const ADAPTS: bool,
>(
    integrator: &mut Integrator<S::Float, ADAPTS>,
    substitute: Option<Fallback>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    variational: &mut impl Variational<S, N>,
) -> Result<Warnings, Error> {
    integrator.renew();
    let taylor = MomentEquations::<M, S, D, N>::new(system).substituting(substitute);
    let equations = WideEquations::new(taylor, integrator.interval.start, &belief.moments.values);
    let warnings = integrator.propagate_shared(&equations, belief, variational)?;
    belief.is_doubtful |= equations.is_doubtful.get();
    belief.has_auxiliary = true;
    Ok(warnings)
}
