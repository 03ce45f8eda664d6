//! The rows on which the UD form's weighted Gram–Schmidt orthogonalization works.

use crate::linalg::{Len, Matrix, Vector, unrolled_while};
use crate::scalar::Real;

/// The matrix W D Wᵀ, with `K` columns in W.
pub(super) struct WeightedRows<S: Real, const N: usize, const K: usize> {
    pub(super) rows: Matrix<S, Len<N>, Len<K>>,
    weights: Vector<S, Len<K>>,
}

impl<S: Real, const N: usize, const K: usize> WeightedRows<S, N, K> {
    #[inline(always)]
    pub(super) fn new(weights: Vector<S, Len<K>>) -> Self {
        Self { rows: Matrix::zeros(), weights }
    }

    #[inline(always)]
    pub(super) fn pivot_row(&self, j: usize) -> PivotRow<S, K> {
        let row = self.rows.row(j);
        let start = row.iter().position(|entry| !entry.vanishes()).unwrap_or(K);
        PivotRow { weighted: Vector::from_fn(|k| row.at(k) * self.weights.at(k)), row, start }
    }
}

/// The row that others are made orthogonal to.
pub(super) struct PivotRow<S: Real, const K: usize> {
    row: Vector<S, Len<K>>,
    weighted: Vector<S, Len<K>>,
    /// Its first entry that is not zero.
    start: usize,
}

impl<S: Real, const K: usize> PivotRow<S, K> {
    /// Its weighted product with row `i`.
    #[inline(always)]
    pub(super) fn product<const N: usize>(&self, of: &WeightedRows<S, N, K>, i: usize) -> S {
        let (mut sum, Some(other)) = (S::constant(-0.0), of.rows.rows().get(i)) else {
            return S::zeroed();
        };
        self.each_place(
            #[inline(always)]
            |k| sum = S::fused(other.at(k), self.weighted.at(k), sum),
        );
        sum
    }

    #[inline(always)]
    pub(super) fn subtract_from<const N: usize>(
        &self,
        of: &mut WeightedRows<S, N, K>,
        i: usize,
        factor: S,
    ) {
        if let Some(other) = of.rows.rows_mut().get_mut(i) {
            self.each_place(
                #[inline(always)]
                |k| other.set(k, other.at(k) - factor * self.row.at(k)),
            );
        }
    }

    /// From the last back to `start`, written out.
    #[inline(always)]
    fn each_place(&self, mut visit: impl FnMut(usize)) {
        unrolled_while::<K>(
            #[inline(always)]
            |later| {
                let is_inside = K - 1 - later >= self.start;
                if is_inside {
                    visit(K - 1 - later);
                }
                is_inside
            },
        );
    }
}
