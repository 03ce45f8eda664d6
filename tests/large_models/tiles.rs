//! Covariances that move in tiles, at sizes that fill the last tile in each way, against dense matrices.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector};
use rand::RngExt;

use crate::common::*;

macro_rules! chain {
    ($name:ident, $float:ident, $states:literal, $tolerance:literal) => {
        mod $name {
            use super::*;

            const N: usize = $states;
            type State = SVector<$float, N>;
            type Matrix = SMatrix<$float, N, N>;

            /// Its Jacobian has ones, a row of zeros and a term in time, and its noises are correlated.
            struct Chain;

            #[sde_model]
            impl Chain {
                fn drift(&self, t: f64, x: &SVector<$float, $states>) -> SVector<$float, $states> {
                    let gain = (t as $float).cos();
                    SVector::<$float, $states>::from_fn(|i, _| match i {
                        2 => 0.0,
                        _ => x[(i + 1) % $states] - gain * x[i] * x[(i + 5) % $states],
                    })
                }
                fn diffusion(&self, _: &SVector<$float, $states>) -> SMatrix<$float, $states, 2> {
                    SMatrix::<$float, $states, 2>::from_fn(|i, k| ((i + k) % 3) as $float * 0.25)
                }
                #[transition]
                fn tick(&self, t: f64, x: &SVector<$float, $states>) -> SVector<$float, $states> {
                    x + self.drift(t, x) * 0.25
                }
                fn tick_noise(&self) -> SMatrix<$float, $states, $states> {
                    SMatrix::<$float, $states, $states>::from_fn(
                        |i, j| if i == j { 0.5 } else { 0.125 },
                    )
                }
            }

            #[test]
            fn a_prediction_and_a_transition_are_those_of_dense_matrices() {
                let mut rng = rng(N as u64);
                let root = Matrix::from_fn(|_, _| rng.random_range(-0.5..0.5));
                let (mean, covariance) = (root.column(0).into_owned(), root * root.transpose());
                let prior = Gaussian::new(mean, covariance).unwrap();
                let mut filter = Filter::new(Chain, Ekf::new().fixed_steps(1), 1.0, prior);
                let is_at = |state: Gaussian<$float, N>, mean: State, covariance: Matrix| {
                    let expected: Vec<_> =
                        mean.iter().chain(&covariance).map(|own| f64::from(*own)).collect();
                    assert_close(&flat(&state), &expected, $tolerance);
                };
                // Central differences are exact for a quadratic.
                let jacobian = |t, x: State| {
                    let at = |j, step| Chain.drift(t, &(x + State::ith(j, step)));
                    Matrix::from_fn(|i, j| at(j, 0.5)[i] - at(j, -0.5)[i])
                };

                let noise = Chain.diffusion(&mean) * Chain.diffusion(&mean).transpose();
                let (mut rates, mut end) = ((State::zeros(), Matrix::zeros()), (mean, covariance));
                for (ahead, weight) in [(0.0, 1.0), (0.0625, 2.0), (0.0625, 2.0), (0.125, 1.0)] {
                    let (t, x, p) = (
                        1.0 + f64::from(ahead),
                        mean + rates.0 * ahead,
                        covariance + rates.1 * ahead,
                    );
                    rates = (
                        Chain.drift(t, &x),
                        jacobian(t, x) * p + p * jacobian(t, x).transpose() + noise,
                    );
                    end = (end.0 + rates.0 * weight / 48.0, end.1 + rates.1 * weight / 48.0);
                }
                is_at(filter.forecast(1.125).unwrap().state, end.0, end.1);

                let transition = Matrix::identity() + jacobian(1.0, mean) * 0.25;
                let moved = transition * covariance * transition.transpose() + Chain.tick_noise();
                filter.apply(Chain::TICK).unwrap();
                is_at(filter.estimate().state, Chain.tick(1.0, &mean), moved);
            }
        }
    };
}

chain!(seven, f32, 7, 1e-5);
chain!(ten, f64, 10, 1e-13);
chain!(thirteen, f32, 13, 1e-5);
chain!(sixteen, f64, 16, 1e-13);
