use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x, 0.0]
    }
}

struct Slips {
    count: usize,
}

#[sde_model]
impl Slips {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [self.count * x, v.sinn()]
    }
}

fn main() {
    Model.predictor().mean([0.0; 2], 1.0).unwrap();
}
