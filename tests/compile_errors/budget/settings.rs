use carleman_runtime::prelude::*;

struct Model;

#[sde_model(degree = 50, order = 1000)]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.sin()]
    }
}

struct Huge;

#[sde_model(degree = 6)]
impl Huge {
    fn drift(&self, x: [f64; 12]) -> [f64; 12] {
        x.map(f64::sin)
    }
}

struct Tangled;

#[sde_model(order = 12)]
impl Tangled {
    fn drift(&self, x: [f64; 8]) -> [f64; 8] {
        x.map(|own| (own * x.iter().sum::<f64>()).sin())
    }
    fn diffusion(&self, _: [f64; 8]) -> [f64; 8] {
        [1.0; 8]
    }
}

fn main() {}
