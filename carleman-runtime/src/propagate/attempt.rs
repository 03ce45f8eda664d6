//! One attempt to cross an interval by one set of moment equations.

use super::integrator::Integrator;
use super::moment_equations::MomentOde;
use super::variational::Variational;
use crate::covariance::Belief;
use crate::covariance::belief::settle;
use crate::error::Error;
use crate::linalg::{Size, rows};
use crate::model::variance_index;
use crate::scalar::Real;
use crate::warnings::Warnings;

/// What an attempt did in place of its own method, or why it failed.
pub(super) type Outcome = Result<Warnings, Error>;

/// Only a success touches `belief` and `variational`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn attempt<S: Real, Z: Size, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    equations: &impl MomentOde<S, N>,
    degree: usize,
    belief: &mut Belief<S, Z>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    if integrator.is_fixed() {
        let outcome =
            integrate::<S, Z, _, true, N>(integrator, equations, degree, belief, variational);
        if integrator.is_fixed() {
            return outcome;
        }
    }
    adaptively(integrator, equations, degree, belief, variational)
}

/// The same for equations that keep nothing. Those of the fixed path are then its own, and stay in
/// registers.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn attempt_afresh<S: Real, Z: Size, E: MomentOde<S, N>, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    equations: impl Fn() -> E,
    degree: usize,
    belief: &mut Belief<S, Z>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    // Higher degrees do not fit in registers, and would only take more flash.
    if degree > 2 {
        return attempt(integrator, &equations(), degree, belief, variational);
    }
    if integrator.is_fixed() {
        let outcome =
            integrate::<S, Z, _, true, N>(integrator, &equations(), degree, belief, variational);
        if integrator.is_fixed() {
            return outcome;
        }
    }
    adaptively(integrator, &equations(), degree, belief, variational)
}

/// Out of line, so that the fixed path can keep its moments in registers.
#[inline(never)]
pub(crate) fn adaptively<S: Real, Z: Size, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    equations: &impl MomentOde<S, N>,
    degree: usize,
    belief: &mut Belief<S, Z>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    integrate::<S, Z, _, false, N>(integrator, equations, degree, belief, variational)
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn integrate<S: Real, Z: Size, E: MomentOde<S, N>, const FIXED: bool, const N: usize>(
    integrator: &mut Integrator<S::Float>,
    equations: &E,
    degree: usize,
    belief: &mut Belief<S, Z>,
    variational: &mut impl Variational<S, N>,
) -> Outcome {
    let mut moments = belief.moments.resized();
    let mut carried = *variational;
    integrator.step = belief.step;
    carried.integrate::<E, FIXED>(equations, &mut moments, integrator)?;
    let before = &belief.moments.values;
    let warnings = settle::<S, _, N>(&mut moments.values, |i, variance| {
        integrator.allowance(degree, before.at(variance_index(N, i)), variance)
    })?;
    if const { rows::is_large(N) } {
        belief.moments.assign(&moments);
    } else {
        belief.moments = moments.resized();
    }
    belief.step = integrator.step;
    belief.has_auxiliary = false;
    *variational = carried;
    Ok(warnings | integrator.warnings())
}

/// Whether simpler moments might do better.
#[inline(always)]
pub(crate) fn is_breakdown<T>(outcome: Result<T, Error>) -> bool {
    matches!(outcome, Err(Error::Domain | Error::Diverged | Error::LostDefiniteness))
}

/// As [`is_breakdown`]; a closure can also be stiff where the model is not.
#[inline(always)]
pub(super) fn calls_for_less(outcome: Outcome) -> bool {
    is_breakdown(outcome) || matches!(outcome, Err(Error::StepLimit { .. }))
}
