//! A row of a measurement Jacobian, most of whose entries are zero.

use crate::linalg::{Len, Vector, unrolled};
use crate::scalar::Real;

/// The row h, with arithmetic that skips its zeros.
#[derive(Clone, Copy)]
pub struct SparseRow<'a, S: Real, const N: usize> {
    pub(crate) values: &'a Vector<S, Len<N>>,
    pub(crate) pattern: Pattern,
}

/// Which entries of a row may not be zero, with a bit for each.
#[derive(Clone, Copy)]
pub(crate) enum Pattern {
    /// Sums are loops that test each entry.
    Unknown,
    /// The compiler knows the bits, and sums are written out term by term.
    Constant(u64),
    /// Sums are loops over the bits.
    Variable(u64),
}

impl<S: Real, const N: usize> SparseRow<'_, S, N> {
    /// A bit for each entry that takes part in sums.
    #[inline(always)]
    pub(super) fn support(&self) -> u64 {
        const { assert!(N < u64::BITS as usize, "a sparsity pattern has one bit for each state") };
        if let Pattern::Constant(bits) | Pattern::Variable(bits) = self.pattern {
            return bits;
        }
        let mut bits = 0;
        self.for_each(
            #[inline(always)]
            |s, _| bits |= 1_u64.unbounded_shl(s as u32),
        );
        bits
    }

    /// Σ hₛ `other(s)`.
    #[inline(always)]
    pub(crate) fn dot(&self, other: impl Fn(usize) -> S) -> S {
        // Adding to −0 changes nothing, so the first addition compiles away.
        let mut sum = S::constant(-0.0);
        self.for_each(
            #[inline(always)]
            |s, value| sum = sum + value * other(s),
        );
        sum
    }

    /// Calls `term` with the place and the value of each entry that takes part in sums.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn for_each(&self, mut term: impl FnMut(usize, S)) {
        match self.pattern {
            Pattern::Constant(bits) => unrolled::<N>(
                #[inline(always)]
                |s| {
                    if bits.unbounded_shr(s as u32) & 1 == 1 {
                        term(s, self.values.at(s));
                    }
                },
            ),
            Pattern::Variable(mut bits) => {
                while let Some(value) = self.values.get(bits.trailing_zeros() as usize) {
                    term(bits.trailing_zeros() as usize, *value);
                    bits &= bits.wrapping_sub(1);
                }
            }
            Pattern::Unknown => {
                for s in 0..N {
                    if !self.values.at(s).vanishes() {
                        term(s, self.values.at(s));
                    }
                }
            }
        }
    }
}
