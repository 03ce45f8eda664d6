use carleman_runtime::prelude::*;
use carleman_runtime::{Mixture, Slot, Smoother};

struct Share;

#[sde_model]
impl Share {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.05 * x]
    }
    #[expectation]
    fn call(&self, [x]: [f64; 1]) -> f64 {
        (x - 1.0).max(0.0)
    }
    #[expectation]
    fn square(&self, [x]: [f64; 1]) -> f64 {
        x * x
    }
}

fn a_payoff_with_a_corner() {
    let _ = Share.predictor().expectation(Share::CALL, [1.0], 1.0);
}

fn smoothing_a_mixture(filter: Filter<Share, Mixture<4>, 1>) {
    Smoother::new(filter, [Slot::default(); 2]);
}

fn main() {}
