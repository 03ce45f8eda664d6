use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        let y = x.;
        [y]
    }
}

fn main() {
    Model.drift([0.0]);
    Model.predictor().mean([0.0], 1.0).unwrap();
}
