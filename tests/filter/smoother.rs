//! Smoothing, against an independent value, a batch solution and simulated truth.

use carleman::data::nile;
use carleman::models::{Level, VanDerPol};
use carleman::tracks::Experiment;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Slot, Smoother};
use nalgebra::{Matrix2, Vector2, matrix, vector};

use crate::common::*;

#[test]
fn the_nile_s_first_level() {
    with_methods!(
        [
            Ekf::new(),
            Carleman::<3>::new().fixed_steps(1),
            Carleman::<4>::new().quadratic(),
            LocalLinear::<1>::new()
        ],
        |method| {
            let filter = Filter::new(
                Level { q: 1469.1, r: 15_099.0 },
                method,
                1871.0,
                diagonal([1000.0], [1e6]),
            );
            let mut smoother = Smoother::new(filter, vec![Slot::default(); 99]);
            for point in nile() {
                smoother
                    .predict_to(point.time)
                    .and_then(|()| smoother.correct([point.value]))
                    .unwrap();
            }
            assert_eq!(smoother.predict_to(1971.0), Err(Error::StorageFull));
            let smoothed: Vec<_> = smoother.smooth().unwrap().collect();
            assert_eq!((smoothed.len(), smoothed[0].time), (100, 1871.0));
            assert_relative(&flat(&smoothed[0].state), &reference("nile.smoothed_first"), 1e-10);
            assert_relative(&flat(&smoothed[99].state), &reference("nile.last"), 1e-10);
        }
    );
}

/// An oscillator with no process noise, beside a state that is known exactly.
struct Coasting;

#[sde_model(degree = 3)]
impl Coasting {
    fn drift(&self, [x, v, _]: [f64; 3]) -> [f64; 3] {
        [v, -x, 0.0]
    }
    fn observe(&self, [x, _, bias]: [f64; 3]) -> [f64; 1] {
        [x + bias]
    }
    fn observe_noise(&self) -> [f64; 1] {
        [0.5]
    }
}

#[test]
fn singular_covariances_and_times_between_samples() {
    let samples = [(0.7, 1.2), (1.5, 2.1), (2.0, 1.4)];
    // All samples are linear in the initial state, so least squares gives it at once.
    let (mut information, mut weighted) = (Matrix2::identity(), Vector2::zeros());
    for (time, y) in samples {
        let jacobian = vector![f64::cos(time), f64::sin(time)];
        (information, weighted) = (
            information + jacobian * jacobian.transpose() / 0.5,
            weighted + jacobian * (y - 1.0) / 0.5,
        );
    }
    let covariance = information.try_inverse().unwrap();
    with_methods!([Ekf::new(), Carleman::<3>::new(), LocalLinear::<1>::new()], |method| {
        let filter = Filter::new(Coasting, method, 0.0, diagonal([0.0, 0.0, 1.0], [1.0, 1.0, 0.0]));
        let mut smoother = Smoother::new(filter, [Slot::default(); 6]);
        for (time, y) in samples {
            smoother
                .predict_to(time - 0.2)
                .and_then(|()| smoother.predict_to(time))
                .and_then(|()| smoother.correct([y]))
                .unwrap();
        }
        for estimate in smoother.smooth().unwrap() {
            let (sin, cos) = estimate.time.sin_cos();
            let turn = matrix![cos, sin; -sin, cos];
            assert_absolute(
                estimate.state.mean().as_slice(),
                (turn * covariance * weighted).push(1.0).as_slice(),
                1e-6,
            );
            let expected = (turn * covariance * turn.transpose()).fixed_resize::<3, 3>(0.0);
            assert_absolute(estimate.state.covariance().as_slice(), expected.as_slice(), 1e-6);
        }
    });
}

#[test]
fn a_fixed_lag_is_the_tail_of_the_whole() {
    let experiment = Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 0.5, 11);
    let mut whole = Smoother::new(experiment.filter(Carleman::<3>::new()), [Slot::default(); 11]);
    let mut lagged =
        Smoother::fixed_lag(experiment.filter(Carleman::<3>::new()), [Slot::default(); 3]);
    for truth in &experiment.simulate(0..1).unwrap()[0] {
        whole.predict_to(truth.time).and(lagged.predict_to(truth.time)).unwrap();
        whole.correct(truth.sample).and(lagged.correct(truth.sample)).unwrap();
        assert!(whole.smooth().unwrap().rev().take(4).eq(lagged.smooth().unwrap().rev()));
    }
}

#[test]
fn smoothing_a_nonlinear_model_helps_and_stays_consistent() {
    let experiment = Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 0.5, 50);
    let tracks = experiment.simulate(0..20).unwrap();
    with_methods!(
        [
            Ekf::new(),
            Carleman::<2>::new(),
            Carleman::<4>::new().quadratic(),
            LocalLinear::<1>::new().fixed_steps(20)
        ],
        |method| {
            let (mut filtered, mut smoothed, mut nees) = (0.0, 0.0, 0.0);
            for track in &tracks {
                let mut smoother = Smoother::new(experiment.filter(method), [Slot::default(); 50]);
                for truth in track {
                    smoother
                        .predict_to(truth.time)
                        .and_then(|()| smoother.correct(truth.sample))
                        .unwrap();
                    filtered += (truth.state - smoother.filter().mean()).norm_squared();
                }
                for (truth, estimate) in track.iter().zip(smoother.smooth().unwrap().skip(1)) {
                    let error = truth.state - estimate.state.mean();
                    smoothed += error.norm_squared();
                    nees += error
                        .dot(&(estimate.state.covariance().try_inverse().unwrap() * error))
                        / 2000.0;
                }
            }
            assert!(
                smoothed < 0.75 * filtered && (0.8..1.25).contains(&nees),
                "{smoothed} against {filtered}, NEES {nees}"
            );
        }
    );
}
