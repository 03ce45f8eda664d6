//! The margin of definiteness, which spares a large filter its factorizations, against eigenvalues.

use std::fmt::Debug;

use carleman::tracks::rng;
use carleman_runtime::Model;
use carleman_runtime::prelude::*;
use nalgebra::{DMatrix, SMatrix, SVector, UnitQuaternion, Vector3};
use rand::RngExt;

type Triple = Vector3<f32>;
type State = (UnitQuaternion<f32>, Triple, Triple, Triple);

/// The margin that the filter claims, after checking that its covariance has it.
#[track_caller]
fn checked_margin<M: Model<N, Scalar = f32> + Debug, const N: usize>(
    filter: &Filter<M, Ekf, N>,
) -> f64 {
    let text = format!("{filter:?}");
    let claimed = text.split("proven: ").nth(1).and_then(|rest| rest.split(',').next());
    let claimed: f64 = claimed.unwrap().parse().unwrap();

    let covariance = filter.covariance().cast::<f64>();
    let correlation = |i: usize, j: usize| match (covariance[(i, i)] * covariance[(j, j)]).sqrt() {
        0.0 if covariance[(i, j)] == 0.0 => f64::from(i == j),
        scale => covariance[(i, j)] / scale,
    };
    let least = DMatrix::from_fn(N, N, correlation).symmetric_eigenvalues().min();
    let floor = if claimed > 0.0 { claimed } else { -8.0 * N as f64 * f64::from(f32::EPSILON) };
    assert!(least >= floor, "the least eigenvalue is {least:e}, and the margin {claimed:e}");
    claimed
}

#[derive(Clone, Copy, Debug)]
struct Linear {
    rates: SMatrix<f32, 8, 8>,
    noise: [f32; 8],
}

#[sde_model]
impl Linear {
    #[transition]
    fn tick(&self, x: &SVector<f32, 8>) -> SVector<f32, 8> {
        x + self.rates * x
    }
    fn tick_noise(&self) -> [f32; 8] {
        self.noise
    }
    /// Each state reads only the next.
    #[transition]
    fn chain(&self, x: &SVector<f32, 8>) -> SVector<f32, 8> {
        SVector::<f32, 8>::from_fn(|i, _| {
            if i < 7 { x[i] + self.rates[(i, i + 1)] * x[i + 1] } else { x[i] }
        })
    }
    #[sensor]
    fn direct(&self, x: &SVector<f32, 8>) -> [f32; 2] {
        [x[0], x[5]]
    }
    fn direct_noise(&self) -> [f32; 2] {
        [1.0; 2]
    }
    #[sensor]
    fn mixed(&self, x: &SVector<f32, 8>, weights: SVector<f32, 8>) -> f32 {
        weights.dot(x)
    }
    fn mixed_noise(&self) -> f32 {
        1.0
    }
}

#[test]
fn no_margin_is_claimed_that_the_covariance_lacks() {
    let (mut calls, mut proven) = (0, 0);
    for seed in 0..60 {
        let mut rng = rng(seed);
        let mut decades = |range| 10_f32.powf(rng.random_range(range));
        let units = SVector::<f32, 8>::from_fn(|_, _| decades(-4.0..4.0));
        let (step, noise, precision) =
            (decades(-3.5..-0.5), decades(-12.0..-2.0), decades(-6.0..1.0));
        // Some priors are nearly singular, and some know a state exactly.
        let weights = SVector::<f32, 8>::from_fn(|_, _| decades(-((seed % 4) as f32) - 0.1..0.0));
        let mut unit = || rng.random_range(-1.0_f32..1.0);
        let root = SMatrix::<f32, 8, 8>::from_fn(|i, j| {
            units[i] * weights[j] * unit() * f32::from(seed % 5 != 0 || i != 7)
        });
        let rates = SMatrix::from_fn(|i, j| step * unit() * units[i] / units[j]);
        let model = Linear { rates, noise: units.map(|own| noise * own * own).into() };
        let prior = Gaussian::new([0.0; 8], (root * root.transpose()).symmetric_part()).unwrap();
        // The same combination each time, whose terms then cancel more and more.
        let combination = units.map(|own| unit() / own);

        let mut filter = Filter::new(model, Ekf::new(), 0.0, prior);
        for call in 0..150 {
            let before = filter.estimate();
            let noise = |i: usize| precision * units[i] * units[i];
            let outcome = match call % 10 {
                4 => {
                    let sample = Sample::new([0.0; 2]).noise([[noise(0), 0.0], [0.0, noise(5)]]);
                    filter.correct_with(Linear::DIRECT, sample).map(drop)
                }
                9 => {
                    let sample = Sample::new(0.0).noise([[precision]]);
                    filter.correct_with(Linear::MIXED.with(combination), sample).map(drop)
                }
                _ if seed % 2 == 0 => filter.apply(Linear::TICK),
                _ => filter.apply(Linear::CHAIN),
            };
            assert!(outcome.is_ok() || filter.estimate() == before);
            (calls, proven) = (calls + 1, proven + u32::from(checked_margin(&filter) > 0.0));
        }
    }
    assert!((calls / 5..calls * 4 / 5).contains(&proven), "{proven} of {calls} had a margin");
}

/// Attitude, velocity, position and the gyro's bias.
#[derive(Clone, Copy, Debug)]
struct Drone;

#[sde_model]
impl Drone {
    #[transition]
    fn imu(&self, (q, velocity, position, bias): State, reading: [Triple; 2]) -> State {
        let gained = (q * reading[1] - Triple::z() * 9.81) * 0.005;
        let turn = UnitQuaternion::from_scaled_axis((reading[0] - bias) * 0.005);
        (q * turn, velocity + gained, position + velocity * 0.005, bias)
    }
    fn imu_noise(&self) -> [f32; 12] {
        std::array::from_fn(|i| [2e-8, 2e-6, 0.0, 1e-12][i / 3])
    }
    fn observe(&self, (_, _, position, _): State) -> Triple {
        position
    }
    fn observe_noise(&self) -> [f32; 3] {
        [0.25; 3]
    }
    #[sensor]
    fn compass(&self, (q, ..): State) -> Triple {
        q.inverse() * Triple::y()
    }
    fn compass_noise(&self) -> [f32; 3] {
        [1e-3; 3]
    }
}

#[test]
fn an_aided_navigator_always_has_a_margin() {
    let (mut rng, zero) = (rng(1), Triple::zeros());
    let mut truth =
        (UnitQuaternion::from_scaled_axis(Triple::new(0.05, -0.1, 0.1)), zero, zero, zero);
    let deviations: [f32; 12] = std::array::from_fn(|i| [0.1, 0.5, 3.0, 0.005][i / 3]);
    let prior =
        Gaussian::from_deviations((UnitQuaternion::identity(), zero, zero, zero), deviations);
    let mut filter = Filter::new(Drone, Ekf::new(), 0.0, prior.unwrap());
    for tick in 1..=4000_u16 {
        let mut noise = |size: f32| Triple::from_fn(|_, _| rng.random_range(-size..size));
        let sway = Triple::new(0.011, 0.007, 0.005).map(|rate| (rate * f32::from(tick)).cos());
        let reading = [sway, truth.0.inverse() * (sway.yzx() + Triple::z() * 9.81)];
        truth = Drone.imu(truth, reading);
        filter.apply(Drone::IMU.with(reading)).unwrap();
        match tick % 40 {
            10 => {
                _ = filter.correct_with(Drone::COMPASS, Drone.compass(truth) + noise(0.05)).unwrap()
            }
            30 => _ = filter.correct(truth.2 + noise(0.8)).unwrap(),
            _ => {}
        }
        assert!(checked_margin(&filter) > 0.0, "at tick {tick}");
    }
}
