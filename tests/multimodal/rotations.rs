//! Rotations in the state, and angles in a sample.

use std::f64::consts::PI;

use carleman_runtime::prelude::*;
use carleman_runtime::{Component, Components, Mixture, Particles};
use nalgebra::{Matrix4, UnitComplex, UnitQuaternion, Vector3, vector};

use crate::common::{assert_absolute, with_methods};

type State = (UnitQuaternion<f64>, UnitComplex<f64>);

#[derive(Clone, Copy)]
struct Top;

const SPIN: Vector3<f64> = vector![3.0, -4.0, 0.0];

#[sde_model]
impl Top {
    fn drift(&self, _: State) -> (Vector3<f64>, f64) {
        (SPIN, 1.0)
    }
    fn diffusion(&self, _: State) -> ([f64; 3], f64) {
        ([0.05; 3], 0.05)
    }
    fn observe(&self, state: State) -> State {
        state
    }
    fn observe_noise(&self) -> [f64; 4] {
        [0.02; 4]
    }
    #[transition]
    fn flip(&self, (q, wheel): State) -> State {
        (q.inverse(), wheel.inverse())
    }
}

fn about(state: State) -> Gaussian<f64, 4> {
    Gaussian::new(state, Matrix4::identity() * 0.01).unwrap()
}

#[test]
fn both_follow_a_fast_spin_through_half_turns() {
    let start = (UnitQuaternion::new(vector![0.0, 0.0, 3.1]), UnitComplex::new(PI - 2.0));
    let end = (start.0 * UnitQuaternion::new(SPIN * 2.0), UnitComplex::new(PI));
    let wrong = (start.0 * UnitQuaternion::new(vector![3.0, 0.0, 0.0]), UnitComplex::new(-2.0));
    let prior = [start, wrong].map(|state| Component::new(1.0, about(state)));
    with_methods!([Mixture::<4>::new(), Particles::<4096>::new(1)], |method| {
        let mut filter = Filter::new(Top, method, 0.0, Components::new(prior).unwrap());
        filter.predict_to(2.0).and_then(|()| filter.correct(end)).unwrap();
        // Half the weight was right, with a variance of 0.015 + 0.02 in each of four directions.
        let exact = 0.5_f64.ln() - 2.0 * (2.0 * PI * 0.035).ln();
        assert_absolute(&[filter.log_likelihood()], &[exact], 0.1);
        let opposite = (end.0 * UnitQuaternion::new(vector![0.0, PI, 0.0]), end.1);
        for far in [opposite, (end.0, UnitComplex::identity())] {
            assert!(filter.correct(Sample::new(far).gate(30.0)).unwrap().rejected);
        }
        filter.apply(Top::FLIP).unwrap();
        let (q, wheel) = filter.parts();
        assert_absolute(&[q.angle_to(&end.0.inverse()), wheel.angle_to(&end.1)], &[0.0; 2], 0.015);
        let variances = filter.covariance().diagonal();
        assert_absolute(variances.as_slice(), &[0.015 * 0.02 / 0.035; 4], 0.0012);
    });
}
