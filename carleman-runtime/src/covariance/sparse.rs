//! A row of a measurement Jacobian, most of whose entries are zero.

use crate::linalg::{Len, Vector, unrolled};
use crate::scalar::Real;

/// The row h, with arithmetic that skips its zeros.
pub struct SparseRow<S: Real, const N: usize> {
    pub(crate) values: Vector<S, Len<N>>,
    /// A bit for each entry that may not be zero. Where this is a constant, sums are written out
    /// term by term. Without it they are loops that test each entry.
    pub(crate) pattern: Option<u64>,
}

impl<S: Real, const N: usize> SparseRow<S, N> {
    /// A bit for each entry that takes part in sums.
    #[inline(always)]
    pub(super) fn support(&self) -> u64 {
        const { assert!(N <= u64::BITS as usize, "a sparsity pattern has one bit for each state") };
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

    /// Σ hₛ `vector(s)`.
    #[inline(always)]
    pub(super) fn combine(&self, vector: impl Fn(usize) -> Vector<S, Len<N>>) -> Vector<S, Len<N>> {
        let mut sum = Vector::filled(S::constant(-0.0));
        self.for_each(
            #[inline(always)]
            |s, value| sum.add_multiple(value, &vector(s)),
        );
        sum
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn for_each(&self, mut term: impl FnMut(usize, S)) {
        if let Some(bits) = self.pattern {
            return unrolled::<N>(
                #[inline(always)]
                |s| {
                    if bits.unbounded_shr(s as u32) & 1 == 1 {
                        term(s, self.values.at(s));
                    }
                },
            );
        }
        for s in 0..N {
            if !self.values.at(s).vanishes() {
                term(s, self.values.at(s));
            }
        }
    }
}
