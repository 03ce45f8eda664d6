//! A guard against division by zero holds none of the probability, and must not decide the Jacobian.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Method};

use crate::common::*;

struct Arc;

#[sde_model(degree = 2, order = 1)]
impl Arc {
    fn sideways(v: f64, w: f64) -> f64 {
        if w.abs() < 1e-9 { 0.0 } else { v * (1.0 - w.cos()) / w }
    }

    fn drift(&self, [_, v, w, _]: [f64; 4]) -> [f64; 4] {
        [Self::sideways(v, w), 0.0, 0.0, 0.0]
    }

    #[transition]
    fn step(&self, [y, v, w, z]: [f64; 4]) -> [f64; 4] {
        let safe = if w == 0.0 { 1e-9 } else { w };
        [y + Self::sideways(v, w), v, w, z + v * (1.0 - safe.cos()) / safe]
    }

    fn observe(&self, [y, v, w, _]: [f64; 4]) -> f64 {
        y + Self::sideways(v, w)
    }

    fn observe_noise(&self) -> f64 {
        1.0
    }
}

/// The deviation of y from the drift, of y and z from the transition, and of a sample.
fn deviations(method: impl Method<Arc, 4>, turn_variance: f64) -> [f64; 4] {
    let prior = diagonal([0.0, 100.0, 0.0, 0.0], [1.0, 1.0, turn_variance, 1.0]);
    let mut filter = Filter::new(Arc, method, 0.0, prior);
    let drifted = filter.forecast(1.0).unwrap().state.covariance()[(0, 0)];
    let sensed = filter.innovation(0.0).unwrap().covariance[0] - 1.0;
    filter.apply(Arc::STEP).unwrap();
    assert!(!filter.warnings().contains(Fallback::Ekf));
    [drifted, filter.covariance()[(0, 0)], filter.covariance()[(3, 3)], sensed].map(f64::sqrt)
}

#[test]
fn the_spread_of_a_turn_rate_of_zero_reaches_the_position() {
    with_methods!(
        [Ekf::new(), Ekf::new().fixed_steps(2), Ekf::new().ud(), Carleman::<2>::new()],
        |method| {
            assert_relative(&deviations(method, 0.09), &[14.8; 4], 0.02);
        }
    );
}

#[test]
fn a_belief_that_lies_inside_the_guard_keeps_its_branch() {
    assert_relative(&deviations(Ekf::new(), 0.0), &[1.0; 4], 1e-12);
    assert_relative(&deviations(Ekf::new(), 1e-22), &[1.0; 4], 1e-12);
}
