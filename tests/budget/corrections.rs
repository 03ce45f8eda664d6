//! Corrections.

use carleman_runtime::nalgebra::UnitQuaternion;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Mixture};

use crate::common::*;
use crate::models::*;
use crate::promises::{Sweep, sweep};

/// Forty nodes of a quadrature, and four Kalman updates.
const NODES: u64 = 6_700;
const UPDATES: u64 = 1_500;

/// Sweeps a correction of the rover.
macro_rules! corrections {
    ($method:expr, $prior:expr, $sensor:expr, $sample:expr, $least:expr) => {
        sweep!(Rover, $method, $prior, $least, |filter| filter
            .correct_with($sensor, $sample)
            .map(|innovation| innovation.warnings))
    };
}

/// The prior's mean and variances.
type Prior = ([f64; 2], [f64; 2]);

const AROUND: Prior = ([0.5, 0.2], [4.0, 2.0]);
const NEAR: Prior = ([4.0, 3.0], [2.0, 1.0]);

fn gaussian((mean, variances): Prior) -> Gaussian<f64, 2> {
    diagonal(mean, variances)
}

/// The posterior's mean and covariance on a grid, and the log of the evidence.
fn grid((mean, variances): Prior, likelihood: impl Fn(f64, f64) -> f64) -> (Vec<f64>, f64) {
    let (mut sums, mut total) = ([0.0; 6], 0.0);
    let nodes = || (-350..=350).map(|k| f64::from(k) / 50.0);
    for (u, v) in nodes().flat_map(|u| nodes().map(move |v| (u, v))) {
        let (x, y) = (mean[0] + u * variances[0].sqrt(), mean[1] + v * variances[1].sqrt());
        let prior = (-0.5 * (u * u + v * v)).exp();
        let weight = prior * likelihood(x, y);
        sums.iter_mut()
            .zip([1.0, x, y, x * x, x * y, y * y])
            .for_each(|(sum, f)| *sum += weight * f);
        total += prior;
    }
    let [_, x, y, xx, xy, yy] = sums.map(|sum| sum / sums[0]);
    (vec![x, y, xx - x * x, xy - x * y, xy - x * y, yy - y * y], (sums[0] / total).ln())
}

/// At every budget, each mean is within so many deviations of the truth, and each variance within
/// this factor.
#[track_caller]
fn assert_near(sweep: &Sweep, truth: &[f64], deviations: f64, factor: f64) {
    for outcome in &sweep.0 {
        let found = outcome.moments.as_ref().unwrap();
        for (mean, variance) in [(0, 2), (1, 5)] {
            let (error, ratio) =
                ((found[mean] - truth[mean]).abs(), found[variance] / truth[variance]);
            assert!(
                error <= deviations * truth[variance].sqrt() && ratio.max(1.0 / ratio) <= factor,
                "{found:?} at {}, against {truth:?}",
                outcome.budget
            );
        }
    }
}

fn range_likelihood(range: f64) -> impl Fn(f64, f64) -> f64 {
    move |x, y| (-0.5 * (x.hypot(y) - range).powi(2) / 0.04).exp()
}

#[test]
fn a_range_from_around_its_beacon_is_capped() {
    for (prior, range) in [(AROUND, 2.0), (([0.0; 2], AROUND.1), 2.0), (NEAR, 4.0)] {
        let sweep = corrections!(
            Carleman::<2>::new(),
            gaussian(prior),
            Rover::RANGE,
            range,
            NODES + UPDATES
        );
        assert!(sweep.whole().evaluations > 20_000 && sweep.at(20_000).evaluations < 250);
        assert_near(&sweep, &grid(prior, range_likelihood(range)).0, 0.25, 2.0);
    }
}

#[test]
fn a_mixture_s_range_is_capped() {
    let sweep = corrections!(
        Mixture::<16>::new(),
        gaussian(AROUND),
        Rover::RANGE,
        2.0,
        NODES + 16 * UPDATES
    );
    assert!(sweep.whole().evaluations > 200_000 && sweep.at(20_000).evaluations < 1_000);
    assert_near(&sweep, &grid(AROUND, range_likelihood(2.0)).0, 0.25, 2.0);
}

#[test]
fn a_count_is_capped() {
    for count in [0, 4, 9] {
        let truth = grid(NEAR, |x, y| x.hypot(y).powi(count) * (-x.hypot(y)).exp()).0;
        let sweep =
            corrections!(Ekf::new(), gaussian(NEAR), Rover::CLICKS, f64::from(count), UPDATES);
        assert_near(&sweep, &truth, 0.25, 1.3);
        let sweep = corrections!(
            Mixture::<4>::new(),
            gaussian(NEAR),
            Rover::CLICKS,
            f64::from(count),
            4 * UPDATES
        );
        assert_near(&sweep, &truth, 0.25, 1.3);
    }
}

#[test]
fn a_heavy_tail_still_explains_an_outlier() {
    for sample in [7.0, 700.0] {
        let truth = grid(NEAR, |x, y| (1.0 + (x + 0.5 * y - sample).powi(2) / 3.0).powi(-2)).0;
        assert_near(
            &corrections!(Ekf::new(), gaussian(NEAR), Rover::ROUGH, sample, UPDATES),
            &truth,
            0.05,
            1.4,
        );
    }
}

#[test]
fn an_interval_of_a_linear_sensor_needs_no_quadrature() {
    let sample = Sample::between([7.0], [f64::INFINITY]);
    let (truth, evidence) =
        grid(NEAR, |x, y| 0.5 * libm::erfc((7.0 - x - 0.5 * y) / 0.5_f64.sqrt()));
    assert_near(
        &corrections!(Ekf::new(), gaussian(NEAR), Rover::EAST, sample, UPDATES),
        &truth,
        0.005,
        1.005,
    );

    let innovation = Filter::new(Rover, Ekf::new().budget(0), 0.0, gaussian(NEAR))
        .correct_with(Rover::EAST, sample)
        .unwrap();
    let plain = Filter::new(Rover, Ekf::new(), 0.0, gaussian(NEAR))
        .correct_with(Rover::EAST, sample)
        .unwrap();
    assert_eq!(innovation.fallback, Some(Fallback::OverBudget));
    assert_absolute(&[innovation.log_likelihood, innovation.nis], &[evidence, plain.nis], 1e-4);
}

#[test]
fn an_interval_of_a_range_is_capped() {
    let tail = |z: f64| 0.5 * libm::erfc(z / 0.08_f64.sqrt());
    let truth = grid(NEAR, |x, y| tail(3.0 - x.hypot(y)) - tail(4.0 - x.hypot(y))).0;
    let sweep = corrections!(
        Ekf::new(),
        gaussian(NEAR),
        Rover::RANGE,
        Sample::between([3.0], [4.0]),
        UPDATES
    );
    assert_near(&sweep, &truth, 0.25, 1.5);
}

#[test]
fn a_rotation_is_corrected_at_any_budget() {
    let (top, turned) = (Top { rate: 0.0 }, UnitQuaternion::from_euler_angles(0.3, -0.2, 1.0));
    let narrow = Gaussian::from_deviations(turned, [0.05; 3]).unwrap();
    let heavy_tailed = sweep!(top, Ekf::new(), narrow, 2 * UPDATES, |filter| filter
        .correct_with(Top::UP, [0.27, 0.22])
        .map(|innovation| innovation.warnings));
    assert!(heavy_tailed.worst_error(0.0) < 0.06 && heavy_tailed.whole().spent > 1_000_000);
}

#[test]
fn the_last_resort_for_a_count_keeps_gates_bounds_and_checks() {
    let mut filter = Filter::new(Rover, Ekf::new().budget(0), 0.0, gaussian(NEAR));
    let before = filter.estimate();
    assert_eq!(filter.correct_with(Rover::CLICKS, 0.5), Err(Error::NotACount));
    assert!(filter.correct_with(Rover::CLICKS, Sample::new([60.0]).gate(9.0)).unwrap().rejected);
    assert_eq!((filter.estimate(), filter.log_likelihood()), (before, 0.0));

    filter.set_bounds([0.0; 2], [4.1, 9.0]).unwrap();
    let innovation = filter.correct_with(Rover::CLICKS, 9.0).unwrap();
    assert!(innovation.bounded && filter.mean()[0] == 4.1);
    assert_eq!(filter.log_likelihood(), innovation.log_likelihood);
}

#[test]
fn a_call_with_nothing_to_leave_out_reports_nothing() {
    let sweep = corrections!(Ekf::new(), gaussian(AROUND), Rover::RANGE, 2.0, UPDATES);
    assert_eq!(sweep.at(0).moments, sweep.whole().moments);
    let mut filter =
        Filter::new(Rover, Carleman::<2>::new().budget(0), 0.0, diagonal([90.0, 0.0], [0.01; 2]));
    assert_eq!(filter.correct_with(Rover::RANGE, 90.1).unwrap().fallback, None);
}
