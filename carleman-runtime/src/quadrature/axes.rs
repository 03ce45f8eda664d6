//! Independent standard variables that span some directions of a Gaussian.

use num_traits::Float as _;

use super::Directions;
use crate::linalg::{Matrix, Size, Square, Vector};
use crate::scalar::{Real, Unary, rounding};

/// A direction with no variance of its own keeps its place, with rows of zeros.
pub(crate) struct Axes<S: Real, Z: Size> {
    /// The slopes of each variable in the state.
    pub(crate) variables: Matrix<S, Directions, Z>,
    /// The covariance of each with the state: how far a unit of it moves that.
    pub(crate) steps: Matrix<S, Directions, Z>,
    /// A bit for each that has a variance.
    live: u32,
}

impl<S: Real, Z: Size> Axes<S, Z> {
    /// By Gram and Schmidt's process, with the covariance as the inner product.
    #[inline(never)]
    pub(crate) fn new(directions: &[S], covariance: &Square<S, Z>) -> Self {
        let mut axes = Self { variables: Matrix::zeros(), steps: Matrix::zeros(), live: 0 };
        for (j, direction) in directions.chunks(Z::LEN).enumerate().take(Directions::LEN) {
            let mut slopes = Vector::<S, Z>::padded(direction, S::zeroed());
            let terms = slopes.sparse_dot(|i| slopes.at(i) * covariance.at(i, i)).value();
            for earlier in 0..j {
                slopes.add_multiple(
                    -slopes.dot(&axes.steps.row(earlier)),
                    &axes.variables.row(earlier),
                );
            }
            let cross = slopes.sparse_mix(|i| covariance.row(i));
            let variance = slopes.dot(&cross);
            if variance.value()
                > rounding::<S::Float>(Z::LEN) * terms + S::Float::min_positive_value()
            {
                let scale = S::constant(1.0) / S::unary(Unary::sqrt, variance);
                axes.variables.set_row(j, slopes.times(scale));
                axes.steps.set_row(j, cross.times(scale));
                axes.live |= 1 << j;
            }
        }
        axes
    }

    pub(super) fn rank(&self) -> u32 {
        self.live.count_ones()
    }

    /// The first axis from `axis` on that has a variance.
    pub(crate) fn next_from(&self, axis: usize) -> Option<usize> {
        (axis..Directions::LEN).find(|j| self.live & (1 << j) != 0)
    }
}
