//! Sparse matrices whose pattern is a constant and whose values come from a kernel.

use crate::linalg::{Size, Square};
use crate::scalar::{Float, Number, Real};

const BYTES: usize = 10;

/// Five little-endian `u16` for each term. A byte string costs the compiler next to nothing.
#[derive(Clone, Copy)]
pub struct Terms(pub &'static [u8]);

/// Adds `weight` times the kernel's output `entry` at `row` and `column` of the matrix of `noise`.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) noise: usize,
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(super) entry: usize,
    weight: u16,
}

impl Term {
    #[inline(always)]
    pub(super) fn unweighted<S: Number>(self, entries: &[S]) -> S {
        entries.get(self.entry).copied().unwrap_or_else(S::zeroed)
    }

    #[inline(always)]
    pub(crate) fn value<S: Real>(self, entries: &[S]) -> S {
        let weight = S::Float::from_count(self.weight.into());
        entries.get(self.entry).map_or(S::zeroed(), |entry| entry.scaled(weight))
    }
}

impl Terms {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn iter(self) -> impl Iterator<Item = Term> + Clone {
        self.0.as_chunks::<BYTES>().0.iter().map(|bytes| {
            let [noise, row, column, entry, weight] = words(bytes);
            Term {
                noise: noise.into(),
                row: row.into(),
                column: column.into(),
                entry: entry.into(),
                weight,
            }
        })
    }

    /// Adds Σ Bᵢ U Bᵢᵀ to `sum`, where the terms are those of the matrices Bᵢ.
    #[inline]
    pub(crate) fn add_congruence<S: Real, Z: Size>(
        self,
        entries: &[S],
        middle: impl Fn(usize, usize) -> S,
        sum: &mut Square<S, Z>,
    ) {
        let mut rest = self.iter();
        while let Some(left) = rest.next() {
            let value = left.value(entries);
            sum.add_at(left.row, left.row, value * value * middle(left.column, left.column));
            for right in rest.clone().take_while(|right| right.noise == left.noise) {
                let part = value * right.value(entries) * middle(left.column, right.column);
                sum.add_at(left.row, right.row, part);
                sum.add_at(right.row, left.row, part);
            }
        }
    }
}

#[inline(always)]
pub(super) fn words(&[a, b, c, d, e, f, g, h, i, j]: &[u8; BYTES]) -> [u16; 5] {
    let word = |low, high| u16::from_le_bytes([low, high]);
    [word(a, b), word(c, d), word(e, f), word(g, h), word(i, j)]
}
