use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, t: f32, [x]: [f32; 1]) -> [f32; 1] {
        [t - x]
    }
    fn diffusion(&mut self, _: [f32; 1]) -> [f32; 1] {
        [1.0]
    }
    fn observe(&self, [x]: [f32; 1]) -> [f64; 1] {
        [x as f64]
    }
}

struct Plain;

#[sde_model]
impl Plain {
    fn drift(&self, x: f64) -> f64 {
        -x
    }
}

struct Driven;

#[sde_model]
impl Driven {
    fn drift(&self, [x]: [f64; 1], input: f64) -> [f64; 1] {
        [input - x]
    }
}

fn main() {}
