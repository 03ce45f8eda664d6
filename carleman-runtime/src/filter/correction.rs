//! Choosing a correction, and its fallbacks for a nonlinear sensor.

use super::request::{Correction, Request};
use super::{heading, quadratic};
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::model::{LinearModel, Model, Sensing};
use crate::propagate::Propagator;
use crate::propagate::is_breakdown;
use crate::scalar::Real;
use crate::warnings::Fallback;

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    /// Whether no belief and no sample can call for more than [`Self::plainly`].
    pub(super) const fn is_plain<F: Propagator<M, N>>() -> bool {
        !F::HAS_AUXILIARY && (F::SENSOR_DEGREE == 1 || !(Self::BENDS || Self::CURVES))
    }

    /// Whether a belief with no residues gets the linear correction, and nothing more.
    pub(super) const fn is_linear<F: Propagator<M, N>>() -> bool {
        !F::MAY_BE_QUADRATIC && (F::SENSOR_DEGREE == 1 || !Self::CURVES)
    }

    /// The method's own correction, or `None` if this one is for [`Self::slowly`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn quickly<F: Propagator<M, N, Moments = Z>>(
        &self,
        method: &F,
    ) -> Option<Result<Correction<S, N, Y>, Error>> {
        let values = &self.belief.moments.values;
        if (const { F::SENSOR_DEGREE > 1 && Self::BENDS } && self.is_wide(values))
            || (F::HAS_AUXILIARY && self.belief.has_auxiliary)
        {
            return None;
        }
        let sensed = method.linearize(self.system, self.time, self.belief);
        let outcome = self.plainly(method, &sensed);
        if const { F::SENSOR_DEGREE == 1 || !Self::CURVES } {
            return Some(outcome);
        }
        outcome.ok().filter(|correction| !Self::is_curved(&sensed, correction)).map(Ok)
    }

    /// The correction of a wide belief, or by a curved sensor, or with a fallback.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn slowly<F: Propagator<M, N, Moments = Z>>(
        &self,
        method: &F,
    ) -> Result<Correction<S, N, Y>, Error> {
        let sensed = method.linearize(self.system, self.time, self.belief);
        if const { !Self::CURVES } {
            return self.plainly(method, &sensed);
        }
        self.carefully(method, &sensed).or_else(|error| self.fall_back(error, F::SENSOR_DEGREE))
    }

    /// The method's own correction.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn plainly<F: Propagator<M, N, Moments = Z>>(
        &self,
        method: &F,
        sensed: &LinearModel<S, N, Y>,
    ) -> Result<Correction<S, N, Y>, Error> {
        let mut correction = self.update(&self.residual(sensed)?)?;
        if const { F::MAY_BE_QUADRATIC }
            && !correction.innovation.rejected
            && !(F::HAS_AUXILIARY
                && heading::is_wide::<M, S, Z, N>(self.system, self.time, self.belief))
            && let Some(cumulants) = method.cumulants(self.system, self.time, self.belief)
        {
            quadratic::refine::<S, M::Pairs, N, Y>(
                &mut correction,
                &self.belief.covariance(),
                &cumulants,
            );
        }
        Ok(correction)
    }

    fn fall_back(&self, mut error: Error, degree: usize) -> Result<Correction<S, N, Y>, Error> {
        let (system, moments) = (self.system, &self.belief.moments.values);
        for warnings in [Fallback::Gaussian, Fallback::Ekf] {
            let sensed = match warnings {
                _ if !is_breakdown::<()>(Err(error)) => break,
                Fallback::Gaussian if degree > 2 => {
                    self.under(moments).map(|regressed| regressed.sensed)
                }
                Fallback::Ekf => Ok(LinearModel::expand::<M, ID, 1>(system, self.time, moments)),
                _ => continue,
            };
            match sensed.and_then(|sensed| self.linearly(&sensed, &Vector::zeros())) {
                Ok(mut correction) => {
                    correction.innovation.warn(warnings);
                    return Ok(correction);
                }
                Err(next) => error = next,
            }
        }
        Err(error)
    }
}
