//! The choice of an updater.

use super::iterated::Iterated;
use super::kalman::{Kalman, LinearUpdate};
use super::problem::{LinearizedMeasurement, Problem};
use super::quadratic::Quadratic;
use super::quadrature::MomentMatching;
use super::{RelativeGaussian, Update, Updater, heading, iterated};
use crate::covariance::Covariance;
use crate::error::Error;
use crate::likelihood::Pit;
use crate::linalg::{Size, Vector, is_large};
use crate::model::{LinearModel, Model, Sensing, has};
use crate::propagate::{Propagator, at_lower_degree};
use crate::scalar::Real;
use crate::warnings::Fallback;

/// What [`Problem::solve`] finds.
pub(crate) struct Solution<S: Real, Z: Size, const N: usize, const Y: usize> {
    pub(crate) update: Update<S, N, Y>,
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
    pub(crate) const IS_ALWAYS_NEARLY_LINEAR: bool =
        !(Self::IS_NONLINEAR || Self::HAS_VARYING_NOISE || P::HAS_AUXILIARY);

    /// Whether the propagator sees that the noise depends on the state. The EKF takes it at the mean.
    const HAS_VARYING_NOISE: bool = P::SENSOR_DEGREE > 1 && !M::NOISE_STATES.is_empty();

    /// | Likelihood | Sensor | Updater |
    /// |---|---|---|
    /// | not Gaussian | any | [`MomentMatching`], which writes `pits` |
    /// | Gaussian | linear, or linearized by an EKF | [`Kalman`], or [`Quadratic`] if asked for |
    /// | Gaussian | nonlinear | [`Iterated`]; if it breaks down, [`Kalman`] at a lower degree |
    /// | Gaussian, with a noise R(x) | any | one of those two, and then Fisher's scoring or [`MomentMatching`] |
    ///
    /// The conditions are constants, so a program links only its own row. Most calls never come here:
    /// [`Self::solve_if_nearly_linear`] is tried first, and for an EKF is the whole update.
    pub(crate) fn solve<const GAUSSIAN: bool>(
        &self,
        covariance: &mut P::Covariance<S>,
        pits: &mut [Pit<S::Float>],
    ) -> Result<Solution<S, P::Moments, N, Y>, Error> {
        let (mut update, mut residual) = if const { !GAUSSIAN } {
            (MomentMatching { pits }.update(self, covariance)?, None)
        } else if const { !Self::IS_NONLINEAR } {
            let residual = self.residual(&self.linearize())?;
            let mut update = self.update_linear(&residual, covariance)?;
            self.allow_for_turns(&residual, &mut update, covariance);
            (update, Some(residual))
        } else {
            let mut iterated = Iterated { residual: None };
            match iterated.update(self, covariance) {
                Ok(update) => (update, iterated.residual),
                Err(error) => {
                    let linear = self.update_at_lower_degree(error)?;
                    *covariance = Covariance::from_matrix(&linear.gaussian().covariance);
                    (linear.update, Some(linear.residual))
                }
            }
        };
        if const { GAUSSIAN && Self::HAS_VARYING_NOISE }
            && self.sample.noise.is_none()
            && let Some(linear) = residual.take()
        {
            self.learn_from_noise(&linear, &mut update, covariance, pits);
        }
        let mut solution = self.with_auxiliary(update, residual, covariance);
        if !self.sample.considered.is_empty() {
            self.consider(&mut solution.update, covariance);
            solution.auxiliary = None;
        }
        Ok(solution)
    }

    /// The usual case of [`Self::solve`], for inlining: a Gaussian likelihood, and a sensor that is
    /// nearly linear across the prior. After `None`, `covariance` is of no use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn solve_if_nearly_linear(
        &self,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Option<Update<S, N, Y>>, Error> {
        if (const { Self::IS_NONLINEAR && Self::HAS_WIDTH }
            && self.is_wide(&self.belief.moments.values))
            || (Self::HAS_VARYING_NOISE && self.sample.noise.is_none())
            || (P::HAS_AUXILIARY && self.belief.has_auxiliary)
        {
            return Ok(None);
        }
        let model = self.linearize();
        if const { !Self::IS_NONLINEAR } {
            let residual = self.residual(&model)?;
            let mut update = self.update_linear(&residual, covariance)?;
            self.allow_for_turns(&residual, &mut update, covariance);
            self.consider_after_kalman(&residual, &mut update, covariance);
            return Ok(Some(update));
        }
        let Ok(residual) = self.residual(&model) else { return Ok(None) };
        let Ok(mut update) = self.update_linear(&residual, covariance) else { return Ok(None) };
        if iterated::needs_iteration(&model, &residual, &update) {
            return Ok(None);
        }
        self.allow_for_turns(&residual, &mut update, covariance);
        self.consider_after_kalman(&residual, &mut update, covariance);
        Ok(Some(update))
    }

    /// The propagator's own update for one linear model.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update_linear(
        &self,
        residual: &LinearizedMeasurement<S, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error> {
        // A regression may fill in the Jacobian, and few states need no help to skip its zeros.
        let patterns = const { is_large(N) && !(Self::IS_NONLINEAR || S::HAS_DERIVATIVES) }
            .then_some(M::READS);
        let mut kalman = Kalman { residual, patterns };
        if const { P::MAY_BE_QUADRATIC } {
            Quadratic(kalman).update(self, covariance)
        } else {
            kalman.update(self, covariance)
        }
    }

    fn update_at_lower_degree(&self, error: Error) -> Result<LinearUpdate<S, N, Y>, Error> {
        let moments = &self.belief.moments.values;
        at_lower_degree(error, P::SENSOR_DEGREE, |fallback| {
            let model = match fallback {
                Fallback::Gaussian => self.regress(moments)?,
                _ => LinearModel::expand::<M, ID, 1>(self.system, self.time, moments),
            };
            let mut linear = self.kalman_about(&model, &Vector::zeros())?;
            linear.update.innovation.warn(fallback);
            Ok(linear)
        })
    }

    /// Auxiliary moments follow an update that has a linear model, and are dropped by any other.
    #[inline(always)]
    fn with_auxiliary(
        &self,
        mut update: Update<S, N, Y>,
        residual: Option<LinearizedMeasurement<S, N, Y>>,
        covariance: &mut P::Covariance<S>,
    ) -> Solution<S, P::Moments, N, Y> {
        let has_any =
            P::HAS_AUXILIARY && self.belief.has_auxiliary && update.innovation.accepted() > 0;
        let auxiliary = residual.filter(|_| has_any).map(|residual| {
            let mut gaussian =
                RelativeGaussian { shift: update.shift, covariance: covariance.matrix() };
            let moments =
                heading::update(self.system, self.time, self.belief, &residual, &mut gaussian);
            (update.shift, *covariance) =
                (gaussian.shift, Covariance::from_matrix(&gaussian.covariance));
            moments
        });
        Solution { update, auxiliary }
    }
}
