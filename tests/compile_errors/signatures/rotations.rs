use carleman_runtime::nalgebra::{Isometry3, UnitQuaternion, Vector3};
use carleman_runtime::prelude::*;

type State = (UnitQuaternion<f64>, Vector3<f64>);

struct Turned;

#[sde_model]
impl Turned {
    fn drift(&self, state: State) -> State {
        state
    }
    #[transition]
    fn swap(&self, (q, v): State) -> (Vector3<f64>, UnitQuaternion<f64>) {
        (v, q)
    }
    #[sensor]
    fn elsewhere(&self, x: [f64; 6]) -> f64 {
        x[0]
    }
    #[sensor]
    fn two(&self, (_, v): State, a: f64, b: f64) -> f64 {
        a * v.x + b
    }
    #[sensor]
    fn scaled(&self, (_, v): State, gain: f64) -> f64 {
        gain * v.x
    }
    fn scaled_noise(&self, factor: f64) -> f64 {
        factor
    }
    #[sensor]
    fn halfway(&self, (q, _): State) -> UnitQuaternion<f64> {
        q.powf(0.5)
    }
}

struct Posed;

#[sde_model]
impl Posed {
    fn drift(&self, _: (Isometry3<f64>, f64)) -> [f64; 7] {
        [0.0; 7]
    }
}

fn main() {}
