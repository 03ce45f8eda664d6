//! A linear model for these tests, and its Kalman filter on nalgebra's matrices.

use carleman_runtime::prelude::*;
use nalgebra::{Matrix2, Matrix2x3, Matrix3, Vector2, Vector3, matrix, vector};

/// Position, speed, and the bias of a sensor.
#[derive(Clone, Copy, Debug)]
pub struct Cart;

#[sde_model]
impl Cart {
    fn drift(&self, [_, speed, _]: [f64; 3]) -> [f64; 3] {
        [speed, 0.0, 0.0]
    }
    fn diffusion(&self) -> [f64; 3] {
        [0.0, 0.5, 0.0]
    }
    #[sensor]
    fn gps(&self, [position, speed, bias]: [f64; 3]) -> [f64; 2] {
        [position + bias, speed - 0.5 * bias]
    }
    fn gps_noise(&self) -> [[f64; 2]; 2] {
        [[1.0, 0.3], [0.3, 0.5]]
    }
    #[sensor]
    fn wheel(&self, [_, speed, _]: [f64; 3], scale: f64) -> f64 {
        scale * speed
    }
    fn wheel_noise(&self) -> f64 {
        0.04
    }
}

pub const GPS_JACOBIAN: Matrix2x3<f64> = matrix![1.0, 0.0, 1.0; 0.0, 1.0, -0.5];
pub const GPS_NOISE: Matrix2<f64> = matrix![1.0, 0.3; 0.3, 0.5];
pub const MEAN: Vector3<f64> = vector![1.0, -2.0, 0.5];
pub const COVARIANCE: Matrix3<f64> = matrix![2.0, 0.6, -0.3; 0.6, 1.0, 0.2; -0.3, 0.2, 0.8];

pub fn prior() -> Gaussian<f64, 3> {
    Gaussian::new(MEAN, COVARIANCE).unwrap()
}

pub fn filter() -> Filter<Cart, Ekf, 3> {
    Filter::new(Cart, Ekf::new(), 0.0, prior())
}

/// Joseph's form for the optimal gain, with the rows of the `considered` states set to zero.
pub fn schmidt(
    prior: &Gaussian<f64, 3>,
    fix: Vector2<f64>,
    considered: [bool; 3],
) -> Gaussian<f64, 3> {
    let (h, p) = (GPS_JACOBIAN, prior.covariance());
    let mut gain = p * h.transpose() * (h * p * h.transpose() + GPS_NOISE).try_inverse().unwrap();
    (0..3).filter(|i| considered[*i]).for_each(|i| gain.row_mut(i).fill(0.0));
    let kept = Matrix3::identity() - gain * h;
    let covariance = kept * p * kept.transpose() + gain * GPS_NOISE * gain.transpose();
    Gaussian::new(prior.mean() + gain * (fix - h * prior.mean()), covariance).unwrap()
}
