use carleman_runtime::fit::Fit;
use carleman_runtime::{Particles, sde_model};

#[sde_model]
#[derive(Clone)]
struct Model {
    rate: f64,
}

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-self.rate * x]
    }
}

fn main() {
    Fit::new(Model { rate: 1.0 }, Particles::<64>::new(1));
}
