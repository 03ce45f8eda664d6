//! Operations in place on a symmetric matrix that is packed as its lower triangle.

use core::ops::DerefMut;

use super::array::{Size, Vector, out_of_range};
use super::matrix::{packed, triangle};
use super::unrolling::{is_large, is_unrolled, unrolled, unrolled_while};
use crate::scalar::Number;
use crate::tuning;

/// The most bytes that the compiler moves by a Cortex-M's load and store of several registers.
const BLOCK_BYTES: usize = 64;

/// Room for a copy of a matrix of `N` states.
pub(crate) trait Workspace<S, const N: usize>: DerefMut<Target = [S]> {
    fn blank() -> Self;

    fn load(&mut self, lower: &[S]);
}

/// `Z` is N (N + 1) / 2.
impl<S: Number, Z: Size, const N: usize> Workspace<S, N> for Vector<S, Z> {
    #[inline(always)]
    fn blank() -> Self {
        // Not zeros, for which a microcontroller would call its slow `memset`.
        Self::filled(S::constant(-0.0))
    }

    #[inline(always)]
    fn load(&mut self, lower: &[S]) {
        copy::<S, Z, N>(lower, self);
    }
}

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
    } else if let (Some(from), Some(to)) = (from.get(..Z::LEN), to.get_mut(..Z::LEN)) {
        to.copy_from_slice(from);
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
    let (Some(from), Some(to)) = (from.get(..Z::LEN), to.get_mut(..Z::LEN)) else { return };
    // Written out, or the optimizer would make one `memcpy` of them again. 256 blocks hold any covariance.
    macro_rules! blocks {
        ($($high:literal)*) => {$( blocks!($high: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15); )*};
        ($high:literal: $($low:literal)*) => {$(
            if const { (16 * $high + $low) * block_len::<S>() < Z::LEN } {
                move_block(from, to, 16 * $high + $low);
            }
        )*};
    }
    blocks!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
}

#[inline(always)]
fn move_block<S: Number>(from: &[S], to: &mut [S], number: usize) {
    let block = number * block_len::<S>()..from.len().min((number + 1) * block_len::<S>());
    if let (Some(from), Some(to)) = (from.get(block.clone()), to.get_mut(block)) {
        to.copy_from_slice(from);
    }
}

const fn block_len<S>() -> usize {
    BLOCK_BYTES.div_ceil(size_of::<S>())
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
                let row =
                    lower.get_mut(triangle(j)..triangle(j + 1)).filter(|_| is_unrolled(j + 1));
                let Some(row) = row else { return false };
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
    } else {
        shared(lower, scale, v);
    }
    if const { !is_unrolled(N) } {
        subtract_long_rows(lower, scale, v);
    }
}

/// The rows of [`subtract_outer`] that are not written out.
#[inline(never)]
fn subtract_long_rows<S: Number>(lower: &mut [S], scale: S, v: &[S]) {
    let mut rest = lower.get_mut(triangle(tuning::MAX_UNROLLED_STATES)..).unwrap_or_default();
    for (j, own) in v.iter().enumerate().skip(tuning::MAX_UNROLLED_STATES) {
        let Some(row) = rest.split_off_mut(..j + 1) else { return };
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
}

#[inline(never)]
pub(crate) fn read_column<S: Number, const N: usize>(
    lower: &[S],
    column: usize,
    vector: &mut [S; N],
) {
    let Some(lower) = lower.get(..triangle(N)) else { return out_of_range() };
    along_column::<N, false>(
        column,
        #[inline(always)]
        |i, place| vector[i % N] = lower.get(place).copied().unwrap_or(S::zeroed()),
    );
}

/// Where a row of `N` states begins, in a form whose bound the optimizer sees.
#[inline(always)]
pub(super) fn row_start<const N: usize>(row: usize) -> usize {
    triangle(row).min(triangle(N) - N)
}
