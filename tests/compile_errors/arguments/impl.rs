use carleman_runtime::prelude::*;

struct Model;

#[sde_model(degre = 4, order = 0, embedding = "deep", colour, stratonovich = true)]
impl Model {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-x]
    }
    #[sensor(angle = [0])]
    fn compass(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    #[sensor(angles = [1])]
    fn sextant(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
}

fn main() {
    let mut filter = Filter::new(Model, Carleman::<4>::new(), 0.0, Gaussian::new([0.0], [[1.0]]).unwrap());
    filter.correct_with(Model::COMPASS, [0.0]).unwrap();
}
