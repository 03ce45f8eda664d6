//! A whole crate under the strictest lints.

#![deny(warnings, missing_docs, missing_debug_implementations, unreachable_pub, unused_results)]
#![forbid(unsafe_code)]

use carleman_runtime::prelude::*;

/// A model whose functions nothing calls.
#[sde_model]
#[derive(Debug)]
pub struct Decay {
    rate: f64,
}

#[sde_model]
impl Decay {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-self.rate * x]
    }
    #[sensor]
    fn gauge(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
}

fn main() {
    assert!(Decay { rate: 1.0 }.predictor().mean([1.0], 1.0).is_ok());
}
