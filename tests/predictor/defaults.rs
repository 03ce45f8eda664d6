//! The predictor with no arguments.

use carleman::models::Bond;
use carleman_runtime::prelude::*;

use crate::common::assert_relative;

struct SquareRoot([f64; 3]);

#[sde_model]
impl SquareRoot {
    fn drift(&self, [rate, discount]: [f64; 2]) -> [f64; 2] {
        [self.0[0] * (self.0[1] - rate), -rate * discount]
    }
    fn diffusion(&self, [rate, _]: [f64; 2]) -> [f64; 2] {
        [self.0[2] * rate.sqrt(), 0.0]
    }
}

struct Vasicek([f64; 3]);

#[sde_model]
impl Vasicek {
    fn drift(&self, [rate, discount]: [f64; 2]) -> [f64; 2] {
        [self.0[0] * (self.0[1] - rate), -rate * discount]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [self.0[2], 0.0]
    }
}

/// The same bond by the integral of the rate.
struct Integrated([f64; 3]);

#[sde_model]
impl Integrated {
    fn drift(&self, [rate, _]: [f64; 2]) -> [f64; 2] {
        [self.0[0] * (self.0[1] - rate), rate]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [self.0[2], 0.0]
    }
    #[expectation]
    fn discount(&self, [_, integral]: [f64; 2]) -> f64 {
        (-integral).exp()
    }
}

#[test]
fn bonds_are_priced_out_to_ten_years() {
    for (kappa, level, sigma) in
        [(0.1209, 0.0423, 0.1642), (0.5, 0.06, 0.1), (2.0, 0.03, 0.3), (0.05, 0.08, 0.05)]
    {
        for rate in [0.0, 0.001, 0.04, 0.15] {
            for years in [0.25, 1.0, 2.0, 5.0, 10.0] {
                let price = SquareRoot([kappa, level, sigma]).predictor().mean([rate, 1.0], years);
                let exact = Bond { kappa, level, sigma, quote_variance: 0.0 }.price(rate, years);
                assert_relative(&[price.unwrap().value[1]], &[exact], 1e-5);

                let (sigma, b) = (0.2 * sigma, -(-kappa * years).exp_m1() / kappa);
                let convexity = 0.5 * (sigma / kappa).powi(2) * (years - b - 0.5 * kappa * b * b);
                let exact = (convexity - level * (years - b) - rate * b).exp();
                let price = Vasicek([kappa, level, sigma]).predictor().mean([rate, 1.0], years);
                assert_relative(&[price.unwrap().value[1]], &[exact], 1e-5);
                let predictor = Integrated([kappa, level, sigma]).predictor();
                let price = predictor.expectation(Integrated::DISCOUNT, [rate, 0.0], years);
                assert_relative(&[price.unwrap().value[0]], &[exact], 1e-5);
            }
        }
    }
}

struct Benes;

#[sde_model(order = 5)]
impl Benes {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.tanh()]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

#[test]
fn a_tail_of_rounding_noise_is_convergence() {
    for start in [-1.3, 0.05, 0.4, 0.7, 2.0] {
        let mean = Benes.predictor().mean([start], 0.1).unwrap().value[0];
        assert_relative(&[mean], &[start + 0.1 * start.tanh()], 1e-6);
    }
}
