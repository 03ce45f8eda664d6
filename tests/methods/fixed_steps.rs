//! Fixed steps that have no adaptive integrator behind them.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Method, Midpoint, Setting, Slot, Smoother, bank};

use crate::common::*;

#[derive(Clone, Copy, Debug)]
struct Swing {
    friction: f64,
}

#[sde_model(degree = 3)]
impl Swing {
    fn drift(&self, [angle, rate]: [f64; 2]) -> [f64; 2] {
        [rate, -angle.sin() - self.friction * rate]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.3]
    }
    fn observe(&self, [angle, _]: [f64; 2]) -> f64 {
        angle.sin()
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

fn swing<F: Method<Swing, 2>>(method: F, friction: f64, variance: f64) -> Filter<Swing, F, 2> {
    Filter::new(Swing { friction }, method, 0.0, diagonal([0.7, 0.2], [variance; 2]))
}

fn track(method: impl Method<Swing, 2>, variance: f64) -> Vec<f64> {
    let mut filter = swing(method, 0.2, variance);
    for (time, y) in [(0.3, 0.7), (0.6, 0.6), (0.9, 0.5)] {
        filter.predict_to(time).and_then(|()| filter.correct(y)).unwrap();
    }
    moments(&filter)
}

#[test]
fn stable_steps_give_the_results_of_fixed_steps_bit_for_bit() {
    let (ekf, second, third) = (Ekf::new(), Carleman::<2>::new(), Carleman::<3>::new());
    for variance in [1e-3, 1.0] {
        assert_eq!(track(ekf.fixed_steps_only(4), variance), track(ekf.fixed_steps(4), variance));
        let only = second.fixed_steps_only(4);
        assert_eq!(track(only, variance), track(second.fixed_steps(4), variance));
        let only = third.fixed_steps_only(4);
        assert_eq!(track(only, variance), track(third.fixed_steps(4), variance));
        let midpoint = Midpoint::new(4);
        assert_eq!(track(midpoint.fixed_steps_only(), variance), track(midpoint, variance));
    }
}

#[test]
fn unstable_steps_are_an_error_that_changes_nothing() {
    let mut refined = swing(Ekf::new().fixed_steps(2), 20.0, 1e-3);
    refined.predict_to(0.5).unwrap();
    assert_eq!(refined.fallback(), Some(Fallback::Refined));
    with_methods!(
        [
            Ekf::new().fixed_steps_only(2),
            Midpoint::new(2).fixed_steps_only(),
            Carleman::<2>::new().fixed_steps_only(2),
            Carleman::<3>::new().fixed_steps_only(2),
        ],
        |method| {
            let mut filter = swing(method, 20.0, 1e-3);
            let before = format!("{filter:?}");
            assert_eq!(filter.predict_to(0.5), Err(Error::Unstable));
            assert_eq!(format!("{filter:?}"), before);
        }
    );
    let mut none = swing(Ekf::new().fixed_steps_only(0), 0.2, 1e-3);
    assert_eq!(none.predict_to(0.5), Err(Error::Setting(Setting::Steps)));
}

#[test]
fn steps_across_a_kink_are_in_doubt() {
    struct Brake;

    #[sde_model]
    impl Brake {
        fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
            [if x > 0.0 { -1.0 } else { -0.9 }]
        }
    }

    let method = Carleman::<2>::new().fixed_steps_only(4);
    let mut filter = Filter::new(Brake, method, 0.0, diagonal([1.1], [1e-8]));
    filter.predict_to(0.5).unwrap();
    assert_eq!(filter.fallback(), None);
    filter.predict_to(1.5).unwrap();
    assert_eq!(filter.fallback(), Some(Fallback::Doubtful));
}

#[test]
fn a_smoother_and_a_bank_take_them() {
    let method = Ekf::new().fixed_steps_only(4);
    let mut alone = swing(method, 0.2, 0.1);
    let (mut smoother, mut filters) = (
        Smoother::new(alone.clone(), [Slot::default(); 1]),
        [alone.clone(), swing(method, 50.0, 0.1)],
    );
    alone.predict_to(0.5).unwrap();
    smoother.predict_to(0.5).unwrap();
    let mut failures = Vec::new();
    bank::predict_to(&mut filters, 0.5, |lane, error| failures.push((lane, error)));
    assert_eq!(failures, [(1, Error::Unstable)]);
    assert_relative(&moments(&filters[0]), &moments(&alone), 1e-12);
    assert_relative(&moments(smoother.filter()), &moments(&alone), 1e-3);
}
