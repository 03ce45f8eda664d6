//! A covariance as its lower triangle, with the Joseph form of the Kalman update (Bucy and Joseph,
//! 1968):
//!
//! P ← (I − k h) P (I − k h)ᵀ + k r kᵀ.
//!
//! It is computed as A + (k r − A hᵀ) kᵀ, with the short form A = P − k (P hᵀ)ᵀ, in O(N²)
//! operations (Bierman, 1977, section II.4). The second term is zero in theory, and cancels the
//! rounding error of A in the measured columns.

use num_traits::{Float as _, Zero};

use super::sparse::SparseRow;
use super::{Covariance, ScalarUpdate};
use crate::error::Error;
use crate::linalg::{
    Len, Size, Square, Vector, definite, is_large, pack, packed, triangle, unrolled,
};
use crate::scalar::{Real, rounding};
use crate::warnings::Warnings;

/// The rows of the lower triangle, one after another, in the `Z` = N (N + 1) / 2 slots. Routines are
/// written out for each row, so that its length is a constant and the compiler can use vectors.
#[derive(Clone, Copy)]
pub struct Packed<S: Real, Z: Size, const N: usize>(Vector<S, Z>);

impl<S: Real, Z: Size, const N: usize> Covariance<S, N> for Packed<S, Z, N> {
    const IS_TRIANGLE: bool = true;

    #[inline(always)]
    fn load(slots: &[S]) -> Self {
        Self(Vector::padded(slots, S::zeroed()))
    }

    #[inline(always)]
    fn slots(&self) -> &[S] {
        &self.0
    }

    #[inline(always)]
    fn from_matrix(matrix: &Square<S, Len<N>>) -> Self {
        let mut lower = Vector::zeros();
        matrix.pack_into(&mut lower, 0);
        Self(lower)
    }

    #[inline(always)]
    fn matrix(&self) -> Square<S, Len<N>> {
        Square::from_fn(|i, j| self.at(i, j))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn variances(&self) -> Vector<S, Len<N>> {
        self.gather(|i| packed(i, i))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn times(&self, h: &SparseRow<S, N>) -> Vector<S, Len<N>> {
        h.combine(
            #[inline(always)]
            |s| self.row(s),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update(&mut self, h: &SparseRow<S, N>, noise: S) -> ScalarUpdate<S, N> {
        let (is_exact, mut least) = (noise.value().is_zero(), S::Float::min_positive_value());
        if is_exact {
            least =
                least + rounding::<S::Float>(N) * h.dot(|s| h.values.at(s) * self.at(s, s)).value();
        }
        let cross = self.times(h);
        let variance = h.dot(|s| cross.at(s)) + noise;
        let inverse = S::constant(1.0) / variance;
        let (gain, minus_gain) = (cross.times(inverse), cross.times(-inverse));
        let short_form_times_h = h.combine(
            #[inline(always)]
            |s| {
                let mut row = self.row(s);
                row.add_multiple(cross.at(s), &minus_gain);
                row
            },
        );
        let rounding_error = gain.times(noise) - short_form_times_h;
        let joseph = [Outer(&minus_gain, &cross), Outer(&rounding_error, &gain)];
        if const { is_large(N) } {
            self.add_products_out_of_line(joseph, h.support());
        } else {
            self.add_products(joseph, h.support());
        }

        if is_exact {
            *self = self.with_exact_zeros(Vector::from_fn(|i| gain.at(i) * cross.at(i)));
        }
        ScalarUpdate { gain, variance, is_singular: variance.value() <= least }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn propagate(&mut self, jacobian: &Square<S, Len<N>>, noise: &Square<S, Len<N>>) {
        // Both products go by whole rows, and skip the zeros of the Jacobian.
        let moved = jacobian.product(&jacobian.product(&self.matrix()).transpose());
        pack::<S, Len<N>>(&mut self.0, |i, j| moved.at(j, i) + noise.at(j, i));
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reset(&mut self, first: usize, block: &Square<S, Len<3>>) {
        let turned = |column| Vector::<S, Len<3>>::from_fn(|a| block.row(a).dot(&column));
        let column = |this: &Self, j| Vector::from_fn(|a| this.at(first + a, j));
        let own = [
            turned(column(self, first)),
            turned(column(self, first + 1)),
            turned(column(self, first + 2)),
        ];
        unrolled::<N>(
            #[inline(always)]
            |j| {
                let entries = match j.checked_sub(first) {
                    Some(b @ 0..3) => turned(Vector([own[0].at(b), own[1].at(b), own[2].at(b)])),
                    _ => turned(column(self, j)),
                };
                (0..3).for_each(|a| self.0.set(packed(first + a, j), entries.at(a)));
            },
        );
    }

    #[inline]
    fn inflate(&mut self, state: usize, amount: S) {
        self.0.add_at(packed(state, state), amount);
    }

    #[inline(always)]
    fn repair(&mut self, allowance: impl Fn(usize) -> S::Float) -> Result<Warnings, Error> {
        definite::repair_packed::<S, N>(&mut self.0, allowance)
    }
}

/// The matrix u vᵀ.
#[derive(Clone, Copy)]
struct Outer<'a, S: Real, const N: usize>(&'a Vector<S, Len<N>>, &'a Vector<S, Len<N>>);

impl<S: Real, Z: Size, const N: usize> Packed<S, Z, N> {
    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> S {
        self.0.at(packed(i, j))
    }

    #[inline(always)]
    fn row(&self, i: usize) -> Vector<S, Len<N>> {
        self.gather(|j| packed(i, j))
    }

    #[inline(always)]
    fn gather(&self, slot: impl Fn(usize) -> usize) -> Vector<S, Len<N>> {
        let mut values = Vector::zeros();
        unrolled::<N>(
            #[inline(always)]
            |i| values.set(i, self.0.at(slot(i))),
        );
        values
    }

    /// Adds two products whose sum is symmetric but for rounding. The rows in `measured` take the
    /// transposes, so that each measured state gets its column, where that rounding cancels.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn add_products(&mut self, products: [Outer<'_, S, N>; 2], measured: u64) {
        // Copies, which the compiler knows that no store can change.
        let [Outer(&a, &u), Outer(&b, &v)] = products;
        let [Outer(first, _), Outer(second, _)] = products;
        unrolled::<N>(
            #[inline(always)]
            |j| {
                let row = self.0.get_mut(triangle(j)..triangle(j + 1)).unwrap_or_default();
                match measured.unbounded_shr(j as u32) & 1 == 1 {
                    false => add_to_row(row, [a.at(j), b.at(j)], [&u, &v]),
                    true if is_large(N) => {
                        add_to_row_out_of_line(row, [u.at(j), v.at(j)], [first, second])
                    }
                    true => add_to_row(row, [u.at(j), v.at(j)], [&a, &b]),
                }
            },
        );
    }

    /// One copy for all sensors.
    #[inline(never)]
    fn add_products_out_of_line(&mut self, products: [Outer<'_, S, N>; 2], measured: u64) {
        self.add_products(products, measured);
    }

    /// Zeroes the states that an exact measurement has left with no variance but the rounding of what
    /// it has `explained`.
    #[cold]
    fn with_exact_zeros(mut self, explained: Vector<S, Len<N>>) -> Self {
        for i in 0..N {
            if self.at(i, i).value() <= rounding::<S::Float>(1) * explained.at(i).value() {
                // The derivatives stay: a variance of zero can still grow with a parameter.
                (0..N).for_each(|j| self.0.add_at(packed(i, j), -S::lift(self.at(i, j).value())));
            }
        }
        self
    }
}

/// `row` += a u + b v.
#[inline(always)]
fn add_to_row<S: Real>(row: &mut [S], [a, b]: [S; 2], [u, v]: [&[S]; 2]) {
    for (entry, (u, v)) in row.iter_mut().zip(u.iter().zip(v)) {
        *entry = S::fused(b, *v, S::fused(a, *u, *entry));
    }
}

#[inline(never)]
fn add_to_row_out_of_line<S: Real>(row: &mut [S], factors: [S; 2], vectors: [&[S]; 2]) {
    add_to_row(row, factors, vectors);
}
