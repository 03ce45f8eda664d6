//! Integrating the closed moment equations, and falling back to a lower degree.

use super::belief::{settle, variance_index};
use super::driver::Driver;
use super::flow::{Flow, Rule};
use super::{Belief, Interval, Rider, Stepping, Work};
use crate::error::{Error, Fallback};
use crate::generated::{Closure, System};
use crate::model::Model;
use crate::numeric::Size;
use crate::scalar::Real;

/// Predicts at degree `D`; where that breaks down, at degree 2, and then as an EKF.
#[inline(always)]
pub(crate) fn predict<M, S, Z, const D: usize, const N: usize>(
    stepping: &Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    interval: Interval,
    rider: &mut impl Rider<S, N>,
) -> Result<Work, Error>
where
    M: Model<N> + Closure<D>,
    S: Real,
    Z: Size,
{
    let mut driver = Driver::new(stepping, interval)?;
    let mut outcome = advance::<M, S, Z, D, N>(&mut driver, Rule::Closed, system, belief, rider);
    if const { D > 2 } && is_breakdown(outcome) {
        outcome = retry(&mut driver, Rule::Closed, system, belief, rider);
        outcome = outcome.and(Ok(Some(Fallback::Gaussian)));
    }
    if const { D > 1 } && is_breakdown(outcome) {
        outcome = retry(&mut driver, Rule::Linearised, system, belief, rider);
        outcome = outcome.and(Ok(Some(Fallback::Ekf)));
    }
    Ok(Work::new(driver.budget, outcome?))
}

/// Whether a lower degree might do better.
#[inline(always)]
pub(crate) fn is_breakdown<T>(outcome: Result<T, Error>) -> bool {
    matches!(outcome, Err(Error::Domain | Error::Diverged | Error::LostDefiniteness))
}

#[cold]
#[inline(never)]
fn retry<M: Model<N>, S: Real, Z: Size, const N: usize>(
    driver: &mut Driver<S::Float>,
    rule: Rule,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Result<Option<Fallback>, Error> {
    advance::<M, S, Z, 2, N>(driver, rule, system, belief, rider)
}

/// One attempt at one degree. Only a success touches `belief` and `rider`.
#[inline(always)]
pub(crate) fn advance<
    M: Model<N> + Closure<D>,
    S: Real,
    Z: Size,
    const D: usize,
    const N: usize,
>(
    driver: &mut Driver<S::Float>,
    rule: Rule,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Result<Option<Fallback>, Error> {
    let flow = Flow::<M, S, D, N>::new(system, driver.interval, rule);
    let mut moments = belief.moments.resized();
    let mut carried = *rider;
    driver.step = belief.step;
    carried.integrate(&flow, &mut moments, driver)?;
    let before = &belief.moments.values;
    let fallback = settle::<S, _, N>(&mut moments.values, |i, variance| {
        driver.allowance(D, before.at(variance_index(N, i)), variance)
    })?;
    belief.moments = moments.resized();
    belief.step = driver.step;
    belief.appended = false;
    *rider = carried;
    Ok(fallback)
}
