//! A ← F A Fᵀ in place, for a packed symmetric A of `N` states, and an F that is the identity but in `R`
//! rows. Those rows multiply each column of A, and then each row of their own block: N + R products.

use core::ops::Range;

use super::array::out_of_range;
use super::matrix::triangle;
use super::symmetric::{read_column, row_start};
use super::unrolling::{each_index, unrolled, unrolled_long};
use crate::scalar::Number;

/// For `rows` that are zero outside a few `columns`. `product` multiplies them by the entries of a vector
/// there. Both lists are in rising order, and `columns` holds all of `rows`.
#[inline(always)]
pub fn transform_rows<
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

/// For `rows` that read many states. `product` multiplies them by a whole vector.
#[inline(always)]
pub fn transform_wide_rows<S: Number, const N: usize, const R: usize>(
    lower: &mut [S],
    rows: &[usize; R],
    product: impl Fn(&[S; N], &mut [S; R]),
) {
    let Some(lower) = lower.get_mut(..triangle(N)) else { return out_of_range() };
    // Not zeros, for which a microcontroller would call its slow `memset`.
    let blank = S::constant(-0.0);
    let mut block = [[blank; R]; R];
    let mut vector = [blank; N];
    let mut result = [blank; R];
    for (own, j) in block.iter_mut().zip(rows) {
        read_column(lower, *j, &mut vector);
        product(&vector, own);
    }
    let own_rows = rows.iter().fold(0_u64, |bits, i| bits | 1 << (i % 64));
    for j in (0..N).filter(|j| own_rows >> (j % 64) & 1 == 0) {
        read_column(lower, j, &mut vector);
        product(&vector, &mut result);
        scatter::<S, N, R>(lower, rows, j, &result, R);
    }
    for (a, i) in rows.iter().enumerate() {
        if const { R < N } {
            read_column(lower, *i, &mut vector);
        }
        unrolled_long::<R>(
            #[inline(always)]
            |b| vector[rows[b % R] % N] = block[b % R][a % R],
        );
        product(&vector, &mut result);
        let row = lower.get_mut(row_start::<N>(*i)..).and_then(<[S]>::first_chunk_mut::<N>);
        let Some(row) = row else { return out_of_range() };
        unrolled_long::<R>(
            #[inline(always)]
            |b| {
                if b <= a {
                    row[rows[b % R] % N] = result[b % R];
                }
            },
        );
    }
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
