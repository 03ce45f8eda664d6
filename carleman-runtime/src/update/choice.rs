//! The choice of an updater.

use super::Updater;
use super::iterated::Iterated;
use super::kalman::Kalman;
use super::problem::{LinearizedMeasurement, Problem};
use super::quadratic::Quadratic;
use super::quadrature::MomentMatching;
use super::{Posterior, heading, iterated};
use crate::error::Error;
use crate::likelihood::Pit;
use crate::linalg::{Size, Vector, is_large};
use crate::model::{LinearModel, Model, Sensing, has};
use crate::propagate::{Propagator, at_lower_degree};
use crate::scalar::Real;
use crate::warnings::Fallback;

/// What [`Problem::solve`] finds.
pub(crate) struct Solution<S: Real, C, Z: Size, const N: usize, const Y: usize> {
    pub(crate) posterior: Posterior<S, C, N, Y>,
    /// Moments that end with the updated auxiliary ones, if the belief has any.
    pub(crate) auxiliary: Option<Vector<S, Z>>,
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// Whether the sensor or its noise is no polynomial, so that a prior can be too wide for it.
    pub(super) const HAS_WIDTH: bool = has::<<M as Sensing<ID, Y>>::Width>();

    /// Whether the propagator sees a nonlinearity of the sensor. The EKF sees none.
    const IS_NONLINEAR: bool = P::SENSOR_DEGREE > 1 && (!M::LINEAR || Self::HAS_WIDTH);

    /// Whether [`Self::solve_if_nearly_linear`] serves every prior and every Gaussian sample.
    pub(crate) const IS_ALWAYS_NEARLY_LINEAR: bool = !(Self::IS_NONLINEAR || P::HAS_AUXILIARY);

    /// | Likelihood | Sensor | Updater |
    /// |---|---|---|
    /// | not Gaussian | any | [`MomentMatching`], which writes `pits` |
    /// | Gaussian | linear, or linearized by an EKF | [`Kalman`], or [`Quadratic`] if asked for |
    /// | Gaussian | nonlinear | [`Iterated`]; if it breaks down, [`Kalman`] at a lower degree |
    ///
    /// The conditions are constants, so a program links only its own row. Most calls never come here:
    /// [`Self::solve_if_nearly_linear`] is tried first, and for an EKF is the whole update.
    #[expect(clippy::type_complexity, reason = "the sizes are those of the problem")]
    pub(crate) fn solve<const GAUSSIAN: bool>(
        &self,
        pits: &mut [Pit<S::Float>],
    ) -> Result<Solution<S, P::Covariance<S>, P::Moments, N, Y>, Error> {
        let mut posterior = self.prior();
        let residual = if const { !GAUSSIAN } {
            MomentMatching { pits }.update(self, &mut posterior)?;
            return Ok(Solution { posterior, auxiliary: None });
        } else if const { !Self::IS_NONLINEAR } {
            self.update_linear(&self.linearize(), &mut posterior)?
        } else {
            let mut iterated = Iterated { residual: None };
            match iterated.update(self, &mut posterior) {
                Ok(()) => iterated.residual.ok_or(Error::Diverged)?,
                Err(error) => self.update_at_lower_degree(error, &mut posterior)?,
            }
        };
        let has_auxiliary = P::HAS_AUXILIARY && self.belief.has_auxiliary;
        let auxiliary = (has_auxiliary && posterior.innovation.accepted() > 0).then(|| {
            heading::update(self.system, self.time, self.belief, &residual, &mut posterior)
        });
        Ok(Solution { posterior, auxiliary })
    }

    /// The usual case of [`Self::solve`], for inlining: a Gaussian likelihood, and a sensor that is
    /// nearly linear across the prior. Says whether that was so; if not, `posterior` is of no use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn solve_if_nearly_linear(
        &self,
        posterior: &mut Posterior<S, P::Covariance<S>, N, Y>,
    ) -> Result<bool, Error> {
        if (const { Self::IS_NONLINEAR && Self::HAS_WIDTH }
            && self.is_wide(&self.belief.moments.values))
            || (P::HAS_AUXILIARY && self.belief.has_auxiliary)
        {
            return Ok(false);
        }
        let model = self.linearize();
        match self.update_linear(&model, posterior) {
            outcome if const { !Self::IS_NONLINEAR } => outcome.and(Ok(true)),
            Ok(residual) => Ok(!iterated::needs_iteration(&model, &residual, posterior)),
            Err(_) => Ok(false),
        }
    }

    /// The propagator's own update for one linear model.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update_linear(
        &self,
        model: &LinearModel<S, N, Y>,
        posterior: &mut Posterior<S, P::Covariance<S>, N, Y>,
    ) -> Result<LinearizedMeasurement<S, N, Y>, Error> {
        // A regression may fill in the Jacobian, and few states need no help to skip its zeros.
        let patterns = const { is_large(N) && !(Self::IS_NONLINEAR || S::HAS_DERIVATIVES) }
            .then_some(M::READS);
        let residual = self.residual(model)?;
        let mut kalman = Kalman { residual: &residual, patterns };
        if const { P::MAY_BE_QUADRATIC } {
            Quadratic(kalman).update(self, posterior)?;
        } else {
            kalman.update(self, posterior)?;
        }
        Ok(residual)
    }

    fn update_at_lower_degree(
        &self,
        error: Error,
        posterior: &mut Posterior<S, P::Covariance<S>, N, Y>,
    ) -> Result<LinearizedMeasurement<S, N, Y>, Error> {
        let moments = &self.belief.moments.values;
        at_lower_degree(error, P::SENSOR_DEGREE, |fallback| {
            let model = match fallback {
                Fallback::Gaussian => self.regress(moments)?,
                _ => LinearModel::expand::<M, ID, 1>(self.system, self.time, moments),
            };
            let update = self.kalman_about(&model, &Vector::zeros())?;
            *posterior = update.posterior;
            posterior.innovation.warn(fallback);
            Ok(update.residual)
        })
    }
}
