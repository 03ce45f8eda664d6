//! Work on a packed covariance, by whole rows, for states too many to stay in registers.
//!
//! Row j of the lower triangle is j + 1 neighbouring numbers. Each routine is written out for each
//! row, so that its length is a constant and the compiler can use vector instructions.

use super::array::{Len, Vector};
use super::matrix::{Square, packed, triangle};
use crate::scalar::Number;

/// Whether a model of so many states is better served here than by square matrices.
pub(crate) const fn is_large(states: usize) -> bool {
    states > crate::tuning::LARGEST_SMALL_STATE
}

/// Calls `body` with each index below `N`. The first 24 calls have a constant for it.
#[inline(always)]
pub(crate) fn unrolled<const N: usize>(mut body: impl FnMut(usize)) {
    macro_rules! calls {
        ($($index:literal)*) => {$(
            if const { $index < N } {
                body($index);
            }
        )*};
    }
    calls!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
    if const { N > 24 } {
        (24..N).for_each(body);
    }
}

/// Calls `body` with each index below `N` whose bit is set.
#[inline(always)]
pub(crate) fn each_of<const N: usize>(bits: u64, mut body: impl FnMut(usize)) {
    unrolled::<N>(
        #[inline(always)]
        |i| {
            if bits.unbounded_shr(i as u32) & 1 == 1 {
                body(i);
            }
        },
    );
}

/// One whole row of the symmetric matrix.
#[inline(always)]
pub(crate) fn row<S: Number, const N: usize>(covariance: &[S], i: usize) -> Vector<S, Len<N>> {
    let mut row = Vector::zeros();
    unrolled::<N>(
        #[inline(always)]
        |j| row.set(j, covariance.get(packed(i, j)).copied().unwrap_or_else(S::zeroed)),
    );
    row
}

/// Two products, of a factor for each row and a vector along it.
pub(crate) type RankTwo<'a, S, const N: usize> = [[&'a Vector<S, Len<N>>; 2]; 2];

/// Adds `terms` to each row, but with the two sides of each product exchanged in the rows of `turned`.
#[inline(never)]
pub(crate) fn add_rank_two<S: Number, const N: usize>(
    covariance: &mut [S],
    terms: RankTwo<'_, S, N>,
    turned: u64,
) {
    let Some(covariance) = covariance.get_mut(..triangle(N)) else { return };
    let [[&a, &u], [&b, &v]] = terms;
    unrolled::<N>(
        #[inline(always)]
        |j| {
            let row = covariance.get_mut(triangle(j)..triangle(j + 1)).unwrap_or_default();
            if turned.unbounded_shr(j as u32) & 1 == 1 {
                add_to_row(row, [u.at(j), v.at(j)], [terms[0][0], terms[1][0]]);
            } else {
                for (i, entry) in row.iter_mut().enumerate() {
                    *entry = S::fused(b.at(j), v.at(i), S::fused(a.at(j), u.at(i), *entry));
                }
            }
        },
    );
}

#[inline(never)]
fn add_to_row<S: Number>(row: &mut [S], [a, b]: [S; 2], [u, v]: [&[S]; 2]) {
    for (entry, (u, v)) in row.iter_mut().zip(u.iter().zip(v)) {
        *entry = S::fused(b, *v, S::fused(a, *u, *entry));
    }
}

/// Applies `block` to the three rows and columns from `first` on.
#[inline(always)]
pub(crate) fn transform<S: Number, const N: usize>(
    covariance: &mut [S],
    first: usize,
    block: &Square<S, Len<3>>,
) {
    let set = |covariance: &mut [S], a: usize, j: usize, value| {
        covariance.get_mut(packed(first + a, j)).into_iter().for_each(|entry| *entry = value);
    };
    let column = |covariance: &[S], j| {
        Vector::<S, Len<3>>::from_fn(|a| {
            covariance.get(packed(first + a, j)).copied().unwrap_or_else(S::zeroed)
        })
    };
    let turned =
        |column: Vector<S, Len<3>>| Vector::<S, Len<3>>::from_fn(|a| block.row(a).dot(&column));
    let half = [
        turned(column(covariance, first)),
        turned(column(covariance, first + 1)),
        turned(column(covariance, first + 2)),
    ];
    unrolled::<N>(
        #[inline(always)]
        |j| {
            let own = match j.checked_sub(first) {
                Some(b @ 0..3) => turned(Vector([half[0].at(b), half[1].at(b), half[2].at(b)])),
                _ => turned(column(covariance, j)),
            };
            (0..3).for_each(|a| set(covariance, a, j, own.at(a)));
        },
    );
}
