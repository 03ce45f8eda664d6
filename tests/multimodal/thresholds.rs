//! A transition with an `if` on the state gives a component for each side, with that side's probability.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use carleman_runtime::Mixture;
use carleman_runtime::prelude::*;

use crate::common::{assert_absolute, diagonal};

/// A regime, and two normal variables that decide what becomes of it.
struct Regime;

#[sde_model]
impl Regime {
    fn observe(&self, [r, _, _]: [f64; 3]) -> f64 {
        1.5 * r
    }
    fn observe_noise(&self) -> f64 {
        1.0
    }
    #[transition]
    fn flip(&self, [r, u, _]: [f64; 3]) -> [f64; 3] {
        [if u > 1.6448536 { -r } else { r }, 0.0, 0.0]
    }
    fn flip_noise(&self) -> [f64; 3] {
        [0.0, 1.0, 0.0]
    }
    /// Inside a ring or a window that the arguments shape, and then above a line.
    #[transition]
    fn classify(&self, [_, u, v]: [f64; 3], [ring, slope]: [f64; 2]) -> [f64; 3] {
        let inside = if u * u + ring * v * v < 1.0 { 1.0 } else { 0.0 };
        [inside + if v > slope * u { 2.0 } else { 0.0 }, u, v]
    }
}

type Regimes = Filter<Regime, Mixture<16>, 3>;

fn start(variances: [f64; 3]) -> Regimes {
    Filter::new(Regime, Mixture::new(), 0.0, diagonal([1.0, 0.0, 0.0], variances))
}

fn probability(filter: &Regimes, regime: f64) -> f64 {
    let components = filter.components();
    let own = components.iter().filter(|own| (own.state.mean()[0] - regime).abs() < 1e-6);
    own.map(|own| own.weight).sum()
}

#[test]
fn a_markov_chain_agrees_with_the_forward_algorithm() {
    let (mut filter, mut up, mut evidence) = (start([0.0, 1.0, 0.0]), 1.0, 0.0);
    for sign in [1.0, 1.0, -1.0, -1.0, -1.0, 1.0, 1.0, -1.0, -1.0, 1.0] {
        filter.apply(Regime::FLIP).and_then(|()| filter.correct(1.5 * sign)).unwrap();
        let density = |r: f64| (-0.5 * (1.5 * (sign - r)).powi(2)).exp() / TAU.sqrt();
        let prior = 0.05 + 0.9 * up;
        let total = prior * density(1.0) + (1.0 - prior) * density(-1.0);
        (up, evidence) = (prior * density(1.0) / total, evidence + total.ln());
        let found = [probability(&filter, 1.0), filter.log_likelihood()];
        assert_absolute(&found, &[up, evidence], 1e-6);
        assert_eq!(filter.components().len(), 2);
    }
    assert_absolute(&[filter.mean()[0], filter.covariance()[0].sqrt()], &[0.666, 0.746], 1e-3);
    assert_eq!(filter.statistics().fallbacks, 0);
}

#[test]
fn each_side_has_the_moments_of_a_truncated_normal() {
    let mut filter = start([0.0, 1.0, 0.0]);
    filter.apply(Regime::CLASSIFY.with([0.0, 1.0])).unwrap();
    // Four intervals, of which these are u > 1 and 0 < u < 1.
    let (tail, density) = (0.5 * libm::erfc(FRAC_1_SQRT_2), (-0.5_f64).exp() / TAU.sqrt());
    assert_absolute(&[0.0, 1.0].map(|r| probability(&filter, r)), &[tail, 0.5 - tail], 1e-6);
    let components = filter.components();
    let outer = components.iter().find(|own| own.state.mean()[0] == 0.0).unwrap().state;
    let (found, mean) = ([outer.mean()[1], outer.covariance()[(1, 1)]], density / tail);
    assert_absolute(&found, &[mean, 1.0 + mean - mean * mean], 1e-5);
}

#[test]
fn thresholds_may_be_curved_and_may_cross() {
    let mut filter = start([0.0, 1.0, 1.0]);
    filter.apply(Regime::CLASSIFY.with([1.0, (PI / 5.0).tan()])).unwrap();
    let outside = 0.5 * (-0.5_f64).exp();
    let found = [0.0, 1.0, 2.0, 3.0].map(|regime| probability(&filter, regime));
    assert_absolute(&found, &[outside, 0.5 - outside, outside, 0.5 - outside], 0.01);
}
