//! Rotations of the plane, against the same model with an angle.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Slot, Smoother};
use nalgebra::{Matrix3, UnitComplex, Vector2, vector};

use crate::common::{assert_absolute, with_methods};

type Pose = (Vector2<f64>, UnitComplex<f64>);

struct Typed;

#[sde_model]
impl Typed {
    fn drift(&self, (_, heading): Pose) -> (Vector2<f64>, f64) {
        (heading * Vector2::x(), 1.3)
    }
    fn diffusion(&self, _: Pose) -> [f64; 3] {
        [0.1; 3]
    }
    #[sensor]
    fn pose(&self, pose: Pose) -> Pose {
        pose
    }
    fn pose_noise(&self) -> [f64; 3] {
        [0.04; 3]
    }
    #[transition]
    fn odometry(&self, (position, heading): Pose, (way, turn): Pose) -> Pose {
        (position + heading * way, heading * turn)
    }
}

struct Plain;

#[sde_model]
impl Plain {
    fn drift(&self, [_, _, heading]: [f64; 3]) -> [f64; 3] {
        [heading.cos(), heading.sin(), 1.3]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [0.1; 3]
    }
    #[sensor(angles = [2])]
    fn pose(&self, pose: [f64; 3]) -> [f64; 3] {
        pose
    }
    fn pose_noise(&self) -> [f64; 3] {
        [0.04; 3]
    }
    #[transition]
    fn odometry(&self, [x, y, heading]: [f64; 3]) -> [f64; 3] {
        [x + 0.5 * heading.cos(), y + 0.5 * heading.sin(), heading + 0.7]
    }
}

#[test]
fn a_heading_is_an_angle_that_stays_within_a_turn() {
    let prior =
        Gaussian::new((vector![0.0, 0.0], UnitComplex::new(3.0)), Matrix3::identity() * 0.02)
            .unwrap();
    with_methods!([Ekf::new(), Carleman::<2>::new()], |method| {
        let mut typed =
            Smoother::new(Filter::new(Typed, method, 0.0, prior), [Slot::default(); 16]);
        let mut plain =
            Smoother::new(Filter::new(Plain, method, 0.0, prior), [Slot::default(); 16]);
        for time in (1..=8).map(f64::from) {
            let heading = 3.1 + 2.0 * time;
            typed.predict_to(time).unwrap();
            plain.predict_to(time).unwrap();
            typed.apply(Typed::ODOMETRY.with((vector![0.5, 0.0], UnitComplex::new(0.7)))).unwrap();
            plain.apply(Plain::ODOMETRY).unwrap();
            typed
                .correct_with(Typed::POSE, (vector![0.1, -0.5], UnitComplex::new(heading)))
                .unwrap();
            plain.correct_with(Plain::POSE, [0.1, -0.5, heading]).unwrap();
        }
        for (typed, plain) in typed.smooth().unwrap().zip(plain.smooth().unwrap()) {
            let mut expected = plain.state.mean();
            expected.z = UnitComplex::new(expected.z).angle();
            assert_absolute(typed.state.mean().as_slice(), expected.as_slice(), 1e-6);
            assert_absolute(
                typed.state.covariance().as_slice(),
                plain.state.covariance().as_slice(),
                1e-7,
            );
        }
    });
}

#[test]
fn odometry_from_an_unknown_heading_has_true_moments_and_is_reported_as_doubtful() {
    let prior = Gaussian::new([0.0; 3], Matrix3::from_diagonal(&vector![0.0, 0.0, 9.0])).unwrap();
    let mut filter = Typed.filter(0.0, prior);
    filter.apply(Typed::ODOMETRY.with((vector![2.0, 0.0], UnitComplex::identity()))).unwrap();
    let actual = [filter.mean().x, filter.covariance().m11, filter.covariance().m22];
    assert_absolute(&actual, &[2.0 * (-4.5_f64).exp(), 2.0, 2.0], 0.05);
    assert_eq!(filter.fallback(), Some(Fallback::Doubtful));
}
