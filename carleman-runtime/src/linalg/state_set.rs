//! A choice among the states of a model.

use crate::scalar::set_bits;

/// A bit for each state. It is aligned as an `f32` is, so that it pads no stored sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(Rust, packed(4))]
pub struct StateSet(u64);

impl StateSet {
    pub(crate) const EMPTY: Self = Self(0);

    #[inline(always)]
    pub(crate) fn new<const N: usize>(states: [bool; N]) -> Self {
        const { assert!(N <= u64::BITS as usize, "no model has so many states") };
        Self(states.iter().rev().fold(0, |bits, is_chosen| bits << 1 | u64::from(*is_chosen)))
    }

    /// From a bit for each.
    #[inline(always)]
    pub(crate) fn of_bits(bits: u64) -> Self {
        Self(bits)
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub(crate) fn contains(self, state: usize) -> bool {
        self.0.unbounded_shr(state as u32) & 1 == 1
    }

    #[inline(always)]
    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn iter(self) -> impl Iterator<Item = usize> + Clone {
        set_bits(self.0)
    }
}
