//! Every attribute, with every argument.

use carleman_runtime as renamed;
use carleman_runtime::nalgebra::{Matrix2x1, Vector2};
use carleman_runtime::prelude::*;
use num_dual::DualNum;

#[sde_model(crate = renamed)]
#[derive(Clone, Copy, Debug)]
pub struct Spring {
    #[param(positive)]
    pub stiffness: f64,
    #[param(range = 0.0..2.0)]
    pub gains: [f64; 2],
    #[param(fixed)]
    pub push: f64,
}

#[sde_model(order = 5, degree = 4, embedding = 4, crate = renamed)]
impl Spring {
    fn drift(&self, _time: f64, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, self.push - self.stiffness * x - self.gains[0] * v]
    }
    fn diffusion(&self, _: &Vector2<f64>) -> Matrix2x1<f64> {
        Matrix2x1::new(0.0, self.gains[1])
    }
    fn observe(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[0.01]]
    }
    #[sensor]
    fn speed(&self, [_, v]: [f64; 2]) -> [f64; 1] {
        [v]
    }
    #[expectation]
    fn energy(&self, [x, v]: [f64; 2]) -> f64 {
        x * x + v * v
    }
}

pub struct Decay<T> {
    pub rate: T,
}

#[sde_model(stratonovich)]
impl<T: num_traits::Float> Decay<T> {
    fn drift(&self, [x]: [T; 1]) -> [T; 1] {
        [-self.rate * x]
    }
    fn diffusion(&self, x: [T; 1]) -> [T; 1] {
        x
    }
    fn observe(&self, x: [T; 1]) -> [T; 1] {
        x
    }
}

#[sde_model]
#[derive(Clone)]
struct Compass {
    #[param(free)]
    offsets: Vector2<f64>,
    scale: f64,
}

#[sde_model]
impl Compass {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [Self::listed(x) - Self::dual(x)]
    }
    #[derivatives(slopes)]
    fn listed(x: f64) -> f64 {
        libm::exp(x)
    }
    fn slopes(x: f64) -> [f64; 8] {
        [libm::exp(x); 8]
    }
    fn dual<D: DualNum<Primitive = f64>>(x: D) -> D {
        x.exp()
    }
    #[sensor(angles = [0])]
    fn bearing(&self, [x]: [f64; 1]) -> f64 {
        self.scale * x + self.offsets.x
    }
    fn bearing_noise(&self, [x]: [f64; 1]) -> [f64; 1] {
        [1.0 + 0.0 * x]
    }
}

#[test]
fn outside_functions_and_angles() -> Result<(), carleman_runtime::Error> {
    let compass = Compass { offsets: Vector2::zeros(), scale: 1.0 };
    let mut filter = compass.filter(0.0, Gaussian::new([0.0], [[1e-4]])?);
    filter.predict_to(1.0)?;
    let innovation = filter.correct_with(Compass::BEARING, std::f64::consts::TAU + 0.1)?;
    assert!((innovation.residual.x - 0.1).abs() < 1e-9);
    Ok(())
}
