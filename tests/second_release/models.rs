//! Every attribute and every form of state that the release added.

use carleman_runtime::nalgebra::{Rotation2, UnitComplex, UnitQuaternion, Vector3};
use carleman_runtime::prelude::*;

/// The state is the logarithm of a population.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Colony {
    #[param(positive)]
    pub rate: f64,
}

#[sde_model]
impl Colony {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-self.rate * x]
    }
    fn diffusion(&self) -> [f64; 1] {
        [0.3]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        1.0
    }
    #[sensor(poisson)]
    fn trap(&self, [x]: [f64; 1], nights: f64) -> f64 {
        nights * x.exp()
    }
    #[sensor(negative_binomial)]
    fn nests(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    fn nests_noise(&self) -> f64 {
        0.1
    }
    #[sensor(student = 3.0)]
    fn census(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn census_noise(&self) -> f64 {
        0.04
    }
    #[transition]
    fn stock(&self, [x]: [f64; 1], amount: f64) -> [f64; 1] {
        [x + amount]
    }
    fn stock_noise(&self, amount: f64) -> [f64; 1] {
        [0.01 * amount]
    }
    #[expectation]
    fn surplus(&self, [x]: [f64; 1]) -> f64 {
        x.max(0.0)
    }
}

pub type Pose = (UnitQuaternion<f64>, UnitComplex<f64>);

/// A spinning body with a wheel.
#[derive(Clone, Copy, Debug)]
pub struct Top;

#[sde_model]
impl Top {
    fn drift(&self, _: Pose) -> (Vector3<f64>, f64) {
        (Vector3::new(0.0, 0.4, 0.0), 1.0)
    }
    fn diffusion(&self) -> ([f64; 3], f64) {
        ([0.01; 3], 0.02)
    }
    fn observe(&self, (attitude, _): Pose) -> UnitQuaternion<f64> {
        attitude
    }
    fn observe_noise(&self) -> [f64; 3] {
        [1e-4; 3]
    }
}

/// Discrete in time: it has a transition and no drift.
#[derive(Clone, Copy, Debug)]
pub struct Ratchet;

#[sde_model]
impl Ratchet {
    #[transition]
    fn click(&self, (angle, count): (Rotation2<f32>, f32)) -> (Rotation2<f32>, f32) {
        (angle * Rotation2::new(0.5), count + 1.0)
    }
}
