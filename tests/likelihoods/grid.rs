//! One correction against a fine grid.

use std::f64::consts::TAU;

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Innovation};
use nalgebra::{Matrix2, Vector2, vector};

use crate::common::*;
use crate::models::*;

const INF: f64 = f64::INFINITY;

/// The log of the mass, the mean and the variance.
fn on_a_grid(log_density: impl Fn(f64) -> f64, mut range: [f64; 2]) -> [f64; 3] {
    const CELLS: usize = 20_000;
    let mut result = [0.0; 3];
    // Each pass narrows the range to where the density is.
    for _ in 0..3 {
        let step = (range[1] - range[0]) / CELLS as f64;
        let points: Vec<_> = (0..CELLS).map(|k| range[0] + (k as f64 + 0.5) * step).collect();
        let logs: Vec<_> = points.iter().map(|x| log_density(*x)).collect();
        let largest = logs.iter().copied().fold(-INF, f64::max);
        let cells = || points.iter().zip(&logs).filter(|(_, log)| **log > largest - 40.0);
        let sum = |of: &dyn Fn(f64) -> f64| {
            cells().map(|(x, log)| of(*x) * (log - largest).exp()).sum::<f64>()
        };
        let (mass, mean) = (sum(&|_| 1.0), sum(&|x| x) / sum(&|_| 1.0));
        result = [(mass * step).ln() + largest, mean, sum(&|x| (x - mean).powi(2)) / mass];
        range = [cells().next().unwrap().0 - step, cells().next_back().unwrap().0 + step];
    }
    result
}

type OneState = Filter<Line, Ekf, 1>;

#[track_caller]
fn agrees(
    [mean, variance, noise]: [f64; 3],
    correct: impl Fn(&mut OneState) -> Result<Innovation<f64, 1>, carleman_runtime::Error>,
    log_likelihood: impl Fn(f64) -> f64,
) {
    let mut filter =
        Filter::new(Line { level: 0.0, noise }, Ekf::new(), 0.0, diagonal([mean], [variance]));
    let innovation = correct(&mut filter).unwrap();
    let prior = |x: f64| -0.5 * ((x - mean).powi(2) / variance + (TAU * variance).ln());
    let range = [-70.0, 70.0].map(|z| mean + z * variance.sqrt());
    let expected = on_a_grid(|x| prior(x) + log_likelihood(x), range);
    let actual = [innovation.log_likelihood, filter.mean()[0], filter.covariance()[0]];
    let scales = [1.0, expected[2].sqrt(), expected[2]];
    let is_near = (0..3).all(|k| (actual[k] - expected[k]).abs() < 1e-3 * scales[k]);
    assert!(is_near, "{actual:?} for {expected:?}, from {mean} and {variance}, noise {noise}");
    assert!(innovation.fallback.is_none() && innovation.nis.is_finite(), "{innovation:?}");
}

#[test]
fn counts() {
    for [mean, variance] in [[0.0, 1.0], [2.0, 0.01], [-3.0, 4.0], [5.0, 25.0], [9.0, 0.1]] {
        for count in [0.0, 1.0, 5.0, 40.0, 1e4] {
            let seen = |filter: &mut OneState| filter.correct_with(Line::SEEN, count);
            if (count.max(1.0).ln() - mean).abs() < 45.0 * f64::sqrt(variance) {
                agrees([mean, variance, 0.0], seen, |x| log_poisson(count, x.exp()));
            }
            for excess in [1e-3, 0.3, 5.0].into_iter().filter(|_| variance > 0.01) {
                agrees(
                    [mean, variance, excess],
                    |filter| filter.correct_with(Line::CASES, count),
                    |x| log_negative_binomial(count, x.exp(), excess),
                );
            }
        }
    }
}

#[test]
fn a_rate_that_may_be_below_zero() {
    for [mean, variance] in [[1.0, 4.0], [-3.0, 1.0], [100.0, 900.0], [50.0, 1.0]] {
        for count in [0.0, 1.0, 7.0, 300.0] {
            let tally = |filter: &mut OneState| filter.correct_with(Line::TALLY, count);
            agrees([mean, variance, 0.0], tally, |x| log_poisson(count, x));
        }
    }
}

#[test]
fn heavy_tails() {
    for noise in [1e-3, 0.25, 100.0] {
        for y in [0.0, 1.0, -3.5, 5.0, 7.0, 20.0, 1e6] {
            let rough = |filter: &mut OneState| filter.correct_with(Line::ROUGH, y);
            agrees([0.0, 1.0, noise], rough, |x| log_student(3.0, y - x, noise));
            for mean in [0.0, 0.4] {
                let square = |filter: &mut OneState| filter.correct_with(Line::SQUARE, y);
                agrees([mean, 1.0, noise], square, |x| log_student(1.0, y - x * x, noise));
            }
        }
    }
}

#[test]
fn intervals() {
    let bounds =
        [[-INF, 1.0], [-INF, -8.0], [0.5, INF], [25.0, INF], [-INF, 9.0], [1.0, 2.0], [6.0, 6.01]];
    for [lower, upper] in bounds {
        let sample = Sample::between([lower], [upper]);
        let inside = |x: f64| if (lower..upper).contains(&x) { 0.0 } else { -INF };
        agrees([0.0, 1.0, 0.0], |filter| filter.correct(sample), inside);
        for noise in [1e-4, 0.25, 9.0_f64] {
            let between = |tail, value: f64, noise: f64| {
                log_between(tail, (lower - value) / noise.sqrt(), (upper - value) / noise.sqrt())
            };
            let prior = [0.0, 1.0, noise];
            agrees(prior, |filter| filter.correct(sample), |x| between(normal_tail, x, noise));
            if noise > 1e-4 {
                let rough = |filter: &mut OneState| filter.correct_with(Line::ROUGH, sample);
                agrees(prior, rough, |x| between(student_tail, x, noise));
            }
            if upper > 0.0 && noise < 1.0 {
                let assay = |filter: &mut OneState| filter.correct_with(Line::ASSAY, sample);
                agrees(prior, assay, |x| between(normal_tail, x.exp(), noise * (2.0 * x).exp()));
            }
        }
    }
}

#[test]
fn ranges_of_counts() {
    for [lower, upper] in [[-INF, 4.5], [3.0, 6.0], [10.0, INF], [90.0, 110.0]] {
        let sample = Sample::between([lower], [upper]);
        let sum = |log: &dyn Fn(f64) -> f64| {
            let sum = |from: f64, to: f64| {
                (from as u32..=to as u32).map(|k| log(k.into()).exp()).sum::<f64>()
            };
            if upper.is_finite() {
                sum(lower, upper)
            } else {
                (1.0 - sum(0.0, lower - 1.0)).max(0.0)
            }
            .ln()
        };
        let seen = |filter: &mut OneState| filter.correct_with(Line::SEEN, sample);
        agrees([1.5, 1.0, 0.0], seen, |x| sum(&|k| log_poisson(k, x.exp())));
        let cases = |filter: &mut OneState| filter.correct_with(Line::CASES, sample);
        agrees([1.5, 1.0, 0.4], cases, |x| sum(&|k| log_negative_binomial(k, x.exp(), 0.4)));
    }
}

#[test]
fn single_precision() {
    let both = |single: &dyn Fn(&mut Filter<Single, Ekf, 1>) -> Innovation<f32, 1>,
                double: &dyn Fn(&mut OneState) -> Innovation<f64, 1>| {
        let mut narrow = Filter::new(Single, Ekf::new(), 0.0, diagonal([1.0], [1.0]));
        let mut wide =
            Filter::new(Line { level: 0.0, noise: 0.25 }, Ekf::new(), 0.0, diagonal([1.0], [1.0]));
        let (rough, fine) = (single(&mut narrow), double(&mut wide));
        assert_relative(&moments(&narrow), &moments(&wide), 5e-3);
        assert_close(
            &[rough.log_likelihood.into(), rough.nis.into()],
            &[fine.log_likelihood, fine.nis],
            5e-3,
        );
        assert_eq!(rough.fallback, None);
    };
    for y in [0.0, 3.0, 30.0, 1e5] {
        both(&|f| f.correct_with(Single::SEEN, y as f32).unwrap(), &|f| {
            f.correct_with(Line::SEEN, y).unwrap()
        });
        both(&|f| f.correct_with(Single::ROUGH, y as f32).unwrap(), &|f| {
            f.correct_with(Line::ROUGH, y).unwrap()
        });
    }
    for [lower, upper] in [[-INF, 0.0], [20.0, INF], [2.0, 2.001]] {
        let single = Sample::between([lower as f32], [upper as f32]);
        both(&|f| f.correct(single).unwrap(), &|f| {
            f.correct(Sample::between([lower], [upper])).unwrap()
        });
    }
}

type TwoStates = Filter<Plane, Ekf, 2>;

/// The worst error, as a part of the posterior's own scale, and what the correction reported.
fn error_in_the_plane(
    mean: [f64; 2],
    scale: f64,
    correct: impl Fn(&mut TwoStates) -> Innovation<f64, 1>,
    log_likelihood: impl Fn(f64, f64) -> f64,
) -> (f64, Option<Fallback>) {
    let root = Matrix2::new(1.0, 0.0, 0.3, 0.8) * scale;
    let mut filter =
        Filter::new(Plane, Ekf::new(), 0.0, Gaussian::new(mean, root * root.transpose()).unwrap());
    let innovation = correct(&mut filter);
    let (mut mass, mut first, mut second) = (0.0, Vector2::zeros(), Matrix2::zeros());
    for k in 0..400 * 400 {
        let z = vector![f64::from(k / 400), f64::from(k % 400)].map(|k| (k - 199.5) * 0.04);
        let x = Vector2::from(mean) + root * z;
        let weight = (log_likelihood(x.x, x.y) - 0.5 * z.norm_squared()).exp() * 0.04 * 0.04 / TAU;
        (mass, first, second) =
            (mass + weight, first + x * weight, second + x * x.transpose() * weight);
    }
    let (mean, covariance) =
        (first / mass, second / mass - first * first.transpose() / (mass * mass));
    let sizes = covariance.diagonal().map(f64::sqrt);
    let errors = [
        (innovation.log_likelihood - mass.ln()).abs(),
        (filter.mean() - mean).component_div(&sizes).amax(),
        (filter.covariance() - covariance).component_div(&(sizes * sizes.transpose())).amax(),
    ];
    (errors.into_iter().fold(0.0, f64::max), innovation.fallback)
}

#[test]
fn sensors_of_two_states() {
    for y in [0.0, 4.0, 9.0] {
        let results = [
            error_in_the_plane(
                [1.0, 1.0],
                1.0,
                |f| f.correct_with(Plane::BOTH, y).unwrap(),
                |a, b| log_poisson(y, (a - 0.5 * b).exp()),
            ),
            error_in_the_plane(
                [3.0, 2.0],
                0.5,
                |f| f.correct_with(Plane::MEETINGS, y).unwrap(),
                |a, b| log_poisson(y, a * b),
            ),
            error_in_the_plane(
                [4.0, -3.0],
                1.0,
                |f| f.correct_with(Plane::RANGE, y + 3.0).unwrap(),
                |a, b| log_student(3.0, y + 3.0 - a.hypot(b), 0.04),
            ),
            error_in_the_plane(
                [1.0, 0.0],
                1.0,
                |f| f.correct_with(Plane::SCATTER, y).unwrap(),
                |a, b| log_student(3.0, y - a, b.exp()),
            ),
        ];
        println!("{y}: {results:?}");
        assert!(results.iter().all(|(error, fallback)| *error < 0.01 || fallback.is_some()));
        assert!(results.iter().filter(|(_, fallback)| fallback.is_some()).count() <= 1);
    }
}

#[test]
fn a_ring_is_right_or_reported_as_doubtful() {
    for mean in [[0.0, 0.0], [0.3, 0.0], [1.0, 0.0], [-1.0, 1.5], [3.0, 0.0], [0.0, 5.0]] {
        for (y, scale) in
            [0.5, 1.5, 3.0, 6.0].into_iter().flat_map(|y| [(y, 0.4), (y, 1.0), (y, 2.0)])
        {
            let range = |filter: &mut TwoStates| filter.correct_with(Plane::RANGE, y).unwrap();
            let (error, fallback) = error_in_the_plane(mean, scale, range, |a, b| {
                log_student(3.0, y - a.hypot(b), 0.04)
            });
            println!("{mean:?}, {y}, {scale}: {error:.4} {fallback:?}");
            assert!(error < 0.01 || fallback == Some(Fallback::Doubtful));
            assert!(fallback.is_none() || scale > 1.0, "only a thin ring is hard");
        }
    }
}

#[test]
fn many_degrees_of_freedom_give_the_kalman_filter() {
    let prior = Gaussian::new([1.0, 3.0], [[1.0, 0.05], [0.05, 0.04]]).unwrap();
    let [mut ours, mut kalman] = [0; 2].map(|_| Filter::new(Plane, Ekf::new(), 0.0, prior));
    // The angle has gone round, and the noise is correlated.
    let sample = Sample::new([2.0, -3.0]).noise([[0.5, 0.1], [0.1, 0.09]]);
    let student = ours.correct_with(Plane::FIX, sample).unwrap();
    let linear = kalman.correct_with(Plane::PLAIN, sample).unwrap();
    assert_relative(&moments(&ours), &moments(&kalman), 1e-5);
    assert_close(
        &[student.log_likelihood, student.nis],
        &[linear.log_likelihood, linear.nis],
        1e-5,
    );
    assert_close(student.standardised().as_slice(), linear.standardised().as_slice(), 1e-5);
}
