//! A parameter that moves a switch has its true gradient, or is refused by name.

use carleman_runtime::Method;
use carleman_runtime::fit::{Fit, FitError, Record, Stop};
use carleman_runtime::prelude::*;

use crate::common::{assert_relative, diagonal, point, with_methods};

#[sde_model]
#[derive(Clone, Copy)]
struct Infusion {
    #[param(positive)]
    rate: f64,
    #[param(positive)]
    lag: f64,
    #[param(positive)]
    length: f64,
}

#[sde_model]
impl Infusion {
    fn drift(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        [if t > self.lag && t < self.lag + self.length { 30.0 } else { 0.0 } - self.rate * x]
    }
    fn diffusion(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [if t > self.lag { 0.01 } else { 0.0 }]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        1.0
    }
}

fn levels() -> [Record<Infusion, 1>; 1] {
    let mut record = Record::new(0.0, point([0.0]));
    for t in (1..=12).map(f64::from) {
        let on = (t - 2.5).clamp(0.0, 4.2);
        record.push(t, -100.0 * (-0.3 * on).exp_m1() * (-0.3 * (t - 6.7).max(0.0)).exp());
    }
    [record]
}

#[test]
fn a_lag_and_a_length_are_fitted() {
    // The start puts one switch on a sample.
    let start = Infusion { rate: 0.2, lag: 1.5, length: 3.5 };
    with_methods!([Ekf::new(), Ekf::new().fixed_steps(8), LocalLinear::<1>::new()], |method| {
        let fitted = Fit::new(start, method).run(&levels()).unwrap();
        assert_eq!(fitted.stop, Stop::Converged);
        let Infusion { rate, lag, length } = fitted.model;
        assert_relative(&[rate, lag, length], &[0.3, 2.5, 4.2], 1e-5);
    });
}

#[test]
fn the_gradient_in_a_switching_time_is_that_of_differences() {
    let at = [0.2, 1.6, 3.7];
    with_methods!([Ekf::new(), LocalLinear::<1>::new()], |method| {
        let fit = |[rate, lag, length]: [f64; 3]| Fit::new(Infusion { rate, lag, length }, method);
        let expected = differences(at, |values| fit(values).log_likelihood(&levels()).unwrap());
        assert_relative(&fit(at).gradient(&levels()).unwrap().slopes, &expected, 1e-5);
    });
}

fn differences<const K: usize>(at: [f64; K], function: impl Fn([f64; K]) -> f64) -> [f64; K] {
    std::array::from_fn(|k| {
        let moved = |step: f64| std::array::from_fn(|j| at[j] + if j == k { step } else { 0.0 });
        (function(moved(1e-4)) - function(moved(-1e-4))) / 2e-4
    })
}

/// A tank whose pump changes over at one level, and stops at another.
#[sde_model]
#[derive(Clone, Copy)]
struct Tank {
    leak: f64,
    change: f64,
    full: f64,
}

#[sde_model]
impl Tank {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        let pump = if x > self.full {
            0.0
        } else if x > self.change {
            1.0
        } else {
            2.0
        };
        [pump - self.leak * x]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

fn tank<F: Method<Tank, 1>>([leak, change, full]: [f64; 3], method: F) -> Fit<Tank, F, 1> {
    Fit::new(Tank { leak, change, full }, method)
}

fn depths(variance: f64) -> [Record<Tank, 1>; 1] {
    let mut record = Record::new(0.0, diagonal([0.0], [variance]));
    (1..=5).map(f64::from).for_each(|t| record.push(t, (1.3 * t).min(3.1)));
    [record]
}

#[test]
fn the_gradient_through_a_crossing_and_a_slide_is_that_of_differences() {
    let at = [0.1, 1.1, 3.0];
    with_methods!([Ekf::new(), LocalLinear::<1>::new()], |method| {
        let expected =
            differences(at, |values| tank(values, method).log_likelihood(&depths(0.0)).unwrap());
        assert_relative(&tank(at, method).gradient(&depths(0.0)).unwrap().slopes, &expected, 1e-4);
    });
    let (at, method) = ([0.1, 1.1, 30.0], Carleman::<2>::new());
    let expected =
        differences(at, |values| tank(values, method).log_likelihood(&depths(0.04)).unwrap());
    assert_relative(&tank(at, method).gradient(&depths(0.04)).unwrap().slopes, &expected, 1e-3);
}

#[test]
fn a_gradient_that_fixed_steps_cannot_see_is_refused_by_name() {
    let fit = tank([0.1, 1.1, 30.0], Ekf::new().fixed_steps(10));
    let is_named =
        |error| matches!(error, FitError::NotDifferentiable { name, .. } if name == "change");
    assert!(is_named(fit.gradient(&depths(0.0)).unwrap_err()));
    assert!(is_named(fit.run(&depths(0.0)).err().unwrap()));
}
