//! Predictions by the closed moment equations.

use carleman::data::nile;
use carleman::models::{Level, Lorenz, Pendulum, RandomInput, VanDerPol, Well};
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Method, Model, Setting};
use nalgebra::Vector5;

use crate::common::*;

fn predicted<M: Model<N, Scalar = f64>, F: Method<M, N>, const N: usize>(
    model: M,
    method: F,
    prior: Gaussian<f64, N>,
    times: &[f64],
) -> Vec<f64> {
    let mut filter = Filter::new(model, method, 0.0, prior);
    for time in times {
        filter.predict_to(*time).unwrap();
        // These tests are of the equations' solution, whether or not that is near the truth.
        assert!(matches!(filter.fallback(), None | Some(Fallback::Doubtful)));
        assert!(filter.warnings().substitutions().is_empty());
    }
    moments(&filter)
}

macro_rules! against_reference {
    ($name:ident, $model:expr, $prior:expr, $end:expr) => {
        #[test]
        fn $name() {
            against_reference!(@each $name, $model, $prior, $end, "ekf" => Ekf::new(), "degree2" => Carleman::<2>::new(),
                "degree3" => Carleman::<3>::new(), "degree4" => Carleman::<4>::new());
        }
    };
    (@each $name:ident, $model:expr, $prior:expr, $end:expr, $($key:literal => $method:expr),*) => {$(
        let expected = reference(concat!("moments.", stringify!($name), ".", $key));
        assert_close(&predicted($model, $method, $prior, &[$end]), &expected, 1e-7);
        assert_relative(&predicted($model, $method.tolerance(1e-11, 0.0), $prior, &[$end]), &expected, 1e-7);
        assert_relative(&predicted($model, $method.fixed_steps(400), $prior, &[$end]), &expected, 1e-7);
        // The higher cumulants last from one call to the next.
        assert_close(&predicted($model, $method, $prior, &[0.4 * $end, $end]), &expected, 1e-7);
    )*};
}

against_reference!(vdp_add, RandomInput, VanDerPol::prior(), 1.0);
against_reference!(vdp_mul, VanDerPol::PAPER, VanDerPol::prior(), 1.0);
against_reference!(lorenz, Lorenz::CLASSIC, Lorenz::prior(), 0.3);
against_reference!(well, Well, diagonal([0.5], [0.04]), 1.0);

#[test]
fn the_pendulum_nears_simulated_paths_with_each_degree() {
    let (prior, truth) = (diagonal([1.5, 0.0], [0.1, 0.1]), reference("moments.pendulum.true"));
    let ekf = predicted(Pendulum, Ekf::new(), prior, &[1.0]);
    assert_close(&ekf, &reference("moments.pendulum.ekf"), 1e-7);
    assert_absolute(&predicted(Pendulum, Carleman::<2>::new(), prior, &[1.0]), &truth, 0.033);
    assert_absolute(&predicted(Pendulum, Carleman::<3>::new(), prior, &[0.4, 1.0]), &truth, 5e-3);
    assert_absolute(&predicted(Pendulum, Carleman::<4>::new(), prior, &[0.4, 1.0]), &truth, 1.5e-3);
}

#[test]
fn a_wide_pendulum_obeys_the_gaussian_s_own_equations() {
    // E sin a = exp(−P/2) sin m, and the mean derivative is exp(−P/2) cos m.
    let rates = |x: Vector5<f64>| {
        let [angle, rate, p, c, q] = x.into();
        let [force, derivative] =
            [angle.sin(), angle.cos()].map(|own| -9.81 * (-p / 2.0).exp() * own);
        let covariance =
            [2.0 * c, q + derivative * p - 0.2 * c, 2.0 * derivative * c - 0.4 * q + 0.5];
        Vector5::new(rate, force - 0.2 * rate, covariance[0], covariance[1], covariance[2])
    };
    let mut x = Vector5::new(1.5, 0.0, 1.0, 0.0, 4.0);
    (0..30_000).for_each(|_| x += rates(x + rates(x) * 5e-6) * 1e-5);
    for method in [Carleman::<2>::new(), Carleman::<2>::new().fixed_steps(100)] {
        let found = predicted(Pendulum, method, diagonal([1.5, 0.0], [1.0, 4.0]), &[0.3]);
        assert_close(&found, &[x[0], x[1], x[2], x[3], x[3], x[4]], 1e-7);
    }
}

#[test]
fn degree_six_is_nearer_to_simulated_paths() {
    let truth = reference("moments.well.true");
    let error = |moments: Vec<f64>| (moments[1] - truth[1]).abs();
    let prior = diagonal([0.5], [0.04]);
    assert!(
        error(predicted(Well, Carleman::<6>::new(), prior, &[1.0]))
            < 0.5 * error(predicted(Well, Carleman::<4>::new(), prior, &[1.0]))
    );

    for method in [Carleman::<6>::new(), Carleman::<6>::new().fixed_steps(50)] {
        assert_absolute(
            &predicted(VanDerPol::PAPER, method, VanDerPol::prior(), &[1.0]),
            &reference("moments.vdp_mul.true"),
            2e-3,
        );
    }
}

#[test]
fn every_method_is_the_kalman_filter_on_the_nile() {
    with_methods!(
        [
            Ekf::new(),
            Ekf::new().fixed_steps(1),
            Carleman::<2>::new(),
            Carleman::<3>::new().fixed_steps(2),
            Carleman::<4>::new().quadratic(),
            Carleman::<6>::new().quadratic(),
            Bilinear::<2>::new(),
            Bilinear::<3>::new(),
            LocalLinear::<1>::new(),
            LocalLinear::<2>::new().fixed_steps(1),
        ],
        |method| {
            let mut filter = Filter::new(
                Level { q: 1469.1, r: 15_099.0 },
                method,
                1871.0,
                diagonal([1000.0], [1e6]),
            );
            let mut total = 0.0;
            for point in nile() {
                filter.predict_to(point.time).unwrap();
                total += filter.correct([point.value]).unwrap().log_likelihood;
            }
            assert_relative(
                &[filter.log_likelihood(), total],
                &reference("nile.log_likelihood").repeat(2),
                1e-11,
            );
            assert_relative(&moments(&filter), &reference("nile.last"), 1e-11);
            assert_eq!(filter.statistics().fallbacks, 0);
        }
    );
}

#[test]
fn a_closure_that_breaks_down_falls_back_and_says_so() {
    let prior = diagonal([0.0, 0.0, 20.0], [25.0, 25.0, 25.0]);
    let mut fallbacks = 0;
    for end in [0.4, 0.6, 0.8, 1.0, 1.5] {
        let mut filter = Filter::new(Lorenz::CLASSIC, Carleman::<3>::new(), 0.0, prior);
        filter.predict_to(end).unwrap();
        if filter.warnings().contains(Fallback::Gaussian) {
            assert_eq!(filter.fallback(), Some(Fallback::Doubtful));
            fallbacks += filter.statistics().fallbacks;
            assert_eq!(
                moments(&filter),
                predicted(Lorenz::CLASSIC, Carleman::<2>::new(), prior, &[end])
            );
        }
    }
    assert!(fallbacks > 0);
}

struct Cusp;

#[sde_model(degree = 3)]
impl Cusp {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [1.0 - x.powf(1.5)]
    }
}

#[test]
fn the_last_fallback_is_the_ekf() {
    // Only the first derivative is finite at zero.
    let mut filter = Cusp.filter(0.0, point([0.0]));
    assert_eq!(filter.forecast(0.1).unwrap().fallback, Some(Fallback::Ekf));
    filter.predict_to(0.1).unwrap();
    assert_eq!(filter.fallback(), Some(Fallback::Ekf));
    assert_eq!(moments(&filter), predicted(Cusp, Ekf::new(), point([0.0]), &[0.1]));
}

#[test]
fn limits_and_bad_settings_are_errors() {
    let attempt = |method: Carleman<3>| {
        Filter::new(Lorenz::CLASSIC, method, 0.0, Lorenz::prior()).predict_to(0.3)
    };
    assert!(matches!(
        attempt(Carleman::new().step_limit(5)),
        Err(Error::StepLimit { limit: 5, .. })
    ));
    assert_eq!(attempt(Carleman::new().fixed_steps(0)), Err(Error::Setting(Setting::Steps)));
    for (relative, absolute) in [(0.0, 0.0), (-1e-6, 1.0), (f64::NAN, 0.0), (1e-6, f64::INFINITY)] {
        assert_eq!(
            attempt(Carleman::new().tolerance(relative, absolute)),
            Err(Error::Setting(Setting::Tolerance))
        );
    }
}

struct Chain;

#[sde_model(degree = 4)]
impl Chain {
    fn drift(&self, [_, v, a, jerk]: [f64; 4]) -> [f64; 4] {
        [v, a, jerk, 0.0]
    }
    fn diffusion(&self, _: [f64; 4]) -> [f64; 4] {
        [0.0, 0.0, 0.0, 1.0]
    }
}

struct Spring;

#[sde_model(degree = 4)]
impl Spring {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x]
    }
}

#[test]
fn singular_covariances_are_legal() {
    each_method!(|method| {
        // The position's variance grows like t⁷, faster than the order of any step.
        let mut filter = Filter::new(Chain, method, 0.0, point([0.0; 4]));
        filter.predict_to(2.0).unwrap();
        assert_relative(&[filter.covariance()[0]], &[128.0 / 252.0], 1e-6);

        // A covariance of rank one turns through both axes.
        let mut filter = Filter::new(Spring, method, 0.0, diagonal([1.0, 0.0], [1.0, 0.0]));
        for quarter in 1..=8 {
            let (sin, cos) = (f64::from(quarter) * std::f64::consts::FRAC_PI_4).sin_cos();
            filter.predict_to(f64::from(quarter) * std::f64::consts::FRAC_PI_4).unwrap();
            assert_absolute(
                &moments(&filter),
                &[cos, -sin, cos * cos, -sin * cos, -sin * cos, sin * sin],
                1e-6,
            );
            assert!(filter.fallback() <= Some(Fallback::Widened));
        }
    });
}
