//! Integrating the closed moment equations, and falling back to a lower degree.

use super::attempt::{Outcome, attempt, attempt_afresh, calls_for_less};
use super::integrator::Integrator;
use super::moment_equations::{Approximation, MomentEquations};
use super::stepping::Stepping;
use super::variational::Variational;
use super::wide;
use super::work::Work;
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::Size;
use crate::model::{Closure, Model, Stored, System, Width, has};
use crate::ode::Interval;
use crate::scalar::Real;
use crate::warnings::Fallback;

/// Predicts at degree `D`; where that breaks down, at degree 2, and then as an EKF.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn predict<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>(
    stepping: &Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    let mut integrator = Integrator::new(stepping, interval)?;
    let outcome = if const { D > 1 && has::<Width<M, N>>() } {
        wide::predict::<M, S, D, N>(&mut integrator, system, belief, variational)
    } else {
        let equations =
            || MomentEquations::<M, S, D, N>::new(system, interval, Approximation::Closed);
        match attempt_afresh(&mut integrator, equations, D, belief, variational) {
            outcome if const { D > 1 } && calls_for_less(outcome) => {
                retry(&mut integrator, D > 2, system, belief, variational)
            }
            outcome => outcome,
        }
    };
    Ok(Work::new(integrator.budget, outcome?))
}

/// Predicts at degree 2 in place of another method, whose belief begins with a Gaussian's moments.
#[cold]
pub(super) fn stand_in<M: Model<N>, S: Real, Z: Size, const N: usize>(
    stepping: &Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    let mut gaussian = belief.as_gaussian::<M, _, N>();
    let work = predict::<M, S, 2, N>(stepping, system, &mut gaussian, interval, variational)?;
    *belief = gaussian.as_gaussian::<M, _, N>();
    Ok(Work { warnings: work.warnings | Fallback::Gaussian, ..work })
}

/// At degree 2 if `is_gaussian`, and then as an EKF.
#[cold]
#[inline(never)]
fn retry<M: Model<N>, S: Real, Z: Size, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    mut is_gaussian: bool,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    loop {
        integrator.renew();
        let rule = if is_gaussian { Approximation::Gaussian } else { Approximation::Linearized };
        let equations = MomentEquations::<M, S, 2, N>::new(system, integrator.interval, rule);
        let outcome = attempt(integrator, &equations, 2, belief, variational);
        if !(is_gaussian && calls_for_less(outcome)) {
            return Ok(outcome? | rule.warnings());
        }
        is_gaussian = false;
    }
}
