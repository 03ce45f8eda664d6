//! A lane of a bank is the scalar filter.

use carleman::models::{Bond, Lorenz, Rover};
use carleman_runtime::bank::{self, Bankable};
use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Model};

use crate::common::*;

/// Predicts together and alone, and returns the lanes that failed.
fn compare<M: Model<N, Scalar: Into<f64>> + Clone, F: Bankable<M, N>, const N: usize>(
    filters: &mut [Filter<M, F, N>],
    time: f64,
    tolerance: f64,
) -> Vec<usize> {
    let (mut alone, mut failures) = (filters.to_vec(), Vec::new());
    bank::predict_to(filters, time, |lane, error| failures.push((lane, error)));
    let expected: Vec<_> = alone
        .iter_mut()
        .enumerate()
        .filter_map(|(lane, filter)| Some((lane, filter.predict_to(time).err()?)))
        .collect();
    assert_eq!(failures, expected);
    for (lane, scalar) in filters.iter().zip(&alone) {
        assert_close(&moments(lane), &moments(scalar), tolerance);
        assert_eq!(
            (lane.time(), lane.fallback(), lane.statistics()),
            (scalar.time(), scalar.fallback(), scalar.statistics())
        );
    }
    failures.into_iter().map(|(lane, _)| lane).collect()
}

#[test]
fn failures_and_fallbacks_stay_in_their_lanes() {
    let fixed = Carleman::<3>::new().fixed_steps(40);
    let filter = |lane: u32| {
        let model = Lorenz {
            rho: if lane == 5 { f64::NAN } else { 27.0 + f64::from(lane) / 10.0 },
            ..Lorenz::CLASSIC
        };
        let prior = if lane == 9 {
            diagonal([0.0, 0.0, 20.0], [25.0; 3])
        } else {
            diagonal([-5.0, -7.0, 20.0], [0.01; 3])
        };
        let method = match lane {
            2 => Carleman::new(),
            3 => fixed.fixed_steps(30),
            _ => fixed,
        };
        Filter::new(
            model,
            method,
            if lane == 17 { 2.0 } else { f64::from(lane % 4) / 100.0 },
            prior,
        )
    };
    let mut filters: Vec<_> = (0..21).map(filter).collect();
    assert_eq!(compare(&mut filters, 1.0, 1e-12), [5, 17]);
    assert_eq!(filters[9].fallback(), Some(Fallback::Gaussian));
}

#[test]
fn wide_priors_and_stiff_steps_use_the_scalar_filter() {
    let method = Carleman::<3>::new().fixed_steps(4);
    let rover = |lane: i32| {
        let prior = diagonal([0.0; 3], [1.0, 1.0, 3_f64.powi(lane - 8)]);
        Filter::new(Rover { wander: 0.1, ..Rover::CIRCLING }, method, 0.0, prior)
    };
    let mut filters: Vec<_> = (0..13).map(rover).collect();
    for time in [1.0, 5.0, 12.0] {
        assert_eq!(compare(&mut filters, time, 1e-12), [0; 0]);
    }

    let lorenz = |sigma| {
        Filter::new(
            Lorenz { sigma, ..Lorenz::CLASSIC },
            Ekf::new().fixed_steps(4),
            0.0,
            Lorenz::prior(),
        )
    };
    let mut filters = [10.0, 100.0, 11.0].map(lorenz);
    assert_eq!(compare(&mut filters, 0.1, 1e-12), [0; 0]);
    assert_eq!(filters.map(|filter| filter.fallback()), [None, Some(Fallback::Refined), None]);
}

#[derive(Clone)]
struct Forced {
    frequency: f64,
}

#[sde_model]
impl Forced {
    fn drift(&self, t: f64, [x]: [f32; 1]) -> [f32; 1] {
        [(self.frequency * t).cos() as f32 - x.abs() * x.tanh() - 0.5]
    }
    fn diffusion(&self, [x]: [f32; 1]) -> [f32; 1] {
        [0.1 * x.sqrt()]
    }
}

#[test]
fn single_precision_with_time_and_a_domain() {
    let filter = |lane: u8| {
        Filter::new(
            Forced { frequency: lane.into() },
            Ekf::new().fixed_steps(8),
            0.0,
            diagonal([f32::from(lane) / 8.0 - 0.1], [0.01]),
        )
    };
    let mut filters: Vec<_> = (0..19).map(filter).collect();
    assert_eq!(compare(&mut filters, 0.1, 1e-6), [0]);
    assert!(compare(&mut filters, 1.5, 1e-6).len() > 1);
}

#[test]
fn series_in_lanes() {
    let case = |lane: u8| {
        (
            Bond { sigma: f64::from(lane) / 50.0, ..Bond::PAPER }.predictor(),
            [f64::from(lane) / 100.0 - 0.015, 1.0],
        )
    };
    let (cases, mut seen): (Vec<_>, _) = ((0..11).map(case).collect(), 0);
    bank::series_at(&cases, 0.0, |lane, series| {
        let (predictor, start) = &cases[lane];
        let sum = |series: Result<carleman_runtime::Series<Bond, 2>, _>| {
            series.and_then(|series| series.truncated(7, 2.0))
        };
        assert_eq!((lane, sum(series)), (seen, sum(predictor.series(start))));
        seen += 1;
    });
    assert_eq!(seen, 11);
}
