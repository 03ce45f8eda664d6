//! What a prediction, a transition or an update does when its own moments fail.

use super::carleman::Carleman;
use super::integrator::Integrator;
use super::moment_equations::MomentEquations;
use super::stepping::Stepping;
use super::variational::Variational;
use super::wide::AuxiliaryMoments;
use super::work::Work;
use super::{Propagator, wide};
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::Size;
use crate::model::{Closure, Model, Stored, System, Width, has};
use crate::ode::Interval;
use crate::scalar::Real;
use crate::warnings::{Fallback, Warnings};

/// Whether simpler moments might succeed where these failed. They cost less, and a closure can even be
/// stiff where the model is not.
#[inline(always)]
pub(super) fn is_recoverable(error: Error) -> bool {
    is_breakdown(error)
        || matches!(error, Error::StepLimit { .. } | Error::Unstable | Error::OverBudget)
}

/// The same for a method that has no closure to blame for its steps.
#[inline(always)]
pub(super) fn is_breakdown(error: Error) -> bool {
    matches!(error, Error::Domain | Error::Diverged | Error::LostDefiniteness)
}

/// After `error` at `degree`, attempts each lower row until one succeeds, or fails in a way that
/// simpler moments cannot mend.
///
/// | Degree | Moments | Warning |
/// |---|---|---|
/// | 2 | a Gaussian's | `Gaussian` |
/// | 1 | the EKF's | `Ekf` |
#[inline(always)]
pub(crate) fn at_lower_degree<T>(
    mut error: Error,
    degree: usize,
    mut attempt: impl FnMut(Fallback) -> Result<T, Error>,
) -> Result<T, Error> {
    for (fallback, own_degree) in [(Fallback::Gaussian, 2), (Fallback::Ekf, 1)] {
        if own_degree < degree && is_recoverable(error) {
            match attempt(fallback) {
                Ok(result) => return Ok(result),
                Err(next) => error = next,
            }
        }
    }
    Err(error)
}

/// After the Taylor equations of degree `D` have failed, tries least-squares polynomials if the belief
/// is wide, and then [`at_lower_degree`].
#[cold]
#[inline(never)]
pub(super) fn recover<
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
    const ADAPTS: bool,
>(
    integrator: &mut Integrator<S::Float, ADAPTS>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Stored<M, D>>,
    variational: &mut impl Variational<S, N>,
    is_wide: bool,
) -> Result<Warnings, Error> {
    let mut result = Err(Error::Diverged);
    if const { has::<Width<M, N>>() } && is_wide {
        result =
            wide::propagate::<M, S, D, N, ADAPTS>(integrator, None, system, belief, variational);
    }
    result.or_else(|error| {
        at_lower_degree(error, D, |lower| redo(integrator, lower, system, belief, variational))
    })
}

/// One attempt with a mean and a covariance alone, by the equations that `substitute` names.
#[inline(never)]
fn redo<M: Model<N>, S: Real, const N: usize, const ADAPTS: bool>(
    integrator: &mut Integrator<S::Float, ADAPTS>,
    substitute: Fallback,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, impl Size>,
    variational: &mut impl Variational<S, N>,
) -> Result<Warnings, Error> {
    if const { !has::<Width<M, N>>() } {
        integrator.renew();
        let equations = MomentEquations::<M, S, 2, N>::new(system).substituting(Some(substitute));
        return Ok(integrator.propagate_shared(&equations, belief, variational)? | substitute);
    }
    let mut lower = belief.as_gaussian::<M, Stored<M, 2>, N>();
    AuxiliaryMoments::<M, N>::copy(&belief.moments.values, &mut lower.moments.values);
    let warnings = wide::propagate::<M, S, 2, N, ADAPTS>(
        integrator,
        Some(substitute),
        system,
        &mut lower,
        variational,
    )?;
    *belief = lower.as_gaussian::<M, _, N>();
    AuxiliaryMoments::<M, N>::copy(&lower.moments.values, &mut belief.moments.values);
    belief.has_auxiliary = true;
    Ok(warnings | substitute)
}

/// Predicts as `Carleman::<2>` in place of another method, whose moments begin with a Gaussian's.
#[cold]
pub(super) fn to_gaussian<M: Model<N>, S: Real, const N: usize>(
    stepping: Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, impl Size>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    let method = Propagator::<M, N>::with_stepping(&Carleman::<2>::new(), stepping);
    let mut gaussian = belief.as_gaussian::<M, _, N>();
    let work = method.predict(system, &mut gaussian, interval, variational)?;
    *belief = gaussian.as_gaussian::<M, _, N>();
    Ok(work.with(Fallback::Gaussian))
}
