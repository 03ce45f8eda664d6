//! A mode that samples have all but ruled out comes back when later ones confirm it.

use carleman_runtime::prelude::*;
use carleman_runtime::{Component, Components, Mixture};

use crate::common::{assert_absolute, assert_relative, diagonal, moments};

struct Constant;

#[sde_model]
impl Constant {
    fn drift(&self, _: [f32; 1]) -> [f32; 1] {
        [0.0]
    }
    fn observe(&self, [x]: [f32; 1]) -> f32 {
        x
    }
    fn observe_noise(&self) -> f32 {
        1.0
    }
}

/// From equal components at ±1, after so many samples of 1 and then of −1.
fn after(variance: f32, [ups, downs]: [usize; 2]) -> Filter<Constant, Mixture<4>, 1> {
    let prior = [1.0, -1.0].map(|x| Component::new(1.0, diagonal([x], [variance])));
    let mut filter = Filter::new(Constant, Mixture::new(), 0.0, Components::new(prior).unwrap());
    for k in 0..ups + downs {
        filter.correct(if k < ups { 1.0 } else { -1.0 }).unwrap();
    }
    filter
}

#[test]
fn a_weight_comes_back_from_far_below_the_least_float() {
    for ups in [20, 1000] {
        assert_absolute(&moments(&after(0.0, [ups, 2 * ups])), &[-1.0, 0.0], 1e-12);
        // The odds are exp(2) for each sample that is left over.
        assert_absolute(&moments(&after(0.0, [ups, ups + 1]))[..1], &[-(1.0_f64.tanh())], 0.01);
    }
}

#[test]
fn a_hypothesis_outlives_its_time_under_the_tail_of_another() {
    // The Kalman filter from −1, with a precision of 100 + 600.
    assert_relative(&moments(&after(0.01, [200, 400])), &[-3.0 / 7.0, 1.0 / 700.0], 1e-3);
}
