//! A weighted mean and covariance in one pass, by West's (1979) form of Welford's algorithm.
//!
//! With W the weight before a point x of weight w, and d = x − m: m += d w / (W + w), and the sum
//! of squares grows by d dᵀ W w / (W + w). No digits cancel, even if the points are close and far
//! out.

use num_traits::{Float as _, Zero};

use crate::linalg::{Size, Square, Vector};
use crate::scalar::Real;
use crate::scalar::special::ln;

#[derive(Clone, Copy)]
pub(crate) struct RunningMoments<S: Real, Z: Size> {
    /// For weights that come as logarithms: that of the unit in which they are counted.
    pub(crate) log_unit: S::Float,
    pub(crate) weight: S,
    pub(crate) mean: Vector<S, Z>,
    /// The upper triangle of the sum of squares about the mean.
    squares: Square<S, Z>,
}

impl<S: Real, Z: Size> RunningMoments<S, Z> {
    pub(crate) fn new() -> Self {
        let (mean, squares) = (Vector::zeros(), Square::zeros());
        Self { log_unit: S::Float::neg_infinity(), weight: S::zeroed(), mean, squares }
    }

    /// A short `point` stands for one whose other entries are always zero.
    #[inline(always)]
    pub(crate) fn add(&mut self, weight: S, point: &[S]) {
        // A smaller weight may have no reciprocal.
        if weight.value() >= S::Float::min_positive_value() {
            let (share, mut gap) = (weight / (self.weight + weight), Vector::<S, Z>::zeros());
            let factor = self.weight * share;
            for (j, value) in point.iter().enumerate().take(Z::LEN) {
                gap.set(j, *value - self.mean.at(j));
                self.mean.add_at(j, share * gap.at(j));
                let weighted = factor * gap.at(j);
                (0..j + 1).for_each(|i| self.squares.add_at(i, j, weighted * gap.at(i)));
            }
            self.weight = self.weight + weight;
        }
    }

    /// For a point that is itself a mean: adds its weight times its own variance in entry `j`.
    #[inline(always)]
    pub(crate) fn add_variance(&mut self, j: usize, weighted_variance: S) {
        self.squares.add_at(j, j, weighted_variance);
    }

    /// Raises the unit to at least exp(`log_weight`), so that such a weight cannot overflow.
    pub(crate) fn raise_unit(&mut self, log_weight: S::Float) {
        if log_weight > self.log_unit {
            let factor = S::lift((self.log_unit - log_weight).exp());
            (self.weight, self.squares) = (self.weight * factor, self.squares.times(factor));
            self.log_unit = log_weight;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.weight.value().is_zero() || self.weight.value().is_nan()
    }

    pub(crate) fn log_weight(&self) -> S {
        ln(self.weight) + S::lift(self.log_unit)
    }

    pub(crate) fn covariance(&self) -> Square<S, Z> {
        let scale = S::constant(1.0) / self.weight;
        Square::symmetric(|i, j| self.squares.at(i, j) * scale)
    }
}
