//! Normal noises that depend on the state, and angles that may have wrapped, against grids.

use std::f64::consts::TAU;

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Method, Mixture};
use rand_distr::{Distribution, StandardNormal};

use crate::common::{assert_absolute, assert_relative, diagonal, with_methods};

#[derive(Clone, Copy)]
struct Level;

#[sde_model]
impl Level {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    #[sensor]
    fn proportional(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn proportional_noise(&self, [x]: [f64; 1]) -> f64 {
        0.01 * x * x
    }
    #[sensor]
    fn returns(&self, _: [f64; 1]) -> f64 {
        0.0
    }
    fn returns_noise(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    #[sensor]
    fn pair(&self, [x]: [f64; 1]) -> [f64; 2] {
        [0.5 * x, 0.0]
    }
    fn pair_noise(&self, [x]: [f64; 1]) -> [[f64; 2]; 2] {
        [[1.0, x], [x, 2.0 + x]]
    }
}

/// The mean, the standard deviation and the log-likelihood.
type Posterior = [f64; 3];

fn on_a_grid([mean, deviation]: [f64; 2], log_likelihood: impl Fn(f64) -> f64) -> Posterior {
    let nodes: Vec<_> = (-1000..1000).map(|k| (f64::from(k) + 0.5) * 0.008).collect();
    let logs: Vec<_> =
        nodes.iter().map(|z| log_likelihood(mean + deviation * z) - 0.5 * z * z).collect();
    let most = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let moment = |power| {
        nodes.iter().zip(&logs).map(|(z, log)| z.powi(power) * (log - most).exp()).sum::<f64>()
    };
    let [mass, first, second] = [0, 1, 2].map(moment);
    let spread = (second / mass - (first / mass).powi(2)).sqrt();
    [mean + deviation * first / mass, deviation * spread, most + (mass * 0.008 / TAU.sqrt()).ln()]
}

fn log_normal(residual: f64, variance: f64) -> f64 {
    -0.5 * (residual * residual / variance + (TAU * variance).ln())
}

fn filtered<F: Method<Level, 1>>(
    method: F,
    [mean, deviation]: [f64; 2],
    take: impl Fn(&mut Filter<Level, F, 1>),
) -> Posterior {
    let mut filter = Filter::new(Level, method, 0.0, diagonal([mean], [deviation * deviation]));
    take(&mut filter);
    assert_eq!(filter.statistics().fallbacks, 0);
    [filter.mean()[0], filter.covariance()[0].sqrt(), filter.log_likelihood()]
}

/// Within `tolerance` of a standard deviation, and of a unit of the log-likelihood.
#[track_caller]
fn assert_posterior(own: Posterior, exact: Posterior, tolerance: f64) {
    let errors = [(own[0] - exact[0]) / exact[1], own[1] / exact[1] - 1.0, own[2] - exact[2]];
    assert_absolute(&errors, &[0.0; 3], tolerance);
}

#[test]
fn one_sample_has_the_posterior_of_its_own_likelihood_at_any_width() {
    let wide = on_a_grid([100.0, 50.0], |x| log_normal(20.0 - x, 0.01 * x * x));
    assert_relative(&wide[..2], &[20.57, 2.19], 2e-3);
    with_methods!([Carleman::<2>::new(), LocalLinear::<1>::new(), Mixture::<4>::new()], |method| {
        for (deviation, y) in [(50.0, 20.0), (10.0, 130.0), (3.0, 85.0), (2.0, 112.0), (0.5, 70.0)]
        {
            let exact = on_a_grid([100.0, deviation], |x| log_normal(y - x, 0.01 * x * x));
            let own = filtered(method, [100.0, deviation], |filter| {
                let innovation = filter.correct_with(Level::PROPORTIONAL, y).unwrap();
                assert_eq!(innovation.residual[0], y - 100.0);
            });
            assert_posterior(own, exact, 0.01);
        }
        let own = filtered(method, [0.0, 1.0], |filter| {
            _ = filter.correct_with(Level::RETURNS, 3.0).unwrap()
        });
        assert_absolute(&own[2..], &[-4.0395], 1e-3);
    });
}

/// Assumed density filtering on a grid, which is the most that one Gaussian can do.
fn one_by_one(
    prior: [f64; 2],
    samples: &[[f64; 2]],
    log: impl Fn(f64, [f64; 2]) -> f64,
) -> Posterior {
    samples.iter().fold([prior[0], prior[1], 0.0], |[mean, deviation, sum], y| {
        let [mean, deviation, own] = on_a_grid([mean, deviation], |x| log(x, *y));
        [mean, deviation, sum + own]
    })
}

/// The filter must be close to that, and within half a deviation of the exact posterior.
#[track_caller]
fn assert_learned(
    own: Posterior,
    prior: [f64; 2],
    samples: &[[f64; 2]],
    log: fn(f64, [f64; 2]) -> f64,
) {
    let best = one_by_one(prior, samples, log);
    assert_absolute(&[(own[0] - best[0]) / best[1], own[1] / best[1] - 1.0], &[0.0; 2], 0.1);
    assert_relative(&own[2..], &best[2..], 1e-4);
    let exact = on_a_grid(prior, |x| samples.iter().map(|y| log(x, *y)).sum());
    assert_absolute(&[(own[0] - exact[0]) / exact[1]], &[0.0], 0.5);
    assert_relative(&own[1..], &exact[1..], 0.12);
}

fn log_return(x: f64, [y, _]: [f64; 2]) -> f64 {
    log_normal(y, x.exp())
}

fn after_returns(
    method: impl Method<Level, 1>,
    prior: [f64; 2],
    samples: &[[f64; 2]],
) -> Posterior {
    filtered(method, prior, |filter| {
        samples.iter().for_each(|[y, _]| _ = filter.correct_with(Level::RETURNS, *y).unwrap());
    })
}

#[test]
fn a_thousand_samples_add_up() {
    let rng = &mut rng(1);
    let mut draw = || 1.2 * Distribution::<f64>::sample(&StandardNormal, rng);
    let samples: Vec<_> = (0..1000).map(|_| [draw(), draw()]).collect();
    for prior in [[0.3, 0.25], [0.3, 0.03]] {
        assert_learned(
            after_returns(Carleman::<2>::new(), prior, &samples),
            prior,
            &samples,
            log_return,
        );
    }
    // The state is in a correlation too.
    let own = filtered(Carleman::<2>::new(), [0.1, 0.02], |filter| {
        samples.iter().for_each(|y| _ = filter.correct_with(Level::PAIR, *y).unwrap());
    });
    assert_learned(own, [0.1, 0.02], &samples, |x, [a, b]| {
        log_normal(a - 0.5 * x, 1.0) + log_normal(b - x * (a - 0.5 * x), 2.0 + x - x * x)
    });
}

#[test]
fn the_size_of_samples_is_learned_but_not_by_an_ekf() {
    let (prior, samples) = ([0.0, 0.25], [[2.0, 0.0], [-2.0, 0.0]].repeat(25));
    assert_learned(
        after_returns(Carleman::<2>::new(), prior, &samples),
        prior,
        &samples,
        log_return,
    );
    assert_eq!(after_returns(Ekf::new(), prior, &samples)[..2], prior);
}

#[derive(Clone, Copy)]
struct Wheel;

#[sde_model]
impl Wheel {
    fn drift(&self, [_, rate]: [f64; 2]) -> [f64; 2] {
        [rate, 0.0]
    }
    #[sensor(angles = [0])]
    fn encoder(&self, [angle, _]: [f64; 2]) -> f64 {
        angle
    }
    fn encoder_noise(&self) -> f64 {
        0.01
    }
}

#[test]
fn one_gaussian_doubts_an_angle_that_may_have_wrapped() {
    with_methods!([Ekf::new(), Carleman::<2>::new()], |method| {
        // An unknown angle alone is the same after any number of turns.
        for ([angle, rate], y, is_doubtful) in [
            ([0.01, 1.5], 3.0, true),
            ([0.01, 10.0], 0.0, true),
            ([0.01, 0.5], 1.0, false),
            ([3.0, 0.0], 3.0, false),
        ] {
            let prior = Gaussian::from_deviations([0.0; 2], [angle, rate]).unwrap();
            let mut filter = Filter::new(Wheel, method, 0.0, prior);
            let innovation = filter
                .predict_to(1.0)
                .and_then(|()| filter.correct_with(Wheel::ENCODER, y))
                .unwrap();
            assert_eq!(innovation.warnings.contains(Fallback::Doubtful), is_doubtful, "{rate}");
            let variance = angle * angle + rate * rate + 0.01;
            let density: f64 =
                (-50..=50).map(|k| log_normal(y + TAU * f64::from(k), variance).exp()).sum();
            assert_absolute(&[filter.log_likelihood()], &[density.ln()], 1e-7);
        }
    });
}

#[test]
fn a_mixture_takes_a_component_for_each_turn() {
    for (rate, y) in [(1.5, 3.0), (4.0, -1.0)] {
        let prior = Gaussian::from_deviations([0.0; 2], [0.01, rate]).unwrap();
        let mut filter = Filter::new(Wheel, Mixture::<8>::new(), 0.0, prior);
        let innovation =
            filter.predict_to(1.0).and_then(|()| filter.correct_with(Wheel::ENCODER, y));
        assert_eq!(innovation.unwrap().fallback, None);
        let exact = on_a_grid([0.0, rate], |x| {
            (-9..=9).map(|k| log_normal(y + TAU * f64::from(k) - x, 0.0101).exp()).sum::<f64>().ln()
        });
        let own = [filter.mean()[1], filter.covariance()[(1, 1)].sqrt(), filter.log_likelihood()];
        assert_posterior(own, exact, 1e-5);
    }
}

#[derive(Clone, Copy)]
struct Intensity;

#[sde_model]
impl Intensity {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.2 * (1.0 - x)]
    }
    fn diffusion(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.6 * x.sqrt()]
    }
    #[sensor(poisson)]
    fn events(&self, [x]: [f64; 1]) -> f64 {
        x
    }
}

#[test]
fn a_count_in_the_tail_of_a_belief_that_meets_its_domain_is_doubtful() {
    let mut filter = Intensity.filter(0.0, diagonal([1.0], [0.0]));
    for (time, count) in (1..=11).zip([0.0; 10].into_iter().chain([4.0])) {
        filter.predict_to(time.into()).unwrap();
        let innovation = filter.correct_with(Intensity::EVENTS, count).unwrap();
        assert_eq!(innovation.fallback, (time == 11).then_some(Fallback::Doubtful));
    }
}
