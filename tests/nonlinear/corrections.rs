//! Corrections of wide priors, against grids, closed forms and the EKF.

use std::f64::consts::{PI, TAU};

use carleman::models::{DryFriction, Rover, Swing};
use carleman::tracks::{Experiment, rng, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Method, Scheme, Simulator};
use nalgebra::{UnitQuaternion, Vector3, Vector4};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::common::*;

struct Sensors;

#[sde_model(degree = 4)]
impl Sensors {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    #[sensor]
    fn range(&self, [x, y]: [f64; 2]) -> f64 {
        x.hypot(y)
    }
    #[sensor(angles = [0])]
    fn bearing(&self, [x, y]: [f64; 2]) -> f64 {
        y.atan2(x)
    }
    #[sensor]
    fn squash(&self, [x, y]: [f64; 2]) -> f64 {
        x.tanh() + 0.1 * y
    }
    #[sensor]
    fn size(&self, [x, _]: [f64; 2]) -> f64 {
        x.abs()
    }
    fn size_noise(&self, [x, _]: [f64; 2]) -> f64 {
        0.01 * (1.0 + x * x)
    }
}

/// The posterior's mean and covariance on a grid, for a prior with one variance.
fn on_a_grid(mean: [f64; 2], variance: f64, likelihood: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
    let mut sums = [0.0; 6];
    for (i, j) in (-600..=600).flat_map(|i| (-600..=600).map(move |j| (i, j))) {
        let [a, b] = [i, j].map(|k| f64::from(k) / 100.0);
        let [x, y] = [mean[0] + a * variance.sqrt(), mean[1] + b * variance.sqrt()];
        let weight = (-0.5 * (a * a + b * b)).exp() * likelihood([x, y]);
        sums.iter_mut()
            .zip([1.0, x, y, x * x, x * y, y * y])
            .for_each(|(sum, term)| *sum += weight * term);
    }
    let [_, x, y, xx, xy, yy] = sums.map(|sum| sum / sums[0]);
    vec![x, y, xx - x * x, xy - x * y, xy - x * y, yy - y * y]
}

fn density(residual: f64, variance: f64) -> f64 {
    (-0.5 * residual * residual / variance).exp() / variance.sqrt()
}

#[test]
fn a_range_is_expected_where_it_can_be() {
    // Rice's distribution about 30 with σ = 100 has the mean 128.136.
    let deviation = (30.0_f64.powi(2) + 2e4 - 128.136_f64.powi(2)).sqrt();
    with_methods!(
        [
            Carleman::<2>::new(),
            Carleman::<3>::new(),
            Carleman::<4>::new().quadratic(),
            LocalLinear::<1>::new()
        ],
        |method| {
            let mut filter = Filter::new(Sensors, method, 0.0, diagonal([30.0, 0.0], [1e4; 2]));
            let innovation =
                filter.correct_with(Sensors::RANGE, Sample::new(100.0).noise([[0.01]])).unwrap();
            assert_relative(
                &[100.0 - innovation.residual[0], innovation.covariance[0].sqrt()],
                &[128.136, deviation],
                1e-4,
            );
            // The posterior is a ring.
            assert_eq!(innovation.fallback, Some(Fallback::Doubtful));
        }
    );
}

#[test]
fn one_number_gives_the_posterior_s_own_moments() {
    macro_rules! check {
        ($sensor:expr, $mean:expr, $variance:expr, $sample:expr, $tolerance:expr, $likelihood:expr) => {{
            let mut filter = Sensors.filter(0.0, diagonal($mean, [$variance; 2]));
            let innovation = filter.correct_with($sensor, $sample).unwrap();
            assert_close(&moments(&filter), &on_a_grid($mean, $variance, $likelihood), $tolerance);
            innovation.fallback
        }};
    }
    let noisy = |value: f64, variance: f64| Sample::new(value).noise([[variance]]);
    let squash = |state| density(0.6 - Sensors.squash(state), 0.01);
    check!(Sensors::SQUASH, [1.0, -1.0], 9.0, noisy(0.6, 0.01), 1e-3, squash);
    let range = |state| density(4.0 - Sensors.range(state), 1.0);
    assert_eq!(check!(Sensors::RANGE, [5.0, 1.0], 4.0, noisy(4.0, 1.0), 1e-3, range), None);
    // Across the branch cut of `atan2`.
    let bearing = |state| density((3.0 - Sensors.bearing(state) + PI).rem_euclid(TAU) - PI, 0.04);
    check!(Sensors::BEARING, [-4.0, -0.5], 4.0, noisy(3.0, 0.04), 5e-3, bearing);
    // Two modes, and a noise that depends on the state.
    let size = |state| density(2.0 - Sensors.size(state), Sensors.size_noise(state));
    assert_eq!(check!(Sensors::SIZE, [0.5, 0.0], 4.0, 2.0, 1e-3, size), Some(Fallback::Doubtful));
}

#[test]
fn a_gate_judges_a_wide_correction_too() {
    let prior = diagonal([5.0, 1.0], [4.0; 2]);
    let mut filter = Sensors.filter(0.0, prior);
    let sample = |range: f64| Sample::new(range).noise([[0.01]]).gate(10.8);
    assert!(filter.correct_with(Sensors::RANGE, sample(30.0)).unwrap().rejected);
    assert_eq!(filter.estimate().state, prior);
    assert!(!filter.correct_with(Sensors::RANGE, sample(6.0)).unwrap().rejected);
}

#[test]
fn four_ranges_find_a_rover_from_a_kilometre() {
    let truth = [12.0, -7.0, 0.0];
    for mean in [[900.0, 400.0, 0.0], [-50.0, -1500.0, 0.0], [0.0; 3]] {
        let mut filter = Rover::CIRCLING.filter(0.0, diagonal(mean, [1e6, 1e6, 0.1]));
        let innovation = filter.correct(Rover::CIRCLING.observe(truth)).unwrap();
        assert_absolute(filter.mean().as_slice(), &truth, 0.01);
        assert!(filter.covariance()[(0, 0)] < 0.25 && innovation.fallback.is_none(), "{filter:?}");
    }
}

#[test]
fn position_fixes_teach_an_unknown_heading() {
    fn worst(method: impl Method<Rover, 3>) -> f64 {
        let model = Rover { speed: 0.2, turn: 0.1, slip: 0.01, wander: 0.02 };
        let error = |k: u32| {
            let (rng, start) =
                (&mut rng(k.into()), [0.0, 0.0, (f64::from(k) + 0.5) * TAU / 12.0 - PI]);
            let mut path = Simulator::new(model, Scheme::WeakOrder2, 0.1, 0.0, start).unwrap();
            let mut filter =
                Filter::new(model, method, 0.0, diagonal([0.0; 3], [0.0, 0.0, PI * PI]));
            let mut squares = 0.0;
            for time in (1..=40).map(|k| f64::from(k) * 0.5) {
                let truth = path.advance_to(time, rng).unwrap();
                filter.predict_to(time).unwrap();
                filter
                    .correct_with(Rover::FIX, path.measure_with(Rover::FIX, rng).unwrap())
                    .unwrap();
                squares += (truth - filter.mean()).xy().norm_squared() / 40.0;
            }
            squares.sqrt()
        };
        (0..12).map(error).fold(0.0, f64::max)
    }
    // A fix alone is off by 0.14.
    assert!(worst(Ekf::new()) > 0.2);
    with_methods!(
        [
            Carleman::<2>::new(),
            Carleman::<3>::new().fixed_steps(2),
            Carleman::<4>::new().quadratic()
        ],
        |method| {
            assert!(worst(method) < 0.09, "{}", worst(method));
        }
    );
}

/// A quaternion as four states, and a gyro's bias. No noise moves its length.
#[derive(Clone, Copy)]
struct Attitude {
    gyro: [f64; 3],
}

#[sde_model]
impl Attitude {
    fn drift(&self, [w, x, y, z, a, b, c]: [f64; 7]) -> [f64; 7] {
        let [p, q, r] =
            [self.gyro[0] - a, self.gyro[1] - b, self.gyro[2] - c].map(|rate| 0.5 * rate);
        [
            -x * p - y * q - z * r,
            w * p + y * r - z * q,
            w * q - x * r + z * p,
            w * r + x * q - y * p,
            0.0,
            0.0,
            0.0,
        ]
    }
    fn diffusion(&self, [w, x, y, z, ..]: [f64; 7]) -> [[f64; 3]; 7] {
        let rows = [[-x, -y, -z], [w, -z, y], [z, w, -x], [-y, x, w], [0.0; 3], [0.0; 3], [0.0; 3]];
        rows.map(|row| row.map(|entry| 1e-3 * entry))
    }
    /// Up and north, in the body.
    fn observe(&self, [w, x, y, z, ..]: [f64; 7]) -> [f64; 6] {
        let up = [2.0 * (x * z - w * y), 2.0 * (y * z + w * x), w * w - x * x - y * y + z * z];
        [
            up[0],
            up[1],
            up[2],
            2.0 * (x * y + w * z),
            w * w - x * x + y * y - z * z,
            2.0 * (y * z - w * x),
        ]
    }
    fn observe_noise(&self) -> [f64; 6] {
        [0.09; 6]
    }
    #[sensor]
    fn length(&self, [w, x, y, z, ..]: [f64; 7]) -> f64 {
        w * w + x * x + y * y + z * z
    }
    fn length_noise(&self) -> f64 {
        1e-6
    }
}

#[test]
fn a_constraint_that_is_sampled_again_and_again_is_not_averaged_away() {
    fn degrees(method: impl Method<Attitude, 7>, variance: f64) -> f64 {
        let (rng, mut truth) = (&mut rng(1), UnitQuaternion::identity());
        let prior = diagonal(
            [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            std::array::from_fn(|i| if i < 4 { variance } else { 1e-4 }),
        );
        let (mut filter, mut squares) =
            (Filter::new(Attitude { gyro: [0.0; 3] }, method, 0.0, prior), 0.0);
        for time in (1..=10_000).map(|k| f64::from(k) * 0.004) {
            let rate = Vector3::new((0.7 * time).sin(), (1.1 * time).cos(), (0.3 * time).sin());
            truth *= UnitQuaternion::from_scaled_axis(rate * 0.004);
            let mut noisy =
                |value: f64, size: f64| value + size * rng.sample::<f64, _>(StandardNormal);
            filter.model_mut().gyro = rate.map(|rate| noisy(rate + 0.005, 0.03)).into();
            let seen = filter.model().observe([truth.w, truth.i, truth.j, truth.k, 0.0, 0.0, 0.0]);
            filter.predict_to(time).unwrap();
            filter.correct(seen.map(|value| noisy(value, 0.3))).unwrap();
            filter.correct_with(Attitude::LENGTH, 1.0).unwrap();
            let cosine = filter
                .mean()
                .fixed_rows::<4>(0)
                .normalize()
                .dot(&Vector4::new(truth.w, truth.i, truth.j, truth.k));
            squares += if time > 10.0 {
                (2.0 * cosine.abs().min(1.0).acos()).powi(2) / 7500.0
            } else {
                0.0
            };
        }
        squares.sqrt().to_degrees()
    }
    for variance in [2.5e-3, 0.1] {
        let [ekf, ours] = [
            degrees(Ekf::new().fixed_steps(1), variance),
            degrees(Carleman::<2>::new().fixed_steps(1), variance),
        ];
        assert!(ours < 2.5 && ours < ekf, "{ours}° against {ekf}°");
    }
}

/// A log price and its variance.
#[derive(Clone)]
struct Heston;

#[sde_model(degree = 4)]
impl Heston {
    fn drift(&self, [_, v]: [f64; 2]) -> [f64; 2] {
        [-0.5 * v, 3.0 * (0.04 - v)]
    }
    fn diffusion(&self, [_, v]: [f64; 2]) -> [f64; 2] {
        [v.sqrt(), 0.4 * v.sqrt()]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    #[sensor]
    fn mixed(&self, [x, v]: [f64; 2]) -> f64 {
        x + 0.01 * v
    }
}

#[test]
fn the_quadratic_correction_by_an_exact_sensor_is_the_limit_of_a_good_one() {
    for k in 0..200 {
        let (start, scale) = (f64::from(k) * 0.37, 1.0 + f64::from(k) * 1e-3);
        let mut predicted = Filter::new(
            Heston,
            Carleman::<4>::new().quadratic(),
            0.0,
            diagonal([start, 0.04], [0.0, 1e-3 * scale]),
        );
        predicted.predict_to(1.0 / 252.0).unwrap();
        let variance = |noise: f64, is_mixed: bool| {
            let (mut filter, sample) =
                (predicted.clone(), Sample::new(start + 0.03).noise([[noise]]));
            let innovation = if is_mixed {
                filter.correct_with(Heston::MIXED, sample)
            } else {
                filter.correct(sample)
            };
            assert_eq!(
                innovation.unwrap().fallback.filter(|fallback| *fallback != Fallback::Widened),
                None
            );
            filter.mean()[1]
        };
        for is_mixed in [false, true] {
            assert_absolute(&[variance(0.0, is_mixed)], &[variance(1e-12, is_mixed)], 1e-8);
        }
        if k == 0 {
            assert_absolute(&[variance(0.0, false)], &[0.0700], 5e-5);
        }
    }
}

#[test]
fn hard_tracks_end_in_no_error() {
    let swing = Experiment::new(Swing, diagonal([1.5, 0.0], [1.0; 2]), 0.5, 50);
    let tracks = swing.simulate(0..300).unwrap();
    let ekf = score(&swing.filter(Ekf::new()), &tracks);
    with_methods!(
        [Carleman::<2>::new(), Carleman::<3>::new(), Carleman::<4>::new().quadratic()],
        |method| {
            let ours = score(&swing.filter(method), &tracks);
            assert!(
                ours.failures == 0 && ours.rmse < 2.5 && ours.rmse < 0.2 * ekf.rmse,
                "{ours:?}"
            );
        }
    );

    let friction = Experiment::new(DryFriction, diagonal([2.0, 0.0], [0.1; 2]), 1.0, 50);
    let ours = score(&friction.filter(Carleman::<2>::new()), &friction.simulate(0..60).unwrap());
    assert!(ours.failures == 0 && ours.log_likelihood > -0.35, "{ours:?}");
    assert!((0.9..1.1).contains(&ours.nees), "{ours:?}");
}
