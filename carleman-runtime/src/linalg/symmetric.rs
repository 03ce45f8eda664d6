//! Operations in place on a symmetric matrix that is packed as its lower triangle.

use core::ops::Range;

use super::array::{Size, out_of_range};
use super::matrix::{packed, triangle};
use super::unrolling::{each_index, is_large, is_unrolled, unrolled, unrolled_while};
use crate::scalar::Number;

/// The most bytes that the compiler moves by a Cortex-M's load and store of several registers.
const BLOCK_BYTES: usize = 64;

#[inline(always)]
pub(crate) fn entry<S: Number>(lower: &[S], i: usize, j: usize) -> S {
    lower.get(packed(i, j)).copied().unwrap_or_else(|| {
        out_of_range();
        S::zeroed()
    })
}

#[inline(always)]
pub(crate) fn set_entry<S: Number>(lower: &mut [S], i: usize, j: usize, value: S) {
    match lower.get_mut(packed(i, j)) {
        Some(slot) => *slot = value,
        None => out_of_range(),
    }
}

#[inline(always)]
pub(crate) fn add_to_entry<S: Number>(lower: &mut [S], i: usize, j: usize, increment: S) {
    set_entry(lower, i, j, entry(lower, i, j) + increment);
}

/// Copies the `Z` entries of a matrix of `N` states. It is inlined, so that the optimizer can drop the
/// zeros that a new matrix starts with.
#[inline(always)]
pub(crate) fn copy_inline<S: Number, Z: Size, const N: usize>(from: &[S], to: &mut [S]) {
    if const { moves_blocks(N) } {
        move_blocks::<S, Z>(from, to);
    } else {
        to.iter_mut().zip(from).take(Z::LEN).for_each(|(slot, value)| *slot = *value);
    }
}

/// The same, with one copy of the code for many states.
#[inline(always)]
pub(crate) fn copy<S: Number, Z: Size, const N: usize>(from: &[S], to: &mut [S]) {
    #[inline(never)]
    fn shared<S: Number, Z: Size>(from: &[S], to: &mut [S]) {
        move_blocks::<S, Z>(from, to);
    }
    if const { moves_blocks(N) } {
        shared::<S, Z>(from, to)
    } else {
        copy_inline::<S, Z, N>(from, to)
    }
}

/// A microcontroller's `memcpy` takes several instructions a word, and blocks take half of one.
const fn moves_blocks(states: usize) -> bool {
    cfg!(target_os = "none") && is_large(states)
}

#[inline(always)]
fn move_blocks<S: Number, Z: Size>(from: &[S], to: &mut [S]) {
    let length = (BLOCK_BYTES / size_of::<S>()).max(1);
    let (Some(from), Some(to)) = (from.get(..Z::LEN), to.get_mut(..Z::LEN)) else { return };
    let mut blocks = to.chunks_mut(length).zip(from.chunks(length));
    let mut move_next = || blocks.next().map(|(to, from)| to.copy_from_slice(from)).is_some();
    // Written out, or the optimizer would make one `memcpy` of them again.
    unrolled::<24>(
        #[inline(always)]
        |_| _ = move_next(),
    );
    while move_next() {}
}

/// A ← A − `scale` v vᵀ, for as many of `N` states as `lower` holds.
#[inline(always)]
pub(crate) fn subtract_outer<S: Number, const N: usize>(lower: &mut [S], scale: S, v: &[S; N]) {
    #[inline(always)]
    fn written_out<S: Number, const N: usize>(lower: &mut [S], scale: S, v: &[S; N]) {
        let minus_scale = -scale;
        unrolled_while::<N>(
            #[inline(always)]
            |j| {
                let Some(row) = lower.get_mut(triangle(j)..triangle(j + 1)) else { return false };
                add_multiple(row, v[j % N] * minus_scale, v);
                true
            },
        );
    }
    #[inline(never)]
    fn shared<S: Number, const N: usize>(lower: &mut [S], scale: S, v: &[S; N]) {
        written_out(lower, scale, v);
    }
    if const { !is_large(N) } {
        written_out(lower, scale, v);
    } else if const { is_unrolled(N) } {
        shared(lower, scale, v);
    } else {
        subtract_outer_by_loops(lower, scale, v);
    }
}

#[inline(never)]
fn subtract_outer_by_loops<S: Number>(mut lower: &mut [S], scale: S, v: &[S]) {
    for (j, own) in v.iter().enumerate() {
        let Some(row) = lower.split_off_mut(..j + 1) else { return };
        add_multiple(row, *own * -scale, v);
    }
}

/// `row` += a v.
#[inline(always)]
fn add_multiple<S: Number>(row: &mut [S], a: S, v: &[S]) {
    row.iter_mut().zip(v).for_each(|(entry, v)| *entry = S::fused(a, *v, *entry));
}

/// Calls `visit` with the number of each of `N` rows, and with where it has its entry of `column`. That
/// is a constant if `IS_CONSTANT`.
#[inline(always)]
pub(crate) fn along_column<const N: usize, const IS_CONSTANT: bool>(
    column: usize,
    mut visit: impl FnMut(usize, usize),
) {
    if const { IS_CONSTANT } {
        return unrolled::<N>(
            #[inline(always)]
            |i| visit(i, packed(i, column)),
        );
    }
    if column >= N {
        return out_of_range();
    }
    // The entries lie side by side up to the diagonal, and then one in each later row.
    let start = row_start::<N>(column);
    if const { is_unrolled(N) } {
        unrolled_while::<N>(
            #[inline(always)]
            |i| {
                visit(i, start + i);
                i < column
            },
        );
        unrolled_while::<N>(
            #[inline(always)]
            |later| {
                let i = N - 1 - later;
                if i > column {
                    visit(i, triangle(i) + column);
                }
                i > column
            },
        );
    } else {
        (0..column).for_each(|i| visit(i, start + i));
        (column..N).for_each(|i| visit(i, row_start::<N>(i) + column));
    }
}

/// Where a row of `N` states begins, in a form whose bound the optimizer sees.
#[inline(always)]
fn row_start<const N: usize>(row: usize) -> usize {
    triangle(row).min(triangle(N) - N)
}

/// A ← F A Fᵀ for `N` states, where F is the identity but in `rows`. Those rows are zero outside
/// `columns`, and `product` multiplies them by the entries of a vector there.
///
/// Both lists are in rising order, and `columns` holds all of `rows`. It takes N + R products.
#[inline(always)]
pub(crate) fn transform_rows<
    S: Number,
    const N: usize,
    const R: usize,
    const C: usize,
    const UNROLLED: bool,
>(
    lower: &mut [S],
    rows: &[usize; R],
    columns: &[usize; C],
    product: impl Fn(&[S; C]) -> [S; R],
) {
    let Some(lower) = lower.get_mut(..triangle(N)) else { return out_of_range() };
    // The block of F A on these rows is not symmetric, so it has no room in the triangle.
    let mut block = [[S::zeroed(); R]; R];
    each_index::<R, UNROLLED>(
        #[inline(always)]
        |b| {
            if let (Some(own), Some(j)) = (block.get_mut(b), rows.get(b)) {
                *own = product(&gather::<S, N, C>(lower, columns, *j));
            }
        },
    );

    let is_own = |j| rows.iter().fold(false, |is_so, row| is_so | (*row == j));
    let span = *columns.first().unwrap_or(&0)..columns.last().map_or(0, |j| j + 1);
    along_columns::<N, UNROLLED>(
        span,
        is_own,
        #[inline(always)]
        |j| scatter::<S, N, R>(lower, rows, j, &product(&gather::<S, N, C>(lower, columns, j)), R),
    );

    each_index::<R, UNROLLED>(
        #[inline(always)]
        |a| {
            let Some(i) = rows.get(a).copied() else { return };
            let mut row = gather::<S, N, C>(lower, columns, i);
            let own = row.iter_mut().zip(columns).filter(|(_, k)| is_own(**k));
            own.zip(&block).for_each(|((slot, _), column)| *slot = column[a % R]);
            scatter::<S, N, R>(lower, rows, i, &product(&row), a + 1);
        },
    );
}

/// Visits each of `N` columns but those that `is_skipped`, all of which lie in `span`.
#[inline(always)]
fn along_columns<const N: usize, const UNROLLED: bool>(
    span: Range<usize>,
    is_skipped: impl Fn(usize) -> bool,
    mut visit: impl FnMut(usize),
) {
    if const { UNROLLED } {
        return unrolled::<N>(
            #[inline(always)]
            |j| {
                if !is_skipped(j) {
                    visit(j);
                }
            },
        );
    }
    // Outside the span all rows lie on one side of the diagonal, so their entries are quick to find.
    for j in 0..span.start {
        visit(j);
    }
    for j in span.clone() {
        if !is_skipped(j) {
            visit(j);
        }
    }
    for j in span.end..N {
        visit(j);
    }
}

#[inline(always)]
fn place<const N: usize>(row: usize, column: usize) -> usize {
    if row <= column { row_start::<N>(column) + row } else { row_start::<N>(row) + column }
}

#[inline(always)]
fn gather<S: Number, const N: usize, const C: usize>(
    lower: &[S],
    rows: &[usize; C],
    column: usize,
) -> [S; C] {
    let mut values = [S::zeroed(); C];
    unrolled::<C>(
        #[inline(always)]
        |k| match lower.get(place::<N>(rows[k % C], column)) {
            Some(entry) => values[k % C] = *entry,
            None => out_of_range(),
        },
    );
    values
}

/// Writes the first `count` values.
#[inline(always)]
fn scatter<S: Number, const N: usize, const R: usize>(
    lower: &mut [S],
    rows: &[usize; R],
    column: usize,
    values: &[S; R],
    count: usize,
) {
    unrolled::<R>(
        #[inline(always)]
        |a| match lower.get_mut(place::<N>(rows[a % R], column)) {
            _ if a >= count => {}
            Some(entry) => *entry = values[a % R],
            None => out_of_range(),
        },
    );
}
