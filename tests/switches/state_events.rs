//! State events: branches on the state, and Filippov's sliding along them.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Method, Model};

use crate::common::{assert_absolute, assert_relative, diagonal, point, with_methods};

fn run<M: Model<N, Scalar = f64>, F: Method<M, N>, const N: usize>(
    model: M,
    method: F,
    start: Gaussian<f64, N>,
    end: f64,
) -> Filter<M, F, N> {
    let mut filter = Filter::new(model, method, 0.0, start);
    filter.predict_to(end).unwrap();
    filter
}

macro_rules! scalar_model {
    ($name:ident, |$t:pat_param, $x:ident| $drift:expr) => {
        struct $name;

        #[sde_model]
        impl $name {
            fn drift(&self, $t: f64, [$x]: [f64; 1]) -> [f64; 1] {
                [$drift]
            }
        }
    };
}

scalar_model!(Clamp, |_, x| (-x).clamp(-1.0, 1.0));
scalar_model!(Layer, |_, x| if (5.0..5.001).contains(&x) { 1e-3 } else { 1.0 });
scalar_model!(Stairs, |_, x| 1.0 + x.floor());
scalar_model!(Relay, |_, x| if x > 0.0 {
    -1.0
} else if x < 0.0 {
    3.0
} else {
    0.5
});
scalar_model!(Chase, |t, x| 2.0 * (t.sin() - x).signum());
scalar_model!(Corner, |_, x| 1.0 - x + 0.5 * (x - 1.0).max(0.0));
scalar_model!(Straight, |_, x| 1.0 - x);

#[test]
fn a_switch_is_crossed_to_tolerance() {
    with_methods!([Ekf::new(), Carleman::<2>::new(), LocalLinear::<2>::new()], |method| {
        assert_relative(
            &[run(Clamp, method, point([10.0]), 12.0).mean()[0]],
            &[(-3.0_f64).exp()],
            1e-6,
        );
        assert_relative(&[run(Layer, method, point([0.0]), 10.0).mean()[0]], &[9.001], 1e-6);
        assert_relative(
            &[run(Stairs, method, point([0.0]), 2.0).mean()[0]],
            &[3.0 + 4.0 / 6.0],
            1e-6,
        );
    });
}

#[test]
fn the_covariance_changes_its_rate_at_a_kink() {
    with_methods!([Ekf::new(), LocalLinear::<2>::new()], |method| {
        let filter = run(Clamp, method, diagonal([10.0], [0.05]), 12.0);
        assert_relative(filter.covariance().as_slice(), &[0.05 * (-6.0_f64).exp()], 1e-6);
    });
}

#[test]
fn a_mean_slides_along_a_switch() {
    with_methods!([Ekf::new(), Carleman::<2>::new(), LocalLinear::<2>::new()], |method| {
        for start in [2.0, -1.0, 0.0] {
            let mut filter = run(Relay, method, point([start]), 100.0);
            filter.predict_to(101.0).unwrap();
            assert_absolute(filter.mean().as_slice(), &[0.0], 1e-7);
            assert!(filter.statistics().steps < 200, "{:?}", filter.statistics());
            assert!(filter.fallback() <= Some(Fallback::Ekf));
        }
        let filter = run(Chase, method, point([3.0]), 20.0);
        assert_absolute(filter.mean().as_slice(), &[20.0_f64.sin()], 1e-6);
    });
}

#[test]
fn rest_on_a_corner_costs_few_steps() {
    let filter = run(Corner, Ekf::new(), diagonal([0.0], [1e-6]), 3000.0);
    assert_absolute(filter.mean().as_slice(), &[1.0], 1e-6);
    let plain = run(Straight, Ekf::new(), diagonal([0.0], [1e-6]), 3000.0).statistics().steps;
    assert!(filter.statistics().steps < 2 * plain, "{:?} for {plain}", filter.statistics());
}

/// Two blocks with dry friction, pushed ever harder.
struct Blocks;

#[sde_model]
impl Blocks {
    fn drift(&self, t: f64, [u, v]: [f64; 2]) -> [f64; 2] {
        [0.5 * t - u.signum(), 0.25 * t - v.signum()]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.1; 2]
    }
}

#[test]
fn friction_holds_until_the_push_overcomes_it() {
    let filter = run(Blocks, Ekf::new(), diagonal([0.1, -0.2], [0.01; 2]), 6.0);
    assert_relative(filter.mean().as_slice(), &[4.0, 0.5], 1e-6);
    assert_relative(filter.covariance().as_slice(), &[0.07, 0.0, 0.0, 0.07], 1e-6);
}

struct Narrow;

#[sde_model]
impl Narrow {
    fn drift(&self, [x, v]: [f32; 2]) -> [f32; 2] {
        [v, -x - 0.4 * v.signum()]
    }
}

#[test]
fn a_spring_with_friction_stops_where_it_should_in_f32() {
    let mut filter = Filter::new(Narrow, Ekf::new(), 0.0, point([3.0, 0.0]));
    filter.predict_to(50.0).unwrap();
    // Each swing loses twice the friction: 3, −2.2, 1.4, −0.6, −0.2.
    assert_absolute(filter.mean().cast::<f64>().as_slice(), &[-0.2, 0.0], 1e-3);
}
