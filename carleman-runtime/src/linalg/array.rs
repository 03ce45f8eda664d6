//! Arrays whose length is a type.
//!
//! Stable Rust cannot compute `N * (N + 1) / 2` in a type, so the macro names such lengths and
//! the runtime carries them as a [`Size`]. Access by index is total: a read out of range gives
//! zero and a write is dropped, so no panic path depends on the optimiser to remove it. The project's
//! own tests turn on a feature that makes either a panic.

use core::fmt::{self, Debug};
use core::ops::{Add, Deref, DerefMut, Sub};

use num_traits::Zero;

use crate::scalar::{Number, Real};

/// Stands where an index is out of range.
#[inline(always)]
pub(super) fn out_of_range() {
    #[cfg(all(feature = "__strict", debug_assertions))]
    fail();
}

#[cfg(all(feature = "__strict", debug_assertions))]
#[cold]
#[inline(never)]
fn fail() -> ! {
    unreachable!("an index of the runtime is out of range")
}

/// A length known at compile time.
pub trait Size: Copy + Debug + 'static {
    /// The length.
    const LEN: usize;
    /// `[T; LEN]`.
    type Array<T: Copy>: Copy + AsRef<[T]> + AsMut<[T]>;
    /// How many leading values keep their rounding errors, in a compensated sum of this length.
    type Compensated: Size;
    /// A dual number with `LEN` derivatives.
    #[cfg(feature = "fit")]
    type Dual: crate::scalar::Differentiable;

    /// `[value; LEN]`.
    fn filled<T: Copy>(value: T) -> Self::Array<T>;
}

/// The length `K`.
#[derive(Clone, Copy, Debug)]
pub struct Len<const K: usize>;

/// The length `K` of moments that no integrator sums, so that only the `N` means keep rounding errors.
#[derive(Clone, Copy, Debug)]
pub struct StaticLen<const K: usize, const N: usize>;

macro_rules! size {
    ([$($generics:tt)*] $ty:ty, $compensated:ty) => {
        impl<$($generics)*> Size for $ty {
            const LEN: usize = K;
            type Array<T: Copy> = [T; K];
            type Compensated = $compensated;
            #[cfg(feature = "fit")]
            type Dual = num_dual::DualSVec64<K>;

            #[inline(always)]
            fn filled<T: Copy>(value: T) -> [T; K] {
                [value; K]
            }
        }
    };
}
size!([const K: usize] Len<K>, Self);
size!([const K: usize, const N: usize] StaticLen<K, N>, Len<N>);

/// `Z::LEN` values on the stack.
#[derive(Clone, Copy)]
pub struct Vector<T: Copy, Z: Size>(pub(crate) Z::Array<T>);

impl<T: Copy, Z: Size> Vector<T, Z> {
    #[inline(always)]
    pub(crate) fn filled(value: T) -> Self {
        Self(Z::filled(value))
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, i: usize, value: T) {
        match self.get_mut(i) {
            Some(slot) => *slot = value,
            None => out_of_range(),
        }
    }

    /// Copies as many leading values as both have, and pads with `rest`.
    #[inline(always)]
    pub(crate) fn padded(values: &[T], rest: T) -> Self {
        let mut vector = Self::filled(rest);
        for (slot, value) in vector.iter_mut().zip(values) {
            *slot = *value;
        }
        vector
    }
}

impl<S: Number, Z: Size> Vector<S, Z> {
    #[inline(always)]
    pub(crate) fn zeros() -> Self {
        Self::filled(S::zeroed())
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut entry: impl FnMut(usize) -> S) -> Self {
        let mut vector = Self::zeros();
        for i in 0..Z::LEN {
            vector.set(i, entry(i));
        }
        vector
    }

    #[inline(always)]
    pub(crate) fn at(&self, i: usize) -> S {
        if i >= Z::LEN {
            out_of_range();
        }
        self.at_or_zero(i)
    }

    /// For a vector that stands for a longer one, whose other entries are zero.
    #[inline(always)]
    pub(crate) fn at_or_zero(&self, i: usize) -> S {
        match self.get(i) {
            Some(value) => *value,
            None => S::zeroed(),
        }
    }

    #[inline(always)]
    pub(crate) fn add_at(&mut self, i: usize, increment: S) {
        self.set(i, self.at(i) + increment);
    }

    #[inline(always)]
    pub(crate) fn times(&self, factor: S) -> Self {
        Self::from_fn(|i| self.at(i) * factor)
    }

    /// The point at the part `share` of the way to `other`. Each end is exact, however small.
    #[inline]
    pub(crate) fn towards(&self, other: &Self, share: S) -> Self {
        let rest = S::constant(1.0) - share;
        Self::from_fn(|i| S::fused(share, other.at(i), rest * self.at(i)))
    }

    /// `self += factor * other`.
    #[inline(always)]
    pub(crate) fn add_multiple(&mut self, factor: S, other: &Self) {
        for i in 0..Z::LEN {
            self.set(i, S::fused(factor.dense(), other.at(i).dense(), self.at(i).dense()));
        }
    }

    #[inline(always)]
    pub(crate) fn dot(&self, other: &Self) -> S {
        let first = self.at_or_zero(0) * other.at_or_zero(0);
        (1..Z::LEN).fold(first, |sum, i| S::fused(self.at(i), other.at(i), sum))
    }
}

impl<S: Real, Z: Size> Vector<S, Z> {
    #[inline(always)]
    pub(crate) fn values(&self) -> Vector<S::Float, Z> {
        Vector::from_fn(|i| self.at(i).value())
    }

    #[inline(always)]
    pub(crate) fn is_finite(&self) -> bool {
        // 0 × ∞ is NaN. One operation an entry, in several sums so that a long vector need not wait.
        let (zero, ways) = (S::Float::zero(), if Z::LEN > 9 { 4 } else { 1 });
        let mut sums = Vector::<S::Float, Len<4>>::filled(-zero);
        for i in 0..Z::LEN {
            sums.set(i % ways, Number::fused(self.at(i).value(), zero, sums.at(i % ways)));
        }
        (sums.at(0) + sums.at(1)) + (sums.at(2) + sums.at(3)) == zero
    }

    /// The dot product, skipping the zeros of `self`, of which a sensor's row has many.
    #[inline(always)]
    pub(crate) fn sparse_dot(&self, other: impl Fn(usize) -> S) -> S {
        // Adding to −0 changes nothing, so the first addition compiles away.
        let mut sum = S::constant(-0.0);
        for i in 0..Z::LEN {
            if !self.at(i).vanishes() {
                sum = sum + self.at(i) * other(i);
            }
        }
        sum
    }

    /// Σ `self[i]` × `vector(i)`, skipping the zeros of `self`.
    #[inline(always)]
    pub(crate) fn sparse_mix<K: Size>(
        &self,
        vector: impl Fn(usize) -> Vector<S, K>,
    ) -> Vector<S, K> {
        let mut sum = Vector::filled(S::constant(-0.0));
        for i in 0..Z::LEN {
            if !self.at(i).vanishes() {
                sum.add_multiple(self.at(i), &vector(i));
            }
        }
        sum
    }
}

impl<T: Copy + Debug, Z: Size> Debug for Vector<T, Z> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().fmt(f)
    }
}

impl<T: Copy, Z: Size> Deref for Vector<T, Z> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        self.0.as_ref()
    }
}

impl<T: Copy, Z: Size> DerefMut for Vector<T, Z> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        self.0.as_mut()
    }
}

impl<S: Number, Z: Size> Add for Vector<S, Z> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::from_fn(|i| self.at(i) + other.at(i))
    }
}

impl<S: Number, Z: Size> Sub for Vector<S, Z> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::from_fn(|i| self.at(i) - other.at(i))
    }
}
