//! One sample whose posterior is far narrower than the prior, or far in its tail, against a grid.

use std::f64::consts::TAU;

use carleman_runtime::Mixture;
use carleman_runtime::prelude::*;

use crate::common::{assert_absolute, assert_relative, diagonal, moments};

const METHOD: Mixture<8> = Mixture::new();

/// The sensor is `cubic` x³ + `linear` x + `sine` sin x + `product` x y.
#[derive(Clone, Copy, Default)]
struct Curve {
    cubic: f64,
    linear: f64,
    sine: f64,
    product: f64,
    noise: f64,
}

#[sde_model]
impl Curve {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    fn observe(&self, [x, y]: [f64; 2]) -> f64 {
        self.cubic * x * x * x + self.linear * x + self.sine * x.sin() + self.product * x * y
    }
    fn observe_noise(&self) -> f64 {
        self.noise
    }
}

fn cubic(noise: f64) -> Curve {
    Curve { cubic: 1.0, linear: -1.0, noise, ..Curve::default() }
}

fn sine(noise: f64) -> Curve {
    Curve { sine: 1.0, noise, ..Curve::default() }
}

/// Holds the moments of x and the evidence to a grid over x. Given x, the sensor is linear in y.
#[track_caller]
fn check(model: Curve, mean: [f64; 2], deviations: [f64; 2], sample: f64) {
    let (mut sums, step) = ([0.0; 3], 1e-4);
    for z in (-100_000..=100_000).map(|k| f64::from(k) * step) {
        let x = mean[0] + deviations[0] * z;
        let variance = model.noise + (model.product * x * deviations[1]).powi(2);
        let cost = z * z + (sample - model.observe([x, mean[1]])).powi(2) / variance;
        let weight = (-0.5 * cost).exp() * step / (TAU * variance.sqrt());
        sums = [sums[0] + weight, sums[1] + weight * x, sums[2] + weight * x * x];
    }
    let exact = sums[1] / sums[0];
    let deviation = (sums[2] / sums[0] - exact * exact).sqrt();

    let prior = Gaussian::from_deviations(mean, deviations).unwrap();
    let mut filter = Filter::new(model, METHOD, 0.0, prior);
    let innovation = filter.correct(sample).unwrap();
    assert_eq!(innovation.fallback, None);
    assert_absolute(&[filter.mean()[0]], &[exact], 0.05 * deviation);
    assert_relative(&[filter.covariance()[0].sqrt()], &[deviation], 0.05);
    assert_absolute(&[innovation.log_likelihood], &[sums[0].ln()], 0.05);
}

#[test]
fn one_mode_thousands_of_times_narrower_than_the_prior() {
    check(cubic(0.09), [-12.16, 0.0], [10.0, 0.0], -438.375);
}

#[test]
fn several_modes_get_their_weights() {
    check(cubic(1e-4), [0.5, 0.0], [3.0, 0.0], 0.1);
    // These are more than there are components.
    check(sine(1e-3), [1.0, 0.0], [8.0, 0.0], 0.3);
}

#[test]
fn so_do_modes_that_are_not_gaussian() {
    check(cubic(1e-4), [0.0, 0.0], [2.0, 0.0], 0.385);
    check(sine(1e-4), [1.3, 0.0], [2.5, 0.0], 0.99);
}

#[test]
fn a_sample_far_in_the_tail() {
    check(cubic(0.01), [2.0, 0.0], [0.5, 0.0], 200.0);
    check(cubic(0.003), [2.7, 0.0], [0.3, 0.0], -0.37);
    let product = Curve { product: 1.0, noise: 0.01, ..Curve::default() };
    check(product, [3.3, -0.2], [0.7, 0.4], 10.0);
}

#[test]
fn an_exact_sensor_leaves_the_roots() {
    let mut filter = Filter::new(cubic(0.0), METHOD, 0.0, diagonal([0.0; 2], [4.0, 0.0]));
    filter.correct(0.0).unwrap();
    // Each root weighs the prior's density over the sensor's slope.
    let outer = (-0.125_f64).exp();
    assert_absolute(&moments(&filter)[..3], &[0.0, 0.0, outer / (1.0 + outer)], 1e-6);
}
