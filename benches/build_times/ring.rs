//! Lorenz's ring of 1996, with 20 states.

use carleman_runtime::prelude::*;

const N: usize = 20;

pub struct Ring;

#[sde_model]
impl Ring {
    fn drift(&self, x: [f64; N]) -> [f64; N] {
        core::array::from_fn(|i| (x[(i + 1) % N] - x[(i + N - 2) % N]) * x[(i + N - 1) % N] - x[i] + 8.0)
    }
    fn diffusion(&self, _: [f64; N]) -> [f64; N] {
        [1.0; N]
    }
    fn observe(&self, x: [f64; N]) -> [f64; 1] {
        [x[0]]
    }
    fn observe_noise(&self) -> [f64; 1] {
        [1.0]
    }
}
