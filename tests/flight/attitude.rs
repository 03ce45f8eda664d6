//! What no sensor observes stays unobserved.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Mixture, Slot, Smoother};
use nalgebra::{UnitQuaternion, Vector3, vector};
use rand_distr::{Distribution, StandardNormal};

use crate::common::{assert_absolute, assert_relative, with_methods};

type State = (UnitQuaternion<f64>, Vector3<f64>);

const GYRO_NOISE: f64 = 2e-3;
const BIAS_NOISE: f64 = 1e-5;

const LEVEL: Imu = Imu { gyro: vector![0.0, 0.0, 0.0] };
const EKF: Ekf = Ekf::new().fixed_steps(1);
const DEGREE_2: Carleman<2> = Carleman::new().fixed_steps(1);
const MIXTURE: Mixture<4> = Mixture::new().fixed_steps(1);

#[derive(Clone, Copy)]
struct Imu {
    gyro: Vector3<f64>,
}

#[sde_model]
impl Imu {
    fn drift(&self, (_, bias): State) -> (Vector3<f64>, Vector3<f64>) {
        (self.gyro - bias, Vector3::zeros())
    }
    fn diffusion(&self) -> ([f64; 3], [f64; 3]) {
        ([GYRO_NOISE; 3], [BIAS_NOISE; 3])
    }
    #[sensor]
    fn gravity(&self, (q, _): State) -> Vector3<f64> {
        q.inverse_transform_vector(&Vector3::z())
    }
    fn gravity_noise(&self) -> [f64; 3] {
        [1e-4; 3]
    }
    #[sensor(student = 8)]
    fn rough_gravity(&self, (q, _): State) -> Vector3<f64> {
        q.inverse_transform_vector(&Vector3::z())
    }
    fn rough_gravity_noise(&self) -> [f64; 3] {
        [1e-4; 3]
    }
    #[sensor(angles = [0])]
    fn heading(&self, (q, _): State) -> f64 {
        q.euler_angles().2
    }
    fn heading_noise(&self) -> f64 {
        0.0025
    }
}

fn normal(rng: &mut impl rand::Rng) -> Vector3<f64> {
    Vector3::from_fn(|_, _| StandardNormal.sample(rng))
}

fn prior(yaw: f64, bias: f64) -> Gaussian<f64, 6> {
    let start = (UnitQuaternion::identity(), Vector3::zeros());
    Gaussian::from_deviations(start, [0.1, 0.1, yaw, bias, bias, bias]).unwrap()
}

/// The deviations of the attitude and of the bias about the vertical, as the estimate has that.
fn vertical_deviations(estimate: &Gaussian<f64, 6>) -> [f64; 2] {
    let up = UnitQuaternion::new(estimate.mean().xyz()).inverse() * Vector3::z();
    [0, 3].map(|i| up.dot(&(estimate.covariance().fixed_view::<3, 3>(i, i) * up)).sqrt())
}

/// Turns at `rate` from level, with gravity as the only sensor. Returns the last true attitude.
fn fly<F: Method<Imu, 6>>(
    filter: &mut Filter<Imu, F, 6>,
    rate: Vector3<f64>,
    [step, end]: [f64; 2],
    correct: impl Fn(&mut Filter<Imu, F, 6>, Vector3<f64>),
) -> UnitQuaternion<f64> {
    let (rng, mut truth) = (&mut rng(24), UnitQuaternion::identity());
    for k in 1..=(end / step).round() as u32 {
        truth *= UnitQuaternion::new(rate * step);
        filter.model_mut().gyro = rate + normal(rng) * GYRO_NOISE / step.sqrt();
        filter.predict_to(f64::from(k) * step).unwrap();
        correct(filter, truth.inverse() * Vector3::z() + normal(rng) * 0.01);
    }
    truth
}

fn by_gravity<F: Method<Imu, 6>>(filter: &mut Filter<Imu, F, 6>, up: Vector3<f64>) {
    filter.correct_with(Imu::GRAVITY, up).unwrap();
}

/// What the prior and the noises alone give at rest.
fn unobserved(yaw: f64, bias: f64, time: f64) -> [f64; 2] {
    let walk = BIAS_NOISE.powi(2) * time;
    let variance = yaw * yaw + GYRO_NOISE.powi(2) * time + (bias * bias + walk / 3.0) * time * time;
    [variance.sqrt(), (bias * bias + walk).sqrt()]
}

#[test]
fn at_rest_gravity_says_nothing_of_yaw_or_of_the_vertical_bias() {
    let expected = unobserved(0.1, 0.002, 300.0);
    assert_absolute(&expected, &[0.610, 0.002], 5e-4);
    let mut filter = Filter::new(LEVEL, EKF, 0.0, prior(0.1, 0.002));
    fly(&mut filter, Vector3::zeros(), [0.01, 300.0], by_gravity);
    assert_relative(&vertical_deviations(&filter.estimate().state), &expected, 0.005);
    // These report the error itself, which is longer than its angle by a part σ² / 16.
    with_methods!([DEGREE_2, MIXTURE], |method| {
        let mut filter = Filter::new(LEVEL, method, 0.0, prior(0.1, 0.002));
        fly(&mut filter, Vector3::zeros(), [0.1, 300.0], by_gravity);
        assert_relative(&vertical_deviations(&filter.estimate().state), &expected, 0.025);
    });
}

#[test]
fn nor_does_a_sensor_with_heavy_tails() {
    let mut filter = Filter::new(LEVEL, EKF, 0.0, prior(0.6, 0.002));
    fly(&mut filter, Vector3::zeros(), [0.1, 2.0], |filter, up| {
        filter.correct_with(Imu::ROUGH_GRAVITY, up).unwrap();
    });
    assert_relative(&vertical_deviations(&filter.estimate().state), &[0.6, 0.002], 0.01);
}

#[test]
fn an_unknown_heading_stays_so_in_a_tumble() {
    with_methods!([EKF, DEGREE_2, MIXTURE], |method| {
        let mut filter = Filter::new(LEVEL, method, 0.0, prior(0.6, 0.002));
        let truth = fly(&mut filter, vector![0.5, -0.3, 0.4], [0.05, 60.0], by_gravity);
        let [yaw, bias] = vertical_deviations(&filter.estimate().state);
        assert_relative(&[yaw], &[0.6], 0.01);
        // The tumble shows every bias, so the heading hardly drifts.
        assert!(bias < 5e-4 && filter.parts().0.angle_to(&truth) < 0.06);
        assert!(filter.consistency().is_consistent());
    });
}

#[test]
fn a_smoother_learns_no_heading_either() {
    let filter = Filter::new(LEVEL, EKF, 0.0, prior(0.5, 0.002));
    let (rng, mut smoother) = (&mut rng(3), Smoother::new(filter, vec![Slot::default(); 2000]));
    for k in 1..=2000 {
        smoother.predict_to(f64::from(k) * 0.01).unwrap();
        smoother.correct_with(Imu::GRAVITY, Vector3::z() + normal(rng) * 0.01).unwrap();
    }
    for estimate in smoother.smooth().unwrap() {
        let expected = unobserved(0.5, 0.002, estimate.time);
        assert_relative(&vertical_deviations(&estimate.state), &expected, 0.01);
    }
}

#[test]
fn a_first_heading_far_from_the_prior_is_taken_in_full() {
    // The scalar Kalman update, since turns about one axis commute.
    let gain = 0.81 / (0.81 + 0.0025);
    for heading in [0.3, 2.2, -3.0] {
        with_methods!([EKF, DEGREE_2, MIXTURE], |method| {
            let mut filter = Filter::new(LEVEL, method, 0.0, prior(0.9, 0.002));
            let innovation = filter.correct_with(Imu::HEADING, heading).unwrap();
            let [deviation, _] = vertical_deviations(&filter.estimate().state);
            let found = [filter.parts().0.euler_angles().2, deviation];
            assert_absolute(&found, &[gain * heading, 0.05 * gain.sqrt()], 0.0015);
            assert_eq!(innovation.fallback, None);
        });
    }
}

type Pair = (UnitQuaternion<f64>, UnitQuaternion<f64>);

/// An attitude, and its copy from the last frame of a camera.
#[derive(Clone, Copy)]
struct Odometry;

#[sde_model]
impl Odometry {
    fn drift(&self, _: Pair) -> (Vector3<f64>, Vector3<f64>) {
        (Vector3::new(0.1, 0.0, 0.3), Vector3::zeros())
    }
    fn diffusion(&self) -> ([f64; 3], [f64; 3]) {
        ([0.01; 3], [0.0; 3])
    }
    #[transition]
    fn copy(&self, (q, _): Pair) -> Pair {
        (q, q)
    }
    #[sensor]
    fn turn(&self, (q, old): Pair) -> UnitQuaternion<f64> {
        old.inverse() * q
    }
    fn turn_noise(&self) -> [f64; 3] {
        [1e-6; 3]
    }
}

fn after_relative_turns(method: impl Method<Odometry, 6>, rounds: u32) -> Vector3<f64> {
    let (rng, start) = (&mut rng(5), UnitQuaternion::identity());
    let prior = Gaussian::from_deviations((start, start), [0.3; 6]).unwrap();
    let mut filter = Filter::new(Odometry, method, 0.0, prior);
    for k in 1..=rounds {
        filter.apply(Odometry::COPY).unwrap();
        filter.predict_to(f64::from(k) * 0.1).unwrap();
        let turn = vector![0.01, 0.0, 0.03] + normal(rng) * (1e-5_f64 + 1e-6).sqrt();
        filter.correct_with(Odometry::TURN, UnitQuaternion::new(turn)).unwrap();
    }
    filter.covariance().diagonal().xyz()
}

#[test]
fn relative_turns_say_nothing_of_the_attitude() {
    // Each turn adds what its sample leaves of the diffusion.
    let expected = |rounds: f64| [0.09 + rounds / (1e5 + 1e6); 3];
    assert_relative(after_relative_turns(EKF, 600).as_slice(), &expected(600.0), 1e-4);
    assert_relative(after_relative_turns(DEGREE_2, 20).as_slice(), &expected(20.0), 1e-4);
}
