use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-x]
    }
    #[sensor(poisson)]
    fn seen(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    fn seen_noise(&self) -> f64 {
        1.0
    }
    #[sensor(negative_binomial)]
    fn cases(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    #[sensor(student = -3.0)]
    fn rough(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    #[sensor(student = 3.0, poisson)]
    fn both(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    #[sensor(poisson, angles = [0])]
    fn turns(&self, [x]: [f64; 1]) -> f64 {
        x
    }
}

fn main() {}
