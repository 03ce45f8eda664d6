//! The model and its filter, in plain Rust.

use carleman_runtime::prelude::*;

pub struct Pendulum {
    pub sigma: f32,
}

#[sde_model]
impl Pendulum {
    fn drift(&self, [angle, rate]: [f32; 2]) -> [f32; 2] {
        [rate, -9.81 * angle.sin() - 0.2 * rate]
    }
    fn diffusion(&self, _: [f32; 2]) -> [f32; 2] {
        [0.0, self.sigma]
    }
    fn observe(&self, [angle, _]: [f32; 2]) -> f32 {
        angle
    }
    fn observe_noise(&self) -> f32 {
        0.01
    }
}
