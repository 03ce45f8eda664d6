//! Transitions whose Jacobians fall into many blocks, and updates of more states than are written out,
//! against dense matrices.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, HasTransition, Input, Model, Transition};
use nalgebra::{Matrix2, SMatrix, matrix, vector};
use rand::RngExt;

use crate::common::*;

fn prior<const N: usize>(seed: u64) -> Gaussian<f64, N> {
    let mut rng = rng(seed);
    let root = SMatrix::<f64, N, N>::from_fn(|_, _| rng.random_range(-0.5..0.5));
    Gaussian::new(root.column(0).into_owned(), root * root.transpose()).unwrap()
}

/// Applies a transition that is at most quadratic, for which central differences are exact.
#[track_caller]
fn check<M, const ID: usize, const N: usize>(
    model: M,
    transition: Transition<M, ID>,
    map: impl Fn([f64; N]) -> [f64; N],
    noise: SMatrix<f64, N, N>,
) where
    M: Model<N, Scalar = f64> + HasTransition<ID, N>,
{
    let mut filter = Filter::new(model, Ekf::new(), 0.0, prior(ID as u64));
    for _ in 0..3 {
        let (mean, covariance) = (filter.mean(), filter.covariance());
        let at = |j, step| map(std::array::from_fn(|i| mean[i] + if i == j { step } else { 0.0 }));
        let jacobian = SMatrix::<f64, N, N>::from_fn(|i, j| at(j, 0.5)[i] - at(j, -0.5)[i]);
        filter.apply(transition).unwrap();
        assert_close(filter.mean().as_slice(), &map(mean.into()), 1e-13);
        let expected = jacobian * covariance * jacobian.transpose() + noise;
        assert_close(filter.covariance().as_slice(), expected.as_slice(), 1e-12);
    }
}

/// Too sparse for tiles, so that its blocks are written out.
#[derive(Clone, Copy)]
struct Few;

#[sde_model]
impl Few {
    /// A window of past values, a swap, and a state that starts again.
    #[transition]
    fn shift(&self, x: [f64; 12]) -> [f64; 12] {
        [
            x[0] * x[9],
            x[0],
            x[1],
            x[2],
            x[7],
            x[5],
            x[6] + x[3],
            x[4],
            2.0,
            x[9],
            x[11],
            x[11] - x[0],
        ]
    }
    fn shift_noise(&self) -> [f64; 12] {
        [0.25; 12]
    }
}

#[derive(Clone, Copy)]
struct Many {
    jolt: Matrix2<f64>,
}

#[sde_model]
impl Many {
    /// Each state reads two of a lower level, and the levels are scattered.
    #[transition]
    fn cascade(&self, x: [f64; 30]) -> [f64; 30] {
        std::array::from_fn(|i| match (7 * i) % 30 {
            0..6 | 27.. => x[i],
            level => x[i] + 0.3 * x[(13 * (level - 1)) % 30] * x[(13 * (level - 5)) % 30],
        })
    }
    #[transition]
    fn jolted(&self, x: [f64; 30]) -> [f64; 30] {
        std::array::from_fn(|i| if i == 3 { x[3] + x[28] } else { x[i] })
    }
    fn jolted_noise(&self) -> SMatrix<f64, 30, 30> {
        SMatrix::<f64, 30, 30>::from_fn(|i, j| match (i, j) {
            (3 | 20, 3 | 20) => self.jolt[(i / 20, j / 20)],
            _ if i == j => 0.125,
            _ => 0.0,
        })
    }
    fn observe(&self, x: [f64; 30]) -> [f64; 3] {
        [2.0 * x[27], x[0] - x[14] + 0.5 * x[29], x[27]]
    }
    fn observe_noise(&self) -> [f64; 3] {
        [0.5, 0.01, 1e-20]
    }
}

const MANY: Many = Many { jolt: matrix![1.0, -0.5; -0.5, 0.25] };

#[test]
fn blocks_are_applied_in_an_order_that_reads_no_changed_state() {
    check(Few, Few::SHIFT, |x| Few.shift(x), SMatrix::identity() * 0.25);
    check(MANY, Many::CASCADE, |x| MANY.cascade(x), SMatrix::zeros());
    check(MANY, Many::JOLTED, |x| MANY.jolted(x), MANY.jolted_noise());
}

#[test]
fn a_bad_correlated_noise_is_named_and_changes_nothing() {
    for (jolt, error) in [
        (matrix![1.0, 0.6; 0.6, 0.25], Error::Indefinite(Input::TransitionNoise)),
        (matrix![1.0, 0.1; 0.2, 0.25], Error::Asymmetric(Input::TransitionNoise)),
    ] {
        let mut filter = Filter::new(Many { jolt }, Ekf::new(), 0.0, prior(1));
        assert_eq!(filter.apply(Many::JOLTED), Err(error));
        assert_eq!(filter.estimate().state, prior(1));
    }
}

#[test]
fn an_update_by_loops_is_the_kalman_filter_s_and_keeps_a_precise_variance() {
    let (prior, sample) = (prior::<30>(2), vector![0.3, -0.2, 0.1]);
    let sensor = SMatrix::<f64, 3, 30>::from_fn(|a, i| {
        MANY.observe(std::array::from_fn(|k| f64::from(k == i)))[a]
    });
    let cross = prior.covariance() * sensor.transpose();
    let forecast = sensor * cross + SMatrix::from_diagonal(&MANY.observe_noise().into());
    let gain = cross * forecast.try_inverse().unwrap();

    let mut filter = Filter::new(MANY, Ekf::new(), 0.0, prior);
    assert_close(filter.correct(sample).unwrap().covariance.as_slice(), forecast.as_slice(), 1e-13);
    let mean = prior.mean() + gain * (sample - sensor * prior.mean());
    assert_close(filter.mean().as_slice(), mean.as_slice(), 1e-12);
    let covariance = prior.covariance() - gain * cross.transpose();
    assert_close(filter.covariance().as_slice(), covariance.as_slice(), 1e-12);
    assert_relative(&[filter.covariance()[(27, 27)]], &[1e-20], 1e-12);
}
