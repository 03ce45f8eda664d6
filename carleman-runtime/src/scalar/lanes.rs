//! Floats that are computed together: a filter of a bank, or a particle, to a lane.

use super::{Float, Number};
use crate::linalg::{Len, Size, Vector};
use crate::tuning;

/// A SIMD vector, or one plain float. A microcontroller has only the latter.
pub trait Lanes: Number {
    type Float: Float;
    type Width: Size;
    /// The lanes for short loops that go through memory, and so gain nothing from filling two
    /// registers with each number.
    type Narrow: Lanes<Float = Self::Float>;
    const WIDTH: usize = Self::Width::LEN;

    fn gather(lane: impl FnMut(usize) -> Self::Float) -> Self;
    fn lane(&self, index: usize) -> Self::Float;
    fn gather_carry(lane: impl FnMut(usize) -> <Self::Float as Number>::Carry) -> Self::Carry;
    fn carry_lane(carry: &Self::Carry, index: usize) -> <Self::Float as Number>::Carry;

    fn sum(self) -> Self::Float;
    /// The exponential, which must not overflow. It is zero for NaN, and below
    /// [`tuning::NEGLIGIBLE_LOG_WEIGHT`].
    fn exp_or_zero(self) -> Self;
    /// Whether any lane is above its limit, or NaN.
    fn any_exceeds(self, limit: Self) -> bool;
    /// Of two that are not NaN.
    fn larger(self, other: Self) -> Self;
    /// Itself in each lane in which `lower` is below `upper`, and zero in the others.
    fn where_below(self, lower: Self, upper: Self) -> Self;
    /// The same, with `other` in place of zero.
    fn where_below_or(self, lower: Self, upper: Self, other: Self) -> Self;
    /// The absolute value.
    fn magnitude(self) -> Self;

    #[inline(always)]
    fn splat(value: Self::Float) -> Self {
        Self::gather(|_| value)
    }

    /// The values from `first` on, and zero past their end.
    #[inline(always)]
    fn load(values: &[Self::Float], first: usize) -> Self {
        let lanes = |values| {
            let own = Vector::<_, Self::Width>::padded(values, Self::Float::__ZERO);
            Self::gather(|lane| own.at(lane))
        };
        match values.get(first..first + Self::WIDTH) {
            Some(whole) => lanes(whole),
            None => lanes(values.get(first..).unwrap_or_default()),
        }
    }

    /// The reverse of [`Self::load`].
    #[inline(always)]
    fn store(self, values: &mut [Self::Float], first: usize) {
        let write = |slots: &mut [Self::Float]| {
            slots.iter_mut().enumerate().for_each(|(lane, slot)| *slot = self.lane(lane));
        };
        match values.get_mut(first..first + Self::WIDTH) {
            Some(whole) => write(whole),
            None => write(values.get_mut(first..).unwrap_or_default()),
        }
    }
}

/// Four lanes, of which four make a square.
pub trait Quad: Lanes {
    fn transposed(rows: [Self; 4]) -> [Self; 4];
}

/// Work on numbers of the kind `S` that goes four at a time.
pub trait ByQuads<S> {
    fn run<Q: Quad<Float = S>>(self);
}

impl<T: Float> Lanes for T {
    type Float = T;
    type Width = Len<1>;
    type Narrow = T;

    #[inline(always)]
    fn gather(mut lane: impl FnMut(usize) -> T) -> T {
        lane(0)
    }
    fn lane(&self, _: usize) -> T {
        *self
    }
    fn gather_carry(mut lane: impl FnMut(usize) -> T::Carry) -> T::Carry {
        lane(0)
    }
    fn carry_lane(carry: &T::Carry, _: usize) -> T::Carry {
        *carry
    }
    fn sum(self) -> T {
        self
    }
    fn exp_or_zero(self) -> T {
        if self > T::constant(tuning::NEGLIGIBLE_LOG_WEIGHT) { self.exp() } else { T::zero() }
    }
    fn any_exceeds(self, limit: T) -> bool {
        self > limit || self.is_nan() || limit.is_nan()
    }
    fn larger(self, other: T) -> T {
        super::larger(self, other)
    }
    fn where_below(self, lower: T, upper: T) -> T {
        if lower < upper { self } else { T::zero() }
    }
    fn where_below_or(self, lower: T, upper: T, other: T) -> T {
        if lower < upper { self } else { other }
    }
    fn magnitude(self) -> T {
        self.abs()
    }
}
