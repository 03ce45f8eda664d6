use carleman_runtime::prelude::*;

use carleman_runtime::fit::Fit;

fn arrhenius(energy: f64) -> f64 {
    (-energy).exp()
}

#[sde_model]
#[derive(Clone)]
struct Model {
    energy: f64,
}

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-arrhenius(2.0 * self.energy) * x]
    }
}

fn main() {
    Fit::new(Model { energy: 1.0 }, Ekf::new());
}
