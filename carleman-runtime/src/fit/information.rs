//! The observed Fisher information J = −∇² ln L (Efron and Hinkley, 1978). At a maximum, its inverse
//! estimates the covariance of the estimates. Its null space holds what the data cannot identify.

use std::vec::Vec;

use nalgebra::{DMatrix, DVector, Dyn, SymmetricEigen};

use super::coordinate::Coordinate;
use crate::tuning;

/// The Hessian of the cost, scaled to a unit diagonal and then decomposed.
pub(super) struct ObservedInformation {
    /// The root of each diagonal entry.
    scales: DVector<f64>,
    /// Whether the likelihood is flat along each coordinate.
    is_flat: Vec<bool>,
    eigen: Option<SymmetricEigen<f64, Dyn>>,
}

impl ObservedInformation {
    pub(super) fn new(hessian: &DMatrix<f64>, coordinates: &[Coordinate]) -> Self {
        let diagonal = hessian.diagonal().abs();
        let is_flat = |(own, entry): (&Coordinate, &f64)| match own.is_constrained() {
            true => *entry < tuning::INFORMATION_AT_EDGE,
            false => *entry < tuning::INFORMATION_ZERO,
        };
        let is_flat: Vec<_> = coordinates.iter().zip(&diagonal).map(is_flat).collect();
        let scales = diagonal.map(|entry| entry.max(tuning::INFORMATION_ZERO).sqrt());
        let scaled =
            hessian.map_with_location(|i, j, entry| match (is_flat[i] || is_flat[j], i == j) {
                (false, _) => entry / (scales[i] * scales[j]),
                (true, true) => 1f64.copysign(entry),
                (true, false) => 0.0,
            });
        Self { scales, is_flat, eigen: eigendecomposition(scaled) }
    }

    /// The log-likelihood that a Newton step would gain, ½ gᵀJ⁻¹g. It is infinite at a saddle.
    pub(super) fn newton_gain(&self, gradient: &[f64]) -> f64 {
        match &self.eigen {
            Some(eigen) if eigen.eigenvalues.min() > -tuning::INFORMATION_SADDLE => {
                let scaled = DVector::from_column_slice(gradient).component_div(&self.scales);
                let gain =
                    |g: f64, value: f64| g * g / value.max(tuning::INFORMATION_SINGULAR) / 2.0;
                eigen.eigenvectors.tr_mul(&scaled).zip_map(&eigen.eigenvalues, gain).sum()
            }
            _ => f64::INFINITY,
        }
    }

    /// An entry of the pseudoinverse, unless the data do not identify one of the two coordinates.
    pub(super) fn covariance(&self, i: usize, j: usize) -> Option<f64> {
        let eigen = self.eigen.as_ref().filter(|_| !self.is_flat[i] && !self.is_flat[j])?;
        let mut sum = 0.0;
        for (vector, &value) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
            if value > tuning::INFORMATION_SINGULAR {
                sum += vector[i] * vector[j] / value;
            } else if vector[i].abs().max(vector[j].abs()) > tuning::INFORMATION_NULL_COMPONENT {
                return None;
            }
        }
        Some(sum / (self.scales[i] * self.scales[j]))
    }
}

/// `None` if the matrix has overflowed, or the QR iteration does not converge.
pub(super) fn eigendecomposition(matrix: DMatrix<f64>) -> Option<SymmetricEigen<f64, Dyn>> {
    let is_safe = matrix.iter().all(|entry| entry.abs() < tuning::FIT_EIGEN_MAX_ENTRY);
    is_safe.then(|| matrix.try_symmetric_eigen(f64::EPSILON, tuning::FIT_EIGEN_ITERATIONS))?
}
