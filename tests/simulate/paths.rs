//! Sample paths and measurements.

use carleman::models::Bond;
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Model, Scheme, Setting, Simulator};
use nalgebra::{Matrix2, SVector};

use crate::common::{assert_absolute, assert_relative};

fn average<M: Model<N, Scalar = f64> + Copy, const N: usize>(
    (model, start): (M, [f64; N]),
    (scheme, step): (Scheme, f64),
    paths: u32,
    value: impl Fn(SVector<f64, N>) -> f64,
) -> f64 {
    let rng = &mut rng(2);
    let total: f64 = (0..paths)
        .map(|_| {
            value(
                Simulator::new(model, scheme, step, 0.0, start)
                    .unwrap()
                    .advance_to(1.0, rng)
                    .unwrap(),
            )
        })
        .sum();
    total / f64::from(paths)
}

/// Time-varying, with two noises that do not commute.
#[derive(Clone, Copy)]
struct Coupled;

#[sde_model]
impl Coupled {
    fn drift(&self, t: f64, [a, b]: [f64; 2]) -> [f64; 2] {
        [a + t, 0.5 * a - 0.5 * b]
    }
    fn diffusion(&self, t: f64, [a, b]: [f64; 2]) -> [f64; 2] {
        [0.4 * b * (1.0 - 0.5 * t), 0.5 * a]
    }
    fn observe(&self, [a, b]: [f64; 2]) -> [f64; 2] {
        [a * b, b]
    }
    fn observe_noise(&self) -> [[f64; 2]; 2] {
        [[2.0, -0.6], [-0.6, 0.5]]
    }
}

#[test]
fn errors_fall_with_the_weak_orders() {
    // The model is linear, so its second moments obey closed equations.
    let predictor = Coupled.predictor();
    let (mean, covariance) = (
        predictor.mean([1.0; 2], 1.0).unwrap().value,
        predictor.covariance([1.0; 2], 1.0).unwrap().value,
    );
    let exact = mean.norm_squared() + covariance.trace();
    let order = |scheme, step: f64| {
        let [coarse, fine] = [step, step / 2.0].map(|step| {
            average((Coupled, [1.0; 2]), (scheme, step), 1_500_000, |x| x.norm_squared()) - exact
        });
        (coarse / fine).log2()
    };
    assert_absolute(
        &[order(Scheme::EulerMaruyama, 0.125), order(Scheme::WeakOrder2, 0.25)],
        &[1.0, 2.0],
        0.25,
    );
}

#[derive(Clone, Copy)]
struct Area;

#[sde_model]
impl Area {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    fn diffusion(&self, [w, _]: [f64; 2]) -> [f64; 2] {
        [1.0, w]
    }
}

#[test]
fn one_step_of_order_two_has_the_variance_of_an_iterated_integral() {
    assert_absolute(
        &[average((Area, [0.0; 2]), (Scheme::WeakOrder2, 1.0), 200_000, |x| x.y * x.y)],
        &[0.5],
        0.01,
    );
}

#[test]
fn paths_survive_the_edge_of_the_domain() {
    for scheme in [Scheme::EulerMaruyama, Scheme::WeakOrder2] {
        let discount = average((Bond::PAPER, [0.0, 1.0]), (scheme, 0.005), 20_000, |x| 1.0 - x.y);
        assert_relative(&[discount], &[1.0 - Bond::PAPER.price(0.0, 1.0)], 0.04);
    }
}

#[test]
fn measurements_have_the_model_s_noise() {
    let (rng, path) = (
        &mut rng(4),
        Simulator::new(Coupled, Scheme::EulerMaruyama, 0.1, 0.0, [2.0, 3.0]).unwrap(),
    );
    let errors = (0..200_000).map(|_| path.measure(rng).unwrap() - SVector::from([6.0, 3.0]));
    let covariance =
        errors.map(|error| error * error.transpose()).sum::<Matrix2<f64>>() / 200_000.0;
    assert_absolute(covariance.as_slice(), &[2.0, -0.6, -0.6, 0.5], 0.02);
}

#[test]
fn a_failure_leaves_the_path_where_it_was() {
    assert_eq!(
        Simulator::new(Area, Scheme::WeakOrder2, 0.0, 0.0, [0.0; 2]).err(),
        Some(Error::Setting(Setting::StepRange))
    );
    let (rng, mut path) =
        (&mut rng(0), Simulator::new(Coupled, Scheme::WeakOrder2, 10.0, 0.0, [1.0; 2]).unwrap());
    assert_eq!(path.advance_to(1e4, rng), Err(Error::Diverged));
    assert_eq!(path.advance_to(-1.0, rng), Err(Error::TimeReversed));
    assert!(matches!(path.advance_to(1e300, rng), Err(Error::StepLimit { .. })));
    assert_eq!((path.time(), path.state()), (0.0, SVector::from([1.0; 2])));
}
