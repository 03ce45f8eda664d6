use carleman_runtime::prelude::*;

struct Misspelt;

#[sde_model]
impl Misspelt {
    fn drfit(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-x]
    }
    fn difusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

struct Empty;

#[sde_model]
impl Empty {
    fn observe_noise(&self) -> [f64; 1] {
        [1.0]
    }
}

fn main() {
    let _: MisspeltPredictor = Misspelt.predictor();
}
