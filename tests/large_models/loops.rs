//! Transitions too long for straight-line code, against dense matrices.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, KernelRole};
use nalgebra::{SMatrix, SVector};
use rand::RngExt;

use crate::common::*;

const N: usize = 22;
type State = SVector<f64, N>;
type Matrix = SMatrix<f64, N, N>;

/// Its Jacobian has a row of zeros, rows of the identity, and a row that copies another state.
#[derive(Clone, Copy)]
struct Lattice {
    gain: f64,
}

#[sde_model]
impl Lattice {
    #[transition]
    fn independent(&self, x: &SVector<f64, 22>) -> SVector<f64, 22> {
        SVector::<f64, 22>::from_fn(|i, _| match i {
            0 | 9 => x[i],
            4 => 0.5,
            15 => x[3],
            _ => {
                0.9 * x[i] + 0.1 * x[(i + 7) % 22] - self.gain * x[(i + 1) % 22] * x[(i + 12) % 22]
            }
        })
    }
    fn independent_noise(&self) -> [f64; 22] {
        std::array::from_fn(|i| 0.01 * i as f64)
    }
    #[transition]
    fn correlated(&self, x: &SVector<f64, 22>) -> SVector<f64, 22> {
        self.independent(x)
    }
    fn correlated_noise(&self) -> SMatrix<f64, 22, 22> {
        SMatrix::<f64, 22, 22>::from_fn(|i, j| if i == j { 0.5 } else { 0.125 })
    }
}

#[test]
fn a_long_transition_is_that_of_dense_matrices() {
    let has_kernel = |cost: &&carleman_runtime::KernelCost| {
        cost.role == KernelRole::Transition && cost.degree == Some(1)
    };
    assert_eq!(Lattice::OPERATIONS.iter().filter(has_kernel).count(), 2);

    let (model, mut rng) = (Lattice { gain: 0.2 }, rng(1));
    let root = Matrix::from_fn(|_, _| rng.random_range(-0.5..0.5));
    let (mut mean, mut covariance) = (root.column(0).into_owned(), root * root.transpose());
    let mut filter = Filter::new(model, Ekf::new(), 0.0, Gaussian::new(mean, covariance).unwrap());
    for step in 0..20 {
        // Central differences are exact for a quadratic.
        let at = |j, step| model.independent(&(mean + State::ith(j, step)));
        let jacobian = Matrix::from_fn(|i, j| at(j, 0.5)[i] - at(j, -0.5)[i]);
        let noise = if step % 4 == 3 {
            filter.apply(Lattice::CORRELATED).unwrap();
            model.correlated_noise()
        } else {
            filter.apply(Lattice::INDEPENDENT).unwrap();
            Matrix::from_diagonal(&model.independent_noise().into())
        };
        (mean, covariance) =
            (model.independent(&mean), jacobian * covariance * jacobian.transpose() + noise);
        let expected: Vec<_> = mean.iter().chain(&covariance).copied().collect();
        assert_close(&moments(&filter), &expected, 1e-11);
    }

    let before = filter.estimate();
    filter.model_mut().gain = 1e200;
    assert_eq!(filter.apply(Lattice::INDEPENDENT), Err(Error::Diverged));
    assert_eq!(filter.estimate(), before);
}
