//! One attempt to cross an interval by one set of moment equations.

use super::driver::Driver;
use super::flow::Motion;
use super::rider::Rider;
use crate::covariance::Belief;
use crate::covariance::belief::settle;
use crate::error::Error;
use crate::linalg::{Size, rows};
use crate::model::variance_index;
use crate::scalar::Real;
use crate::warnings::Warnings;

/// What an attempt did in place of its own method, or why it failed.
pub(super) type Outcome = Result<Warnings, Error>;

/// Only a success touches `belief` and `rider`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn attempt<S: Real, Z: Size, const N: usize>(
    driver: &mut Driver<S::Float>,
    flow: &impl Motion<S, N>,
    degree: usize,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Outcome {
    if driver.is_fixed() {
        let outcome = integrate::<S, Z, _, true, N>(driver, flow, degree, belief, rider);
        if driver.is_fixed() {
            return outcome;
        }
    }
    adaptively(driver, flow, degree, belief, rider)
}

/// The same for equations that keep nothing. Those of the fixed path are then its own, and stay in
/// registers.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn attempt_afresh<S: Real, Z: Size, E: Motion<S, N>, const N: usize>(
    driver: &mut Driver<S::Float>,
    flow: impl Fn() -> E,
    degree: usize,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Outcome {
    // Higher degrees do not fit in registers, and would only take more flash.
    if degree > 2 {
        return attempt(driver, &flow(), degree, belief, rider);
    }
    if driver.is_fixed() {
        let outcome = integrate::<S, Z, _, true, N>(driver, &flow(), degree, belief, rider);
        if driver.is_fixed() {
            return outcome;
        }
    }
    adaptively(driver, &flow(), degree, belief, rider)
}

/// Out of line, so that the fixed path can keep its moments in registers.
#[inline(never)]
pub(crate) fn adaptively<S: Real, Z: Size, const N: usize>(
    driver: &mut Driver<S::Float>,
    flow: &impl Motion<S, N>,
    degree: usize,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Outcome {
    integrate::<S, Z, _, false, N>(driver, flow, degree, belief, rider)
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn integrate<S: Real, Z: Size, E: Motion<S, N>, const FIXED: bool, const N: usize>(
    driver: &mut Driver<S::Float>,
    flow: &E,
    degree: usize,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Outcome {
    let mut moments = belief.moments.resized();
    let mut carried = *rider;
    driver.step = belief.step;
    carried.integrate::<E, FIXED>(flow, &mut moments, driver)?;
    let before = &belief.moments.values;
    let warnings = settle::<S, _, N>(&mut moments.values, |i, variance| {
        driver.allowance(degree, before.at(variance_index(N, i)), variance)
    })?;
    if const { rows::is_large(N) } {
        belief.moments.assign(&moments);
    } else {
        belief.moments = moments.resized();
    }
    belief.step = driver.step;
    belief.has_residues = false;
    *rider = carried;
    Ok(warnings | driver.warnings())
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
