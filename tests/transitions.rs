//! Maps of the state, against the discrete Kalman filter and closed forms.

mod common;

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, History, Input, Scheme, Simulator, Slot, Smoother};
use nalgebra::{Matrix2, Vector2, matrix, vector};

use crate::common::{
    assert_absolute, assert_close, assert_relative, diagonal, flat, moments, point, with_methods,
};

const STEP: Matrix2<f64> = matrix![0.9, 0.5; -0.2, 1.0];
const NOISE: Matrix2<f64> = matrix![0.04, 0.01; 0.01, 0.09];

#[derive(Clone)]
struct Discrete;

#[sde_model(degree = 4)]
impl Discrete {
    #[transition]
    fn step(&self, x: Vector2<f64>, push: f64) -> Vector2<f64> {
        STEP * x + Vector2::y() * push
    }
    fn step_noise(&self) -> Matrix2<f64> {
        NOISE
    }
    fn observe(&self, x: Vector2<f64>) -> f64 {
        x.x
    }
    fn observe_noise(&self) -> f64 {
        0.25
    }
}

type Moments = (Vector2<f64>, Matrix2<f64>);

const SAMPLES: [(f64, f64); 5] = [(0.3, 1.2), (-1.0, 0.7), (0.0, -0.4), (2.0, 0.1), (0.5, 1.9)];

/// The textbook filter: before and after each sample, and the log-likelihood.
fn kalman() -> (Vec<[Moments; 2]>, f64) {
    let (mut mean, mut covariance, mut likelihood) = (vector![1.0, 0.0], Matrix2::identity(), 0.0);
    let step = |(push, y): (f64, f64)| {
        let before =
            (STEP * mean + Vector2::y() * push, STEP * covariance * STEP.transpose() + NOISE);
        let (residual, variance) = (y - before.0.x, before.1.m11 + 0.25);
        let gain = before.1.column(0) / variance;
        (mean, covariance) = (before.0 + gain * residual, before.1 - gain * before.1.row(0));
        likelihood -=
            0.5 * ((std::f64::consts::TAU * variance).ln() + residual * residual / variance);
        [before, (mean, covariance)]
    };
    (SAMPLES.map(step).to_vec(), likelihood)
}

fn listed((mean, covariance): &Moments) -> Vec<f64> {
    mean.iter().chain(covariance).copied().collect()
}

#[test]
fn a_linear_map_gives_the_discrete_filter_and_its_smoother() {
    let (steps, likelihood) = kalman();
    with_methods!(
        [Ekf::new(), Carleman::<4>::new().quadratic(), LocalLinear::<2>::new()],
        |method| {
            let filter = Filter::new(Discrete, method, 0.0, diagonal([1.0, 0.0], [1.0; 2]));
            let mut smoother = Smoother::new(filter, [Slot::default(); 5]);
            for ((push, y), [before, after]) in SAMPLES.into_iter().zip(&steps) {
                smoother.apply(Discrete::STEP.with(push)).unwrap();
                assert_close(&moments(smoother.filter()), &listed(before), 1e-14);
                smoother.correct(y).unwrap();
                assert_close(&moments(smoother.filter()), &listed(after), 1e-14);
            }
            assert_close(&[smoother.filter().log_likelihood()], &[likelihood], 1e-14);
            assert_eq!(smoother.filter().statistics().samples, 5);
            assert_eq!(smoother.apply(Discrete::STEP.with(0.0)), Err(Error::StorageFull));

            let smoothed: Vec<_> = smoother.smooth().unwrap().collect();
            let mut later = steps[4][1];
            for k in (0..4).rev() {
                let ((mean, covariance), predicted) = (steps[k][1], steps[k + 1][0]);
                let gain = covariance * STEP.transpose() * predicted.1.try_inverse().unwrap();
                later = (
                    mean + gain * (later.0 - predicted.0),
                    covariance + gain * (later.1 - predicted.1) * gain.transpose(),
                );
                assert_close(&flat(&smoothed[k + 1].state), &listed(&later), 1e-13);
            }
        }
    );
}

#[test]
fn a_late_transition_takes_its_place() {
    let filter = || Filter::new(Discrete, Ekf::new(), 0.0, diagonal([1.0, 0.0], [1.0; 2]));
    let mut history = History::<_, _, 2, 4>::new(filter());
    for k in [0, 2, 1, 4, 3] {
        let (time, (push, y)) = (k as f64 + 1.0, SAMPLES[k]);
        history.correct(time + 0.5, y).unwrap();
        history.apply(time, Discrete::STEP.with(push)).unwrap();
    }
    assert_close(&moments(history.filter()), &listed(&kalman().0[4][1]), 1e-14);
    assert_eq!(history.apply(1.0, Discrete::STEP.with(0.0)), Err(Error::TooLate));
}

struct Maps;

#[sde_model(degree = 3)]
impl Maps {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [-0.5 * x, x]
    }
    #[transition]
    fn square(&self, [x, total]: [f64; 2]) -> [f64; 2] {
        [x * x, total]
    }
    #[transition]
    fn zero(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [x, 0.0]
    }
    #[transition]
    fn bounce(&self, [x, total]: [f64; 2]) -> [f64; 2] {
        [x.abs(), total]
    }
    #[transition]
    fn logarithm(&self, t: f64, [x, _]: [f64; 2], _: f64) -> [f64; 2] {
        [x.ln(), t]
    }
    fn logarithm_noise(&self, _: [f64; 2], variance: f64) -> [f64; 2] {
        [variance, 0.0]
    }
}

#[test]
fn each_method_uses_its_own_expansion() {
    let prior = diagonal([3.0, 1.0], [0.5, 2.0]);
    let mut ekf = Filter::new(Maps, Ekf::new(), 0.0, prior);
    ekf.apply(Maps::SQUARE).unwrap();
    assert_eq!(moments(&ekf), [9.0, 1.0, 18.0, 0.0, 0.0, 2.0]);
    let mut gaussian = Maps.filter(0.0, prior);
    gaussian.apply(Maps::SQUARE).unwrap();
    assert_close(&moments(&gaussian), &[9.5, 1.0, 18.5, 0.0, 0.0, 2.0], 1e-14);
}

#[test]
fn a_prior_that_straddles_a_bounce_is_reflected_and_reported() {
    let mut filter = Maps.filter(0.0, diagonal([0.0, 0.0], [4.0, 1.0]));
    filter.apply(Maps::BOUNCE).unwrap();
    let mean = (8.0 / std::f64::consts::PI).sqrt();
    assert_relative(&[filter.mean()[0], filter.covariance()[0]], &[mean, 4.0 - mean * mean], 1e-2);
    assert_eq!((filter.fallback(), filter.statistics().fallbacks), (Some(Fallback::Doubtful), 1));
}

#[test]
fn a_count_that_is_zeroed_is_smoothed_across() {
    let mut smoother =
        Smoother::new(Maps.filter(0.0, diagonal([2.0, 0.0], [1.0, 0.0])), [Slot::default(); 2]);
    smoother.predict_to(1.0).unwrap();
    let before = smoother.filter().estimate();
    smoother.apply(Maps::ZERO).unwrap();
    let smoothed: Vec<_> = smoother.smooth().unwrap().collect();
    assert_close(&flat(&smoothed[1].state), &flat(&before.state), 1e-7);
    assert_eq!(smoothed[2].state.covariance().column(1), Vector2::zeros());
}

#[test]
fn a_bad_transition_changes_nothing() {
    for (x, variance, expected) in
        [(-1.0, 1.0, Error::Domain), (1.0, -1.0, Error::Indefinite(Input::TransitionNoise))]
    {
        let mut filter = Maps.filter(0.0, diagonal([x, 0.0], [1e-4; 2]));
        let before = format!("{:?}", (filter.estimate(), filter.statistics()));
        assert_eq!(filter.apply(Maps::LOGARITHM.with(variance)), Err(expected));
        assert_eq!(format!("{:?}", (filter.estimate(), filter.statistics())), before);
    }
    let outcome = Maps.filter(0.0, point([1.0; 2])).apply(Maps::LOGARITHM.with(f64::NAN));
    assert!(matches!(outcome, Err(Error::Parameter { name: "argument", .. })), "{outcome:?}");
}

#[test]
fn a_simulated_transition_adds_its_noise() {
    let rng = &mut rng(3);
    let draws = (0..20_000).map(|_| {
        let mut path = Simulator::new(Maps, Scheme::EulerMaruyama, 1.0, 7.0, [2.0, 0.0]).unwrap();
        path.apply(Maps::LOGARITHM.with(0.25), rng).unwrap()
    });
    let offsets: Vec<_> = draws.map(|state| state - vector![2.0_f64.ln(), 7.0]).collect();
    let covariance =
        offsets.iter().map(|offset| offset * offset.transpose()).sum::<Matrix2<f64>>() / 2e4;
    assert_absolute(covariance.as_slice(), &[0.25, 0.0, 0.0, 0.0], 0.01);
}

mod fitted {
    use carleman_runtime::fit::{Fit, Record};

    use super::*;

    #[sde_model]
    #[derive(Clone)]
    struct Patient {
        #[param(positive)]
        clearance: f64,
        #[param(positive)]
        volume: f64,
        baseline: f64,
    }

    #[sde_model]
    impl Patient {
        fn drift(&self, [level]: [f64; 1]) -> [f64; 1] {
            [-self.clearance * level]
        }
        #[transition]
        fn start(&self, _: [f64; 1]) -> [f64; 1] {
            [self.baseline]
        }
        #[transition]
        fn dose(&self, [level]: [f64; 1], amount: f64) -> [f64; 1] {
            [level + amount / self.volume]
        }
        #[sensor]
        fn assay(&self, [level]: [f64; 1], dilution: f64) -> f64 {
            level / dilution
        }
        fn assay_noise(&self) -> f64 {
            0.01
        }
    }

    #[test]
    fn doses_and_a_start_are_fitted() {
        let (mut record, mut level) = (Record::new(0.0, point([0.0])), 1.5);
        record.apply(0.0, Patient::START);
        for (time, amount) in (1..=8).map(f64::from).zip([0.0, 50.0, 0.0, 20.0].into_iter().cycle())
        {
            level *= (-0.3_f64).exp();
            record.push_with(time, Patient::ASSAY.with(time), level / time);
            record.apply(time, Patient::DOSE.with(amount));
            level += amount / 12.0;
        }
        let start = Patient { clearance: 1.0, volume: 5.0, baseline: 0.5 };
        let Patient { clearance, volume, baseline } =
            Fit::new(start, Ekf::new()).run(&[record]).unwrap().model;
        assert_relative(&[clearance, volume, baseline], &[0.3, 12.0, 1.5], 1e-4);
    }
}

/// A chaotic population, as the logarithm of its size.
struct Ricker;

#[sde_model]
impl Ricker {
    #[transition]
    fn year(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x + 2.7 * (1.0 - x.exp())]
    }
    fn year_noise(&self) -> [f64; 1] {
        [0.01]
    }
    #[sensor(poisson)]
    fn count(&self, [x]: [f64; 1]) -> f64 {
        30.0 * x.exp()
    }
}

#[test]
fn an_exponential_does_not_run_away_over_years_with_no_sample() {
    for years in 4..12 {
        let mut filter = Ricker.filter(0.0, Gaussian::from_deviations([0.0], [0.18]).unwrap());
        (0..years).try_for_each(|_| filter.apply(Ricker::YEAR)).unwrap();
        assert_eq!(filter.fallback(), Some(carleman_runtime::Fallback::Doubtful));
        filter.correct_with(Ricker::COUNT, 20.0).unwrap();
        assert!((filter.mean()[0] - (20_f64 / 30.0).ln()).abs() < 0.25, "{}", filter.mean());
    }
}
