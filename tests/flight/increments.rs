//! Transitions in `f32`, whose steps are below the last digit of their states.

use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Mixture, Particles};
use nalgebra::{UnitQuaternion, Vector3, vector};

use crate::common::{assert_absolute, assert_relative, diagonal, with_methods};

const DT: f32 = 1.0 / 400.0;
const TICKS: u32 = 24_000;

#[derive(Clone, Copy)]
struct Small;

#[sde_model]
impl Small {
    #[transition]
    fn step(&self, [x, v]: [f32; 2], dt: f32) -> [f32; 2] {
        [x + v * dt, v]
    }
}

fn distance(method: impl Method<Small, 2>, start: f32, speed: f32) -> f64 {
    let mut filter = Filter::new(Small, method, 0.0, diagonal([start, speed], [1.0, 1e-6]));
    (0..TICKS).try_for_each(|_| filter.apply(Small::STEP.with(DT))).unwrap();
    f64::from(filter.mean()[0] - start)
}

#[test]
fn a_slow_body_far_from_the_origin_moves() {
    with_methods!(
        [Ekf::new(), Carleman::<2>::new(), Mixture::<2>::new(), Particles::<16>::new(1)],
        |method| {
            let moved = [distance(method, 20_000.0, 0.3), distance(method, 5_000.0, 0.5)];
            assert_absolute(&moved, &[18.0, 30.0], 0.004);
        }
    );
}

/// Each way to write a small step, with enough states for the sparse form.
#[derive(Clone, Copy)]
struct Forms {
    rate: f32,
}

#[sde_model]
impl Forms {
    #[transition]
    fn step(&self, [a, b, c, d, e, f, heading, walk]: [f32; 8], dt: f32) -> [f32; 8] {
        let decay = 1.0 - 0.5_f32.powi(23);
        [
            a - self.rate * dt,
            (b + self.rate * dt).min(20_010.0),
            20_000.0 - (20_000.0 - c) * decay,
            d + self.rate * heading.cos() * dt,
            e * 1e-12,
            a,
            heading + 0.0 * f,
            walk,
        ]
    }
    fn step_noise(&self) -> [f32; 8] {
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2e-8]
    }
}

#[test]
fn every_form_of_a_step_keeps_its_digits() {
    let start = [20_000.0, 20_000.0, 21_000.0, 20_000.0, 1.0, 0.0, 0.0, 0.0];
    let prior = diagonal(start, [1.0, 0.01, 1.0, 1.0, 0.0, 0.0, 0.04, 1.0]);
    let decayed = 20_000.0 + 1000.0 * (1.0 - 0.5_f64.powi(23)).powf(TICKS.into());
    let run = |filter: &mut dyn FnMut()| (0..TICKS).for_each(|_| filter());

    let mut filter = Filter::new(Forms { rate: 0.3 }, Ekf::new(), 0.0, prior);
    filter.apply(Forms::STEP.with(0.0)).unwrap();
    assert_eq!(filter.mean()[4], 1e-12);
    run(&mut || filter.apply(Forms::STEP.with(DT)).unwrap());
    let expected = [19_982.0, 20_010.0, decayed, 20_018.0, 0.0, 19_982.0];
    assert_absolute(&filter.mean().cast().as_slice()[..6], &expected, 0.003);
    // The noise of one step is below the last digit of this variance.
    assert_relative(&[f64::from(filter.covariance()[(7, 7)]) - 1.0], &[24_001.0 * 2e-8], 1e-3);

    // E cos θ = exp(−σ² / 2).
    let mut filter = Filter::new(Forms { rate: 0.03 }, Carleman::<2>::new(), 0.0, prior);
    run(&mut || filter.apply(Forms::STEP.with(DT)).unwrap());
    assert_absolute(&[filter.mean()[3].into()], &[20_000.0 + 1.8 * (-0.02_f64).exp()], 0.003);
}

struct Gyro;

#[sde_model]
impl Gyro {
    #[transition]
    fn turn(&self, q: UnitQuaternion<f32>, angle: Vector3<f32>) -> UnitQuaternion<f32> {
        q * UnitQuaternion::from_scaled_axis(angle)
    }
}

#[test]
fn turns_below_the_last_digit_of_a_quaternion_add_up() {
    let (start, angle) = (UnitQuaternion::new(vector![1.0, 0.5, -1.0]), vector![0.0, 2e-8, 1.5e-8]);
    let mut filter =
        Filter::new(Gyro, Ekf::new(), 0.0, Gaussian::from_deviations(start, [0.1; 3]).unwrap());
    (0..TICKS).try_for_each(|_| filter.apply(Gyro::TURN.with(angle))).unwrap();
    let turn = (start.inverse() * filter.parts()).scaled_axis();
    assert!((turn - angle * TICKS as f32).norm() < 1e-6, "{turn}");
}
