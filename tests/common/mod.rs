//! Helpers that the test programs share.

#![allow(dead_code, unused_macros, unused_imports, reason = "each test program uses some of these")]

use carleman_runtime::{Filter, Float, Gaussian, Method, Model};

/// The numbers under `key` in `values.txt`, which says where they come from.
pub fn reference(key: &str) -> Vec<f64> {
    let line = include_str!("values.txt")
        .lines()
        .find_map(|line| line.strip_prefix(key)?.strip_prefix(' '));
    line.unwrap_or_else(|| panic!("no value for {key}"))
        .split(' ')
        .map(|number| number.parse().unwrap())
        .collect()
}

/// Each number is within `relative` of its own expected size.
#[track_caller]
pub fn assert_relative(actual: &[f64], expected: &[f64], relative: f64) {
    assert_within(actual, expected, |expected| relative * expected.abs());
}

/// Each number is within `absolute` of what is expected.
#[track_caller]
pub fn assert_absolute(actual: &[f64], expected: &[f64], absolute: f64) {
    assert_within(actual, expected, |_| absolute);
}

/// Each number is within `tolerance`, relative to what is expected if that is above 1.
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_within(actual, expected, |expected| tolerance * expected.abs().max(1.0));
}

#[track_caller]
fn assert_within(actual: &[f64], expected: &[f64], allowed: impl Fn(f64) -> f64) {
    assert_eq!(actual.len(), expected.len());
    for (k, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!(
            (a - e).abs() <= allowed(*e),
            "entry {k}: {a:e}, expected {e:e}\n  all: {actual:?}\n  expected: {expected:?}"
        );
    }
}

/// The mean and then the covariance, in `f64`.
pub fn flat<T: Float + Into<f64>, const N: usize>(state: &Gaussian<T, N>) -> Vec<f64> {
    state.mean().iter().chain(&state.covariance()).map(|entry| (*entry).into()).collect()
}

pub fn moments<M: Model<N, Scalar: Into<f64>>, F: Method<M, N>, const N: usize>(
    filter: &Filter<M, F, N>,
) -> Vec<f64> {
    flat(&filter.estimate().state)
}

pub fn diagonal<T: Float, const N: usize>(mean: [T; N], variances: [T; N]) -> Gaussian<T, N> {
    let row = |i| std::array::from_fn(|j| if i == j { variances[i] } else { T::zero() });
    Gaussian::new(mean, std::array::from_fn::<[T; N], N, _>(row)).unwrap()
}

pub fn point<T: Float, const N: usize>(mean: [T; N]) -> Gaussian<T, N> {
    diagonal(mean, [T::zero(); N])
}

/// Runs `body` with each of some methods, and says which one a failure is in.
macro_rules! with_methods {
    ([$($each:expr),* $(,)?], |$method:ident| $body:block) => {$({
        let $method = $each;
        println!("with {:?}", $method);
        $body
    })*};
}

/// Runs `body` with each method that is the Kalman filter on a linear model of degree 4.
macro_rules! each_method {
    (|$method:ident| $body:block) => {
        $crate::common::with_methods!(
            [
                Ekf::new(),
                Carleman::<2>::new(),
                Carleman::<4>::new().quadratic(),
                Bilinear::<2>::new(),
                LocalLinear::<1>::new(),
                LocalLinear::<2>::new()
            ],
            |$method| $body
        )
    };
}

pub(crate) use {each_method, with_methods};
