//! Integrating the closed moment equations, and falling back to a lower degree.

use super::attempt::{Outcome, attempt, attempt_afresh, calls_for_less};
use super::driver::Driver;
use super::flow::{Flow, Rule};
use super::rider::Rider;
use super::stepping::Stepping;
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
    rider: &mut impl Rider<S, N>,
) -> Result<Work, Error> {
    let mut driver = Driver::new(stepping, interval)?;
    let outcome = if const { D > 1 && has::<Width<M, N>>() } {
        wide::predict::<M, S, D, N>(&mut driver, system, belief, rider)
    } else {
        let flow = || Flow::<M, S, D, N>::new(system, interval, Rule::Closed);
        match attempt_afresh(&mut driver, flow, D, belief, rider) {
            outcome if const { D > 1 } && calls_for_less(outcome) => {
                retry(&mut driver, D > 2, system, belief, rider)
            }
            outcome => outcome,
        }
    };
    Ok(Work::new(driver.budget, outcome?))
}

/// Predicts at degree 2 in place of another method, whose belief begins with a Gaussian's moments.
#[cold]
pub(super) fn stand_in<M: Model<N>, S: Real, Z: Size, const N: usize>(
    stepping: &Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    interval: Interval,
    rider: &mut impl Rider<S, N>,
) -> Result<Work, Error> {
    let mut gaussian = belief.as_gaussian::<M, _, N>();
    let work = predict::<M, S, 2, N>(stepping, system, &mut gaussian, interval, rider)?;
    *belief = gaussian.as_gaussian::<M, _, N>();
    Ok(Work { warnings: work.warnings | Fallback::Gaussian, ..work })
}

/// At degree 2 if `is_gaussian`, and then as an EKF.
#[cold]
#[inline(never)]
fn retry<M: Model<N>, S: Real, Z: Size, const N: usize>(
    driver: &mut Driver<S::Float>,
    mut is_gaussian: bool,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Outcome {
    loop {
        driver.renew();
        let rule = if is_gaussian { Rule::Gaussian } else { Rule::Linearised };
        let flow = Flow::<M, S, 2, N>::new(system, driver.interval, rule);
        let outcome = attempt(driver, &flow, 2, belief, rider);
        if !(is_gaussian && calls_for_less(outcome)) {
            return Ok(outcome? | rule.warnings());
        }
        is_gaussian = false;
    }
}
