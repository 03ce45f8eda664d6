//! The factorisation L D Lᵀ of a covariance, which needs no square root and allows a singular one.

use core::cmp::Ordering;

use num_traits::Float as _;

use super::array::{Size, Vector};
use super::matrix::{Matrix, Square};
use crate::scalar::{Real, Unary, rounding};

/// A pivot lost in the rounding of its own diagonal entry counts as zero, so the factors do not
/// depend on units.
#[derive(Clone, Copy)]
pub(crate) struct Ldl<S: Real, Z: Size> {
    /// The entries of L below its unit diagonal.
    lower: Square<S, Z>,
    pivots: Vector<S, Z>,
}

impl<S: Real, Z: Size> Ldl<S, Z> {
    #[inline]
    pub(crate) fn new(matrix: &Square<S, Z>) -> Self {
        let mut lower = *matrix;
        let mut pivots = Vector::zeros();
        for k in 0..Z::LEN {
            let pivot = lower.at(k, k);
            let noise = rounding::<S::Float>(Z::LEN) * matrix.at(k, k).value().abs();
            let usable = pivot.value() > noise + S::Float::min_positive_value();
            if usable {
                pivots.set(k, pivot);
            }
            for i in k + 1..Z::LEN {
                let factor = if usable { lower.at(k, i) / pivot } else { S::zeroed() };
                lower.set(i, k, factor);
                for j in i..Z::LEN {
                    lower.add_at(i, j, -factor * lower.at(k, j));
                }
            }
        }
        Self { lower, pivots }
    }

    pub(crate) fn pivots(&self) -> &Vector<S, Z> {
        &self.pivots
    }

    /// L.
    pub(crate) fn lower(&self) -> Square<S, Z> {
        Square::from_fn(
            |i, k| if k < i { self.lower.at(i, k) } else { S::constant(f64::from(i == k)) },
        )
    }

    /// Column `k` of L √D: one standard deviation along an axis of the covariance.
    #[inline]
    pub(crate) fn axis(&self, k: usize) -> Vector<S, Z> {
        let spread = S::unary(Unary::sqrt, self.pivots.at(k));
        Vector::from_fn(|i| match i.cmp(&k) {
            Ordering::Less => S::zeroed(),
            Ordering::Equal => spread,
            Ordering::Greater => self.lower.at(i, k) * spread,
        })
    }

    /// vᵀ `matrix`⁻¹ v.
    #[inline]
    pub(crate) fn square(&self, vector: Vector<S, Z>) -> S {
        let own = self.decorrelate(vector);
        let usable = (0..Z::LEN).filter(|k| !self.pivots.at(*k).vanishes());
        usable.fold(S::zeroed(), |sum, k| sum + own.at(k) * own.at(k) / self.pivots.at(k))
    }

    /// The generalised inverse that [`Self::solve`] applies.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn inverse(&self) -> Square<S, Z> {
        let (mut rows, mut inverse) = (Square::<S, Z>::identity(), Square::zeros());
        for k in 0..Z::LEN {
            let row = rows.row(k);
            (k + 1..Z::LEN).for_each(|i| rows.add_to_row(i, -self.lower.at(i, k), &row));
            if !self.pivots.at(k).vanishes() {
                let scaled = row.times(S::constant(1.0) / self.pivots.at(k));
                (0..=k).for_each(|i| inverse.add_to_row(i, row.at(i), &scaled));
            }
        }
        inverse
    }

    /// The logarithm of the product of the pivots that are not zero.
    #[inline]
    pub(crate) fn log_determinant(&self) -> S {
        let usable = self.pivots.iter().filter(|pivot| !pivot.vanishes());
        usable.fold(S::zeroed(), |sum, pivot| sum + S::unary(Unary::ln, *pivot))
    }

    pub(crate) fn is_definite(&self) -> bool {
        self.pivots.iter().all(|pivot| !pivot.vanishes())
    }

    /// L⁻¹ v: components whose covariance is D.
    #[inline]
    pub(crate) fn decorrelate(&self, mut vector: Vector<S, Z>) -> Vector<S, Z> {
        for i in 1..Z::LEN {
            for k in 0..i {
                vector.add_at(i, -self.lower.at(i, k) * vector.at(k));
            }
        }
        vector
    }

    /// L v, the inverse of [`Self::decorrelate`].
    pub(crate) fn correlate(&self, vector: &Vector<S, Z>) -> Vector<S, Z> {
        Vector::from_fn(|i| {
            (0..i).fold(vector.at(i), |sum, k| sum + self.lower.at(i, k) * vector.at(k))
        })
    }

    /// Solves `matrix * x = vector`, by a generalised inverse where the matrix is singular.
    #[inline]
    pub(crate) fn solve(&self, vector: Vector<S, Z>) -> Vector<S, Z> {
        let mut solution = self.decorrelate(vector);
        for i in (0..Z::LEN).rev() {
            let pivot = self.pivots.at(i);
            let mut entry = if pivot.vanishes() { S::zeroed() } else { solution.at(i) / pivot };
            for k in i + 1..Z::LEN {
                entry = entry - self.lower.at(k, i) * solution.at(k);
            }
            solution.set(i, entry);
        }
        solution
    }

    /// `cross * matrix⁻¹`: the coefficients of a regression on the factored variables.
    #[inline]
    pub(crate) fn regress<R: Size>(&self, cross: &Matrix<S, R, Z>) -> Matrix<S, R, Z> {
        let mut coefficients = Matrix::zeros();
        for i in 0..R::LEN {
            coefficients.set_row(i, self.solve(cross.row(i)));
        }
        coefficients
    }
}
