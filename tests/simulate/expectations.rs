//! Expectations by simulation, against Black and Scholes.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Source};

use crate::common::{assert_absolute, assert_relative};

struct Share {
    volatility: f64,
    strike: f64,
}

#[sde_model]
impl Share {
    fn drift(&self, [price]: [f64; 1]) -> [f64; 1] {
        [0.05 * price]
    }
    fn diffusion(&self, [price]: [f64; 1]) -> [f64; 1] {
        [self.volatility * price]
    }
    /// A call and a digital one, discounted.
    #[expectation]
    fn options(&self, t: f64, [price]: [f64; 1]) -> [f64; 2] {
        let pays = if price > self.strike { (-0.05 * t).exp() } else { 0.0 };
        [pays * (price - self.strike), pays]
    }
    #[expectation]
    fn square(&self, [price]: [f64; 1]) -> f64 {
        price * price
    }
}

fn exact(volatility: f64, strike: f64, years: f64) -> [f64; 2] {
    let below = |z: f64| 0.5 * libm::erfc(-z / 2_f64.sqrt());
    let spread = volatility * years.sqrt();
    let z = ((100.0 / strike).ln() + 0.05 * years) / spread - 0.5 * spread;
    let digital = (-0.05 * years).exp() * below(z);
    [100.0 * below(z + spread) - strike * digital, digital]
}

#[test]
fn the_standard_error_is_the_size_of_the_error() {
    let mut scores = Vec::new();
    for (seed, (volatility, strike, years)) in
        (0..60).zip([(0.2, 100.0, 1.0), (0.4, 130.0, 3.0), (0.1, 90.0, 0.5)].into_iter().cycle())
    {
        let predictor = Share { volatility, strike }.predictor();
        let found =
            predictor.simulate(Share::OPTIONS, [100.0], years, 2000, &mut rng(seed)).unwrap();
        assert_eq!(found.source, Source::Simulation);
        let exact = exact(volatility, strike, years);
        scores.extend([0, 1].map(|k| (found.value[k] - exact[k]) / found.error[k]));
    }
    let mean = |power| scores.iter().map(|score: &f64| score.powi(power)).sum::<f64>() / 120.0;
    assert_absolute(&[mean(1), mean(2).sqrt()], &[0.0, 1.0], 0.3);
}

#[test]
fn with_no_noise_or_no_time_it_is_exact() {
    let (predictor, rng) = (Share { volatility: 0.0, strike: 90.0 }.predictor(), &mut rng(0));
    for years in [0.0, 10.0] {
        let found = predictor.simulate(Share::OPTIONS, [100.0], years, 10, rng).unwrap();
        assert_relative(found.value.as_slice(), &exact(1e-9, 90.0, years.max(1e-12)), 1e-6);
    }
    let square = predictor.simulate(Share::SQUARE, [100.0], 1.0, 10, rng).unwrap().value;
    let series = predictor.expectation(Share::SQUARE, [100.0], 1.0).unwrap().value;
    assert_relative(square.as_slice(), series.as_slice(), 1e-6);
}

#[test]
fn what_paths_cannot_show_is_refused() {
    let cause = |volatility, strike, years, paths| {
        let predictor = Share { volatility, strike }.predictor();
        predictor.simulate(Share::OPTIONS, [100.0], years, paths, &mut rng(0)).unwrap_err().cause
    };
    assert_eq!(cause(0.2, 400.0, 1.0, 1000), Error::TooFewPaths);
    assert_eq!(cause(0.2, 190.0, 1.0, 1000), Error::TooFewPaths);
    assert_eq!(cause(0.2, 100.0, 1.0, 0), Error::TooFewPaths);
    assert_eq!(cause(0.2, 100.0, -1.0, 10), Error::TimeReversed);
    assert!(matches!(cause(f64::NAN, 100.0, 1.0, 10), Error::Parameter { .. }));
}
