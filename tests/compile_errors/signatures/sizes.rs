use carleman_runtime::prelude::*;

struct Model;

#[sde_model]
impl Model {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 3] {
        [v, -x, 0.0]
    }
    fn diffusion(&self, _: [f64; 2]) -> [[f64; 2]; 1] {
        [[0.0, 1.0]]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x]
    }
    fn observe_noise(&self) -> [[f64; 2]; 2] {
        [[1.0, 0.0], [0.0, 1.0]]
    }
    #[sensor]
    fn other(&self, [x, _, _]: [f64; 3]) -> [f64; 2] {
        [x, x]
    }
}

fn main() {
    let mut filter = Model.filter(0.0, Gaussian::new([0.0; 2], [[0.0; 2]; 2]).unwrap());
    filter.correct([0.0]).unwrap();
    filter.correct_with(Model::OTHER, [0.0; 2]).unwrap();
}
