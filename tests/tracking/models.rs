//! The models of these tests.

use carleman_runtime::prelude::*;
use carleman_runtime::{Imm, MarkovChain};
use nalgebra::{Matrix2, Matrix3, Vector2, matrix, vector};

/// Position and speed. Its modes differ in the drift, the diffusion, the sensor and the transition.
#[derive(Clone, Copy, Debug)]
pub struct Cart {
    pub push: f64,
    pub jitter: f64,
    pub noise: f64,
}

#[sde_model]
impl Cart {
    fn drift(&self, [_, speed]: [f64; 2]) -> [f64; 2] {
        [speed, self.push]
    }
    fn diffusion(&self) -> [f64; 2] {
        [0.0, self.jitter]
    }
    fn observe(&self, [position, speed]: [f64; 2]) -> [f64; 2] {
        [position, position + speed]
    }
    fn observe_noise(&self) -> [[f64; 2]; 2] {
        [[self.noise, 0.1], [0.1, 0.5]]
    }
    #[transition]
    fn kick(&self, [position, speed]: [f64; 2], time: f64) -> [f64; 2] {
        [position, speed + self.push * time]
    }
}

pub const SENSOR: Matrix2<f64> = matrix![1.0, 0.0; 1.0, 1.0];
pub const MEAN: Vector2<f64> = vector![0.0, 1.0];
pub const COVARIANCE: Matrix2<f64> = matrix![1.0, 0.2; 0.2, 0.5];
pub const CARTS: [Cart; 3] = [
    Cart { push: 0.0, jitter: 0.1, noise: 0.3 },
    Cart { push: 1.5, jitter: 0.4, noise: 0.3 },
    Cart { push: -1.0, jitter: 1.0, noise: 0.8 },
];
pub const START: [f64; 3] = [0.7, 0.2, 0.1];
pub const GENERATOR: Matrix3<f64> = matrix![-0.1, 0.07, 0.03; 0.2, -0.2, 0.0; 0.05, 0.1, -0.15];

pub type Carts = Imm<Cart, Ekf, 2, 3>;

pub fn prior() -> Gaussian<f64, 2> {
    Gaussian::new(MEAN, COVARIANCE).unwrap()
}

pub fn carts_with(models: [Cart; 3], start: [f64; 3], rates: Matrix3<f64>) -> Carts {
    Imm::new(models, MarkovChain::new(start, rates).unwrap(), Ekf::new(), 0.0, prior())
}

pub fn carts() -> Carts {
    carts_with(CARTS, START, GENERATOR)
}

pub fn filter(model: Cart) -> Filter<Cart, Ekf, 2> {
    Filter::new(model, Ekf::new(), 0.0, prior())
}
