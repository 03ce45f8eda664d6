//! Predicting a model that is no polynomial.
//!
//! Taylor polynomials serve while the belief is narrow, and a cheap test watches its width. An
//! interval on which it is wide is crossed with least-squares polynomials.

mod auxiliary;
mod equations;

pub(crate) use auxiliary::AuxiliaryMoments;

use core::cell::Cell;

use super::attempt::{Outcome, attempt, attempt_afresh, calls_for_less};
use super::integrator::Integrator;
use super::moment_equations::{Approximation, MomentEquations};
use super::variational::Variational;
use crate::covariance::Belief;
use crate::error::Error;
use crate::model::{Closure, Model, Stored, System, Width};
use crate::scalar::{Float, Real, larger};
use crate::warnings::Fallback;
use equations::WideEquations;

/// The squared widths between which Taylor's polynomial hands over. At the first, a kink or a pole
/// is five standard deviations away.
pub(crate) const HANDOVER: [f64; 2] = [0.04, 0.09];

/// The squared width up to which Taylor's polynomial has to do, where there is no other.
pub(crate) const TAYLOR_LIMIT: f64 = 0.25;

/// The squared width of a belief against the bends of the dynamics, walls included.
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
    pub(crate) fn see(&self, output: &[T]) {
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
        self.widest.get() <= T::constant(HANDOVER[0]) && !self.has_crossed()
    }
}

/// Predicts at degree `D`; where that breaks down, at degree 2, and then as an EKF.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn predict<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    let start = system.run::<Width<M, N>>(integrator.interval.start, &belief.moments.values);
    let monitor = WidthMonitor::new(&start.values());
    let interval = integrator.interval;
    let equations = || {
        MomentEquations::<M, S, D, N>::new(system, interval, Approximation::Closed)
            .watched(&monitor)
    };
    let mut outcome = Err(Error::Diverged);
    if monitor.is_narrow() {
        outcome = attempt_afresh(integrator, equations, D, belief, variational);
    }
    if calls_for_less(outcome) {
        outcome =
            widely::<M, S, D, N>(integrator, system, belief, variational, !monitor.is_narrow());
    }
    Ok(outcome? | Fallback::Doubtful.when(belief.is_doubtful))
}

#[cold]
#[inline(never)]
fn widely<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    variational: &mut impl Variational<S, N>,
    is_wide: bool,
) -> Outcome {
    if is_wide {
        let outcome =
            cross::<M, S, D, N>(integrator, Approximation::Closed, system, belief, variational);
        if !calls_for_less(outcome) {
            return outcome;
        }
    }
    let mut lower = belief.as_gaussian::<M, Stored<M, 2>, N>();
    AuxiliaryMoments::<M, N>::copy(&belief.moments.values, &mut lower.moments.values);
    let mut outcome = Err(Error::Diverged);
    for rule in [Approximation::Gaussian, Approximation::Linearized] {
        if calls_for_less(outcome) && (D > 2 || rule == Approximation::Linearized) {
            outcome = cross::<M, S, 2, N>(integrator, rule, system, &mut lower, variational);
            outcome = outcome.map(|warnings| warnings | rule.warnings());
        }
    }
    if outcome.is_ok() {
        *belief = lower.as_gaussian::<M, _, N>();
        AuxiliaryMoments::<M, N>::copy(&lower.moments.values, &mut belief.moments.values);
        belief.has_auxiliary = true;
    }
    outcome
}

#[inline(never)]
fn cross<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    rule: Approximation,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    integrator.renew();
    let narrow = MomentEquations::new(system, integrator.interval, rule);
    let equations = WideEquations::<M, S, D, N>::new(narrow, &belief.moments.values);
    let warnings = attempt(integrator, &equations, D, belief, variational)?;
    belief.is_doubtful |= equations.is_doubtful();
    belief.has_auxiliary = true;
    Ok(warnings)
}
