//! The errors of an inertial navigator, as a flight controller has them. The firmware builds this too.

use carleman_runtime::nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use carleman_runtime::prelude::*;

/// Attitude, velocity, position, and the biases of the gyro and the accelerometer.
type Errors = SVector<f32, 15>;
type Square = SMatrix<f32, 15, 15>;

#[derive(Clone, Copy, Debug)]
pub struct Inertial {
    /// From the body to the earth.
    pub rotation: Matrix3<f32>,
    /// The specific force, in the body.
    pub force: Vector3<f32>,
    /// For each part of the state, in a root of a second.
    pub noises: [f32; 5],
    pub dt: f32,
}

#[sde_model]
impl Inertial {
    fn drift(&self, x: &Errors) -> Errors {
        let part = |k: usize| x.fixed_rows::<3>(3 * k).into_owned();
        let turned = part(0).cross(&(self.rotation * self.force));
        let rates = [-self.rotation * part(3), turned - self.rotation * part(4), part(1)];
        Errors::from_fn(|i, _| if i < 9 { rates[i / 3][i % 3] } else { 0.0 })
    }
    fn diffusion(&self, _: &Errors) -> Errors {
        Errors::from_fn(|i, _| self.noises[i / 3])
    }

    /// The same to first order in the step.
    #[transition]
    fn tick(&self, x: &Errors) -> Errors {
        x + self.drift(x) * self.dt
    }
    fn tick_noise(&self) -> [f32; 15] {
        core::array::from_fn(|i| self.noises[i / 3] * self.noises[i / 3] * self.dt)
    }

    fn observe(&self, x: &Errors) -> [f32; 3] {
        [x[6], x[7], x[8]]
    }
    fn observe_noise(&self) -> [f32; 3] {
        [Self::FIX_VARIANCE; 3]
    }
}

impl Inertial {
    pub const FIX_VARIANCE: f32 = 2.25;

    pub fn tilted() -> Self {
        Self {
            rotation: Matrix3::new(0.36, 0.48, -0.8, -0.8, 0.6, 0.0, 0.48, 0.64, 0.6),
            force: Vector3::new(4.9, 6.1, 5.7),
            noises: [2e-3, 2e-2, 0.0, 1e-5, 1e-4],
            dt: 0.005,
        }
    }

    pub fn covariance() -> Square {
        Square::from_diagonal(&Errors::from_fn(|i, _| [2.5e-3, 0.09, 4.0, 2.5e-5, 2.5e-3][i / 3]))
    }
}

/// The same filter on nalgebra's dense matrices, with F = I + A dt and no checks.
#[derive(Clone, Copy, Debug)]
pub struct DenseInertial {
    pub model: Inertial,
    pub mean: Errors,
    pub covariance: Square,
}

impl DenseInertial {
    pub fn new(model: Inertial) -> Self {
        Self { model, mean: Errors::zeros(), covariance: Inertial::covariance() }
    }

    pub fn predict(&mut self) {
        let Inertial { rotation, force, dt, .. } = self.model;
        let mut f = Square::identity();
        f.fixed_view_mut::<3, 3>(0, 9).copy_from(&(rotation * -dt));
        f.fixed_view_mut::<3, 3>(3, 0).copy_from(&(rotation * force * -dt).cross_matrix());
        f.fixed_view_mut::<3, 3>(3, 12).copy_from(&(rotation * -dt));
        f.fixed_view_mut::<3, 3>(6, 3).fill_diagonal(dt);
        self.mean = f * self.mean;
        self.covariance = f * self.covariance * f.transpose();
        for (i, variance) in self.model.tick_noise().into_iter().enumerate() {
            self.covariance[(i, i)] += variance;
        }
    }

    /// In Joseph's form.
    pub fn correct(&mut self, position: Vector3<f32>) -> Option<()> {
        let h = SMatrix::<f32, 3, 15>::from_fn(|a, i| f32::from(i == 6 + a));
        let cross = self.covariance * h.transpose();
        let gain =
            cross * (h * cross + Matrix3::identity() * Inertial::FIX_VARIANCE).try_inverse()?;
        let keep = Square::identity() - gain * h;
        self.mean += gain * (position - h * self.mean);
        self.covariance = keep * self.covariance * keep.transpose()
            + gain * gain.transpose() * Inertial::FIX_VARIANCE;
        Some(())
    }
}
