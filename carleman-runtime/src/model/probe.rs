//! Questions about values whose types the macro does not know, such as whether an `unwrap` or an
//! index would panic.

use core::borrow::Borrow;
use core::ops::Index;

use crate::scalar::Float;

/// A value that the body unwraps, or a list and an index into it. An inherent method comes before
/// that of [`Unprobed`], so each type that is known has one.
pub struct TypeProbe<T>(pub T);

/// The answer for any other type.
pub trait Unprobed {
    /// It is taken to hold.
    #[inline(always)]
    fn holds(&self) -> bool {
        true
    }
}

impl<T> Unprobed for TypeProbe<T> {}

impl<T> TypeProbe<&Option<T>> {
    /// Whether there is a value.
    #[inline(always)]
    pub fn holds(&self) -> bool {
        self.0.is_some()
    }
}

impl<T, E> TypeProbe<&Result<T, E>> {
    /// Whether there is a value.
    #[inline(always)]
    pub fn holds(&self) -> bool {
        self.0.is_ok()
    }
}

impl<L: Index<usize, Output: Sized> + Borrow<[L::Output]> + ?Sized> TypeProbe<(&L, &usize)> {
    /// Whether the index is within the list.
    #[inline(always)]
    pub fn holds(&self) -> bool {
        let (list, index) = self.0;
        *index < list.borrow().len()
    }
}

/// For a model whose function takes `self` by value, and that cannot be copied.
pub trait Uncopied<M> {
    /// Nothing.
    #[inline(always)]
    fn copied(&self) -> Option<M> {
        None
    }
}

impl<M> Uncopied<M> for TypeProbe<&M> {}

impl<M: Copy> TypeProbe<&M> {
    /// A copy.
    #[inline(always)]
    pub fn copied(&self) -> Option<M> {
        Some(*self.0)
    }
}

/// The factor of a result that has a precondition: one if it holds, and NaN if not.
#[inline(always)]
pub fn one_or_nan<T: Float>(holds: bool) -> T {
    if holds { T::one() } else { T::nan() }
}
