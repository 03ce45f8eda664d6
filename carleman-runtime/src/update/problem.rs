//! A prior and a sample, and the linear models of the sensor that updaters ask for.

use super::RelativeGaussian;
use super::regression::{Regression, sensor_width};
use crate::covariance::{Belief, Covariance};
use crate::error::{Error, Input};
use crate::likelihood::Sample;
use crate::linalg::{
    Compensated, Ldl, Len, Matrix, Size, Square, Vector, check_covariance, definite,
};
use crate::manifold::{Nominal, Reset};
use crate::model::{Carried, LinearModel, Model, Sensing, System};
use crate::propagate::Propagator;
use crate::scalar::{Number, Real};
use crate::tuning;

/// A belief, and the sample of the sensor `ID` that is to update it.
pub(crate) struct Problem<'a, M, P, S, const ID: usize, const N: usize, const Y: usize>
where
    M: Model<N>,
    P: Propagator<M, N>,
    S: Real,
{
    pub(crate) propagator: &'a P,
    /// It holds the nominal rotations of the state and of the outputs.
    pub(crate) system: &'a System<'a, M, S>,
    pub(crate) time: f64,
    pub(crate) belief: &'a Belief<S, P::Moments>,
    pub(crate) sample: &'a Sample<S::Float, Y>,
}

/// The linearized measurement r = H (x − m) + w. A missing component has a row of zeros and a
/// variance of 1.
#[derive(Clone, Copy)]
pub(super) struct LinearizedMeasurement<S: Real, const N: usize, const Y: usize> {
    pub(super) values: Vector<S, Len<Y>>,
    pub(super) jacobian: Matrix<S, Len<Y>, Len<N>>,
    /// The covariance of w: the sensor's noise plus the linearization error.
    pub(super) noise: Square<S, Len<Y>>,
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// A working copy, for an updater.
    #[inline(always)]
    pub(crate) fn covariance(&self) -> P::Covariance<S> {
        self.belief.load()
    }

    pub(super) fn prior(&self) -> RelativeGaussian<S, N> {
        RelativeGaussian { shift: Vector::zeros(), covariance: self.prior_covariance() }
    }

    #[inline(always)]
    pub(super) fn prior_covariance(&self) -> Square<S, Len<N>> {
        self.covariance().matrix()
    }

    /// The propagator's own linear model, from a Taylor expansion.
    #[inline(always)]
    pub(super) fn linearize(&self) -> LinearModel<S, N, Y> {
        self.propagator.linearize(self.system, self.time, self.belief)
    }

    /// The statistical linear regression under the Gaussian with which `moments` begin.
    pub(super) fn regress(
        &self,
        moments: &Vector<S, impl Size>,
    ) -> Result<LinearModel<S, N, Y>, Error> {
        let taylor = LinearModel::expand::<M, ID, 2>(self.system, self.time, moments);
        Ok(Regression::new::<M, ID>(self.system, self.time, moments, taylor)?.model)
    }

    /// The same under `gaussian`, with its covariance multiplied by `scale`.
    #[inline(never)]
    pub(super) fn regress_under(
        &self,
        gaussian: &RelativeGaussian<S, N>,
        scale: S,
    ) -> Result<LinearModel<S, N, Y>, Error> {
        let covariance = gaussian.covariance.times(scale);
        self.linearize_under(RelativeGaussian { covariance, ..*gaussian }, |at, moments| {
            at.regress(moments)
        })
    }

    /// The model that `linearize` finds from the moments of `gaussian`. Rotations are first injected, so
    /// that what the sensor cannot see there is the same direction as at the prior's mean.
    #[inline(always)]
    pub(super) fn linearize_under(
        &self,
        mut gaussian: RelativeGaussian<S, N>,
        linearize: impl FnOnce(
            &Problem<'_, M, P, S, ID, N, Y>,
            &Vector<S, Carried<M, 1>>,
        ) -> Result<LinearModel<S, N, Y>, Error>,
    ) -> Result<LinearModel<S, N, Y>, Error> {
        if const { M::__LAYOUT.spatial == 0 } {
            return linearize(self, &self.moments(&gaussian));
        }
        let (layout, system, mut errors) =
            (M::__LAYOUT, &self.system_at(&gaussian.shift), gaussian.shift);
        layout.to_errors(&mut errors);
        layout.reset(Reset::WorldFrame, &mut gaussian.covariance, &errors);
        for first in layout.rotations() {
            (first..first + 3).for_each(|i| gaussian.shift.set(i, S::zeroed()));
        }
        let model = linearize(&Problem { system, ..*self }, &self.moments(&gaussian))?;
        let jacobian = model.jacobian.product(&layout.reset_jacobian(Reset::WorldFrame, &errors));
        Ok(LinearModel { jacobian, ..model })
    }

    /// The system whose nominal rotations, of the state and of the outputs, are those at `shift`.
    pub(super) fn system_at(&self, shift: &Vector<S, Len<N>>) -> System<'_, M, S> {
        let mut point = Compensated::new(self.belief.mean() + *shift);
        let mut nominal = Nominal::<S, M::Quaternions>::new(&self.system.parameters);
        M::__LAYOUT.to_errors(&mut point.values);
        nominal.inject_error(M::__LAYOUT, &mut point);
        let moments = Vector::<S, Carried<M, 1>>::padded(&point.values, S::zeroed());
        let system = self.system.with_nominal(nominal.values());
        system.with_output_nominal::<ID, N, Y>(self.time, &moments)
    }

    /// As kernels read them.
    pub(super) fn moments(&self, gaussian: &RelativeGaussian<S, N>) -> Vector<S, Carried<M, 1>> {
        let mut moments = Vector::padded(&(self.belief.mean() + gaussian.shift), S::zeroed());
        gaussian.covariance.pack_into(&mut moments, N);
        moments
    }

    /// Whether the sensor's Taylor series does not reach across these moments.
    #[inline(always)]
    pub(super) fn is_wide(&self, moments: &[S]) -> bool {
        sensor_width::<M, S, ID, Y>(self.system, self.time, moments).value()
            > S::Float::constant(tuning::TAYLOR_BLEND_WIDTHS[0])
    }

    /// The sample, with each rotation as an error about the predicted one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn measured(&self) -> Vector<S, Len<Y>> {
        let values = Vector::from_fn(|a| S::lift(self.sample.values.at(a)));
        if const { M::LAYOUT.spatial == 0 } {
            values
        } else {
            M::LAYOUT.to_error_state(values, self.system.output_nominal())
        }
    }

    /// Compares the sample with a linear model, and checks both.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn residual(
        &self,
        model: &LinearModel<S, N, Y>,
    ) -> Result<LinearizedMeasurement<S, N, Y>, Error> {
        let (sample, mut measured) = (self.sample, self.measured());
        let mut noise = sample.noise_or(&model.noise);
        if let Some(loading) = check_covariance(&noise.values(), Input::Noise)? {
            (0..Y).for_each(|a| noise.add_at(a, a, S::lift(loading.at(a))));
        }
        let present = |a, value| if sample.has(a) { value } else { S::zeroed() };
        let jacobian = Matrix::from_fn(|a, i| present(a, model.jacobian.at(a, i)));
        if const { M::LAYOUT.spatial != 0 } {
            measured = Vector::from_fn(|a| present(a, measured.at(a)));
            M::LAYOUT.noise_at_nominal(&mut noise, &measured);
            M::LAYOUT.to_rotation_vectors(&mut measured);
        }
        let values = sample.residual::<M, S, ID>(measured - model.expected);
        if !M::LINEAR {
            noise = sample.masked(|a, b| noise.at(a, b) + model.remainder.at(a, b));
        }
        if !(values.is_finite() & jacobian.is_finite() & noise.is_finite()) {
            return Err(Error::Domain);
        }
        if !M::LINEAR && !definite::is_semidefinite(&noise.values()) {
            return Err(Error::LostDefiniteness);
        }
        Ok(LinearizedMeasurement { values, jacobian, noise })
    }
}

impl<S: Real, const N: usize, const Y: usize> LinearizedMeasurement<S, N, Y> {
    /// The model at the part `share` of the way to `other`.
    pub(super) fn towards(&self, other: &Self, share: S) -> Self {
        Self {
            values: self.values.towards(&other.values, share),
            jacobian: self.jacobian.towards(&other.jacobian, share),
            noise: self.noise.towards(&other.noise, share),
        }
    }

    /// The same measurement with independent noises: each component less what those before it explain.
    #[inline(always)]
    pub(super) fn decorrelated(&self) -> Self {
        let (factors, mut columns) = (Ldl::new(&self.noise), self.jacobian.transpose());
        (0..N).for_each(|i| columns.set_row(i, factors.decorrelate(columns.row(i))));
        Self {
            values: factors.decorrelate(self.values),
            jacobian: columns.transpose(),
            noise: Square::from_fn(
                |a, b| if a == b { factors.pivots().at(a) } else { S::zeroed() },
            ),
        }
    }

    /// H P Hᵀ + R.
    pub(super) fn covariance(&self, prior: &Square<S, Len<N>>) -> Square<S, Len<Y>> {
        self.jacobian.sandwich(prior) + self.noise
    }
}
