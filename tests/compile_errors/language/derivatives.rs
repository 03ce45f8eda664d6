use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [Self::table(x)]
    }
    #[derivatives(slopes)]
    fn table(x: f64) -> f64 {
        x.exp()
    }
    fn slopes(x: f64) -> [f64; 1] {
        [x.exp()]
    }
}

fn main() {}
