use carleman_runtime::prelude::*;

#[sde_model(degree = 3)]
struct Model {
    #[param(postive)]
    rate: f64,
    #[param(range = 3)]
    level: f64,
}

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [self.rate * (self.level - x)]
    }
}

#[sde_model]
fn neither() {}

fn main() {
    neither();
}
