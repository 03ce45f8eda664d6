//! Rotations in the state, where the modes or the candidates lie on both sides of a half turn.

use std::f64::consts::PI;

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Imm, MarkovChain, Pda, Setting};
use nalgebra::{Matrix4, UnitComplex, UnitQuaternion, Vector3, vector};

use crate::common::{assert_absolute, diagonal};

/// An attitude, and a height that stays.
struct Body(Vector3<f64>);

#[sde_model]
impl Body {
    fn drift(&self, _: (UnitQuaternion<f64>, f64)) -> (Vector3<f64>, f64) {
        (self.0, 0.0)
    }
    fn observe(&self, (attitude, _): (UnitQuaternion<f64>, f64)) -> UnitQuaternion<f64> {
        attitude
    }
    fn observe_noise(&self) -> [f64; 3] {
        [0.01; 3]
    }
}

fn bodies(prior: Gaussian<f64, 4>) -> Imm<Body, Ekf, 4, 2> {
    let chain = MarkovChain::new([1.0, 1.0], [[0.0, 0.1], [0.1, 0.0]]).unwrap();
    Imm::new([0.1, -0.1].map(|rate| Body(Vector3::z() * rate)), chain, Ekf::new(), 0.0, prior)
}

fn around(attitude: UnitQuaternion<f64>) -> Gaussian<f64, 4> {
    Gaussian::new((attitude, 0.0), Matrix4::identity() * 0.01).unwrap()
}

#[test]
fn opposite_turns_meet_at_a_half_turn() {
    let start = UnitQuaternion::new(Vector3::z() * PI);
    let mut imm = bodies(around(start));
    imm.predict_to(1.0).unwrap();
    // Errors of attitude agree with angles to third order.
    assert!(imm.parts().0.angle_to(&start) < 1e-3);
    assert_absolute(&[imm.covariance().m33], &[0.01 + 0.1 * 0.1], 2e-4);
}

#[test]
fn turning_the_world_changes_nothing_in_the_body() {
    let run = |world: UnitQuaternion<f64>| {
        let seen = |turn: Vector3<f64>| world * UnitQuaternion::new(turn);
        let mut imm = bodies(around(world));
        imm.predict_to(1.0).and(imm.correct(seen(vector![0.05, 0.0, 0.03]))).unwrap();
        imm.predict_to(2.0).unwrap();
        let scan = [vector![0.0, 0.1, 0.2], vector![0.1, 0.0, -0.15], vector![2.0, 0.0, 0.0]];
        let association = imm.associate(scan.map(seen), Pda::new(0.9).gate(16.0)).unwrap();
        assert_eq!(association.validated, 2);
        let turn = (world.inverse() * imm.parts().0).scaled_axis();
        [turn.as_slice(), imm.covariance().as_slice(), &imm.probabilities()].concat()
    };
    for axis in [Vector3::z(), vector![0.6, 0.0, -0.8]] {
        assert_absolute(
            &run(UnitQuaternion::new(axis * PI)),
            &run(UnitQuaternion::identity()),
            1e-12,
        );
    }
}

/// A heading, and a position that stays.
struct Boat(f64);

#[sde_model]
impl Boat {
    fn drift(&self, _: (UnitComplex<f64>, [f64; 2])) -> (f64, [f64; 2]) {
        (self.0, [0.0; 2])
    }
    fn observe(&self, (heading, _): (UnitComplex<f64>, [f64; 2])) -> UnitComplex<f64> {
        heading
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

fn boats(prior: Gaussian<f64, 3>) -> Imm<Boat, Ekf, 3, 2> {
    let chain = MarkovChain::new([1.0, 2.0], [[0.0, 0.1], [0.2, 0.0]]).unwrap();
    Imm::new([Boat(0.1), Boat(-0.1)], chain, Ekf::new(), 0.0, prior)
}

#[test]
fn headings_mix_across_the_cut() {
    let run = |north: f64| {
        let mut imm = boats(diagonal([north, 0.0, 0.0], [0.01; 3]));
        imm.predict_to(1.0).unwrap();
        let innovation = imm.correct(UnitComplex::new(north + 0.02)).unwrap();
        imm.predict_to(2.0).unwrap();
        let turn = (imm.parts().0 / UnitComplex::new(north)).angle();
        [turn, imm.covariance().m11, innovation.nis, imm.probabilities()[0]]
    };
    assert_absolute(&run(PI), &run(0.0), 1e-12);
}

#[test]
fn a_prior_with_other_rotations_is_an_error() {
    let prior = Gaussian::new((0.0, UnitQuaternion::identity()), Matrix4::identity()).unwrap();
    let mut imm = bodies(prior);
    assert_eq!(imm.reset(0.0, prior), Err(Error::Setting(Setting::Rotations)));
    assert_eq!(imm.predict_to(1.0), Err(Error::Setting(Setting::Rotations)));
}
