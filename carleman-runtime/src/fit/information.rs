//! What the Hessian says: how far the optimum is, and which parameters the data determine.

use std::vec::Vec;

use nalgebra::{DMatrix, DVector, Dyn, SymmetricEigen};

use super::coordinate::Coordinate;

/// An eigenvalue of the Hessian, scaled to a unit diagonal, below which differencing cannot tell
/// it from zero.
const FLAT: f64 = 1e-5;

/// The Hessian of the negative log-likelihood, in the coordinates of the search.
pub(super) struct ObservedInformation {
    /// The root of each diagonal entry.
    scales: DVector<f64>,
    /// The coordinates that change nothing by themselves.
    idle: Vec<bool>,
    eigen: Option<SymmetricEigen<f64, Dyn>>,
}

impl ObservedInformation {
    pub(super) fn new(hessian: &DMatrix<f64>, coordinates: &[Coordinate]) -> Self {
        // A constrained coordinate goes idle as it nears its edge: its logarithm no longer matters.
        let floor =
            |coordinate: &Coordinate| if coordinate.is_constrained() { 1e-4 } else { 1e-14 };
        let idle: Vec<_> = coordinates
            .iter()
            .enumerate()
            .map(|(k, coordinate)| hessian[(k, k)].abs() < floor(coordinate))
            .collect();
        let scales = DVector::from_fn(idle.len(), |k, _| hessian[(k, k)].abs().max(1e-14).sqrt());
        let scaled = hessian.map_with_location(|i, j, entry| match (idle[i] || idle[j], i == j) {
            (false, _) => entry / (scales[i] * scales[j]),
            (true, true) => 1f64.copysign(entry),
            (true, false) => 0.0,
        });
        let eigen = scaled
            .iter()
            .all(|entry| entry.is_finite())
            .then(|| scaled.try_symmetric_eigen(f64::EPSILON, 10_000));
        Self { scales, idle, eigen: eigen.flatten() }
    }

    /// The log-likelihood that Newton's step would gain; infinite at a saddle.
    pub(super) fn gain(&self, gradient: &[f64]) -> f64 {
        let Some(eigen) = self.eigen.as_ref().filter(|eigen| eigen.eigenvalues.min() > -1e-2)
        else {
            return f64::INFINITY;
        };
        let along = eigen
            .eigenvectors
            .tr_mul(&DVector::from_column_slice(gradient).component_div(&self.scales));
        along
            .iter()
            .zip(&eigen.eigenvalues)
            .map(|(slope, curvature)| slope * slope / curvature.max(FLAT) / 2.0)
            .sum()
    }

    /// An entry of the inverse, unless the data leave either coordinate undetermined.
    pub(super) fn covariance(&self, i: usize, j: usize) -> Option<f64> {
        let eigen = self.eigen.as_ref().filter(|_| !self.idle[i] && !self.idle[j])?;
        let mut sum = 0.0;
        for (direction, &curvature) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
            if curvature > FLAT {
                sum += direction[i] * direction[j] / curvature;
            } else if direction[i].abs().max(direction[j].abs()) > 0.01 {
                return None;
            }
        }
        Some(sum / (self.scales[i] * self.scales[j]))
    }
}
