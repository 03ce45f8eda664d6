//! The numbers that kernels and filters run on.
//!
//! Kernels need a [`Number`]. The filter also takes decisions, so it needs a [`Real`], which has
//! one plain value. Users see only [`Float`]. A bound `T: Float` reaches the items of all three, so
//! they are hidden, and must keep their released names.

#[cfg(feature = "fit")]
mod dual;
mod economization;
mod function;
mod interval_arithmetic;
pub(crate) mod lanes;
mod running_error;
#[cfg(not(target_os = "none"))]
mod simd;
#[cfg(not(target_os = "none"))]
mod sin_cos;
mod single;
pub(crate) mod special;

use core::fmt::{Debug, Display};
use core::ops::{Add, Div, Mul, Neg, Sub};

#[cfg(feature = "fit")]
pub use dual::Differentiable;
pub use function::{Binary, Unary};
pub(crate) use interval_arithmetic::Enclosure;
pub(crate) use running_error::RunningError;

use crate::tuning;

/// The scalar of a model: `f32` or `f64`. This trait is sealed.
#[diagnostic::on_unimplemented(message = "a model's scalar is `f32` or `f64`, not `{Self}`")]
pub trait Float: Real<Float = Self> + num_traits::Float + Display + Send + Sync + 'static {
    #[doc(hidden)]
    type Lanes: lanes::Lanes<Float = Self>;
    #[doc(hidden)]
    const __ZERO: Self;

    /// Chooses a setting by precision, with no conversion at run time.
    #[doc(hidden)]
    fn by_precision(single: f32, double: f64) -> Self;
    #[doc(hidden)]
    fn from_single(value: f32) -> Self;
    #[doc(hidden)]
    fn from_count(count: u32) -> Self;
    /// Rounds towards zero, and saturates.
    #[doc(hidden)]
    fn to_count(self) -> u32;
    #[doc(hidden)]
    fn to_double(self) -> f64;
}

/// What a kernel computes with. A condition is a number too: one for true, zero for false.
pub trait Number:
    Copy
    + Debug
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The rounding error that [`Number::accumulate`] keeps, where one is worth keeping.
    #[doc(hidden)]
    type Carry: Copy + Debug + Default;
    /// Whether [`Number::by_quads`] does its work.
    #[doc(hidden)]
    const HAS_QUADS: bool = false;

    /// The nearest number to `value`.
    #[doc(hidden)]
    fn constant(value: f64) -> Self;
    /// `function(x)`.
    #[doc(hidden)]
    fn unary(function: Unary, x: Self) -> Self;
    /// `function(a, b)`.
    #[doc(hidden)]
    fn binary(function: Binary, a: Self, b: Self) -> Self;
    /// `then` where `condition` is not zero. Nothing of the other side shows in the result.
    #[doc(hidden)]
    fn select(condition: Self, then: Self, otherwise: Self) -> Self;

    /// A constant from a table.
    #[doc(hidden)]
    #[inline(always)]
    fn literal(literal: Literal) -> Self {
        Self::constant(literal.double)
    }

    /// `a / b`.
    #[doc(hidden)]
    #[inline(always)]
    fn quotient(a: Self, b: Self) -> Self {
        a / b
    }

    /// A function of the `f64` clock, converted to the model's scalar.
    #[doc(hidden)]
    #[inline(always)]
    fn narrowed(self) -> Self {
        self
    }

    /// `a * b + c`, in one instruction where the target has it.
    #[doc(hidden)]
    #[inline(always)]
    fn fused(a: Self, b: Self, c: Self) -> Self {
        a * b + c
    }

    /// `self + increment`, such that increments below the rounding of `self` still add up.
    #[doc(hidden)]
    #[inline(always)]
    fn accumulate(self, increment: Self, _carry: &mut Self::Carry) -> Self {
        self + increment
    }

    /// What a carry adds to its number.
    #[doc(hidden)]
    #[inline(always)]
    fn owed(_carry: Self::Carry) -> Self {
        Self::zeroed()
    }

    /// The same number, in the form on which a long run of arithmetic is fastest.
    #[doc(hidden)]
    #[inline(always)]
    fn dense(self) -> Self {
        self
    }

    /// Runs `work` on vectors of four such numbers, where the target has them.
    #[doc(hidden)]
    #[inline(always)]
    fn by_quads(_work: impl lanes::ByQuads<Self>) {}

    /// Zero. The name `zero` would clash with that of `num_traits`.
    #[doc(hidden)]
    #[inline(always)]
    fn zeroed() -> Self {
        Self::constant(0.0)
    }

    /// The released name of [`Number::zeroed`].
    #[doc(hidden)]
    fn nought() -> Self {
        Self::zeroed()
    }
}

/// A number with one plain value, and perhaps derivatives beside it.
pub trait Real: Number {
    /// The type of the plain value.
    #[doc(hidden)]
    type Float: Float;
    /// Whether it has derivatives.
    #[doc(hidden)]
    const HAS_DERIVATIVES: bool = false;
    /// The released name of [`Real::HAS_DERIVATIVES`].
    #[doc(hidden)]
    const HAS_SLOPES: bool = Self::HAS_DERIVATIVES;

    /// The plain value.
    #[doc(hidden)]
    fn value(self) -> Self::Float;
    /// The same numbers, if they have no derivatives.
    #[doc(hidden)]
    #[inline(always)]
    fn plain(_numbers: &[Self]) -> Option<&[Self::Float]> {
        None
    }
    /// A number whose derivatives are zero.
    #[doc(hidden)]
    fn lift(value: Self::Float) -> Self;
    /// The product with a plain value.
    #[doc(hidden)]
    fn scaled(self, factor: Self::Float) -> Self;
    /// Whether the value and all derivatives are zero, so that a product can be skipped.
    #[doc(hidden)]
    fn vanishes(self) -> bool;
    /// A function of `self`, given its value and its derivative there.
    #[doc(hidden)]
    fn chain(self, value: Self::Float, derivative: impl FnOnce() -> Self::Float) -> Self;
}

/// A constant in both precisions, so that an `f32` target never converts from `f64`.
#[derive(Clone, Copy, Debug)]
pub struct Literal {
    single: f32,
    double: f64,
}

impl Literal {
    /// Rounds each value at compile time.
    pub const fn all<const K: usize>(values: [f64; K]) -> [Self; K] {
        let mut literals = [Self { single: 0.0, double: 0.0 }; K];
        let mut i = 0;
        while i < K {
            literals[i] = Self { single: values[i] as f32, double: values[i] };
            i += 1;
        }
        literals
    }
}

/// Whether `mul_add` is one instruction. Elsewhere it is a slow library call.
const HAS_FMA: bool =
    cfg!(all(feature = "std", any(target_feature = "fma", target_arch = "aarch64")));

macro_rules! primitive {
    ($float:ident, $precision:ident, $lanes:ident, $quad:ident, { $($carry:item)* }) => {
        impl Number for $float {
            $($carry)*

            const HAS_QUADS: bool = cfg!(not(target_os = "none"));

            #[cfg(not(target_os = "none"))]
            #[inline(always)]
            fn by_quads(work: impl lanes::ByQuads<Self>) {
                work.run::<simd::$quad>();
            }
            #[inline(always)]
            fn constant(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn unary(function: Unary, x: Self) -> Self {
                function.evaluate(x)
            }
            #[inline(always)]
            fn binary(function: Binary, a: Self, b: Self) -> Self {
                function.evaluate(a, b)
            }
            #[inline(always)]
            fn select(condition: Self, then: Self, otherwise: Self) -> Self {
                if condition != 0.0 { then } else { otherwise }
            }
            #[inline(always)]
            fn literal(literal: Literal) -> Self {
                literal.$precision
            }
            #[inline(always)]
            fn fused(a: Self, b: Self, c: Self) -> Self {
                if HAS_FMA { num_traits::Float::mul_add(a, b, c) } else { a * b + c }
            }
        }

        impl Real for $float {
            type Float = Self;

            #[inline(always)]
            fn value(self) -> Self {
                self
            }
            #[inline(always)]
            fn plain(numbers: &[Self]) -> Option<&[Self]> {
                Some(numbers)
            }
            #[inline(always)]
            fn lift(value: Self) -> Self {
                value
            }
            #[inline(always)]
            fn scaled(self, factor: Self) -> Self {
                self * factor
            }
            #[inline(always)]
            fn vanishes(self) -> bool {
                self == 0.0
            }
            #[inline(always)]
            fn chain(self, value: Self, _slope: impl FnOnce() -> Self) -> Self {
                value
            }
        }

        impl Float for $float {
            #[cfg(not(target_os = "none"))]
            type Lanes = simd::$lanes;
            #[cfg(target_os = "none")]
            type Lanes = Self;
            const __ZERO: Self = 0.0;

            #[inline(always)]
            fn by_precision(single: f32, double: f64) -> Self {
                Literal { single, double }.$precision
            }
            #[inline(always)]
            fn from_single(value: f32) -> Self {
                value.into()
            }
            #[inline(always)]
            fn from_count(count: u32) -> Self {
                count as $float
            }
            #[inline(always)]
            fn to_count(self) -> u32 {
                self as u32
            }
            #[inline(always)]
            fn to_double(self) -> f64 {
                self.into()
            }
        }
    };
}

primitive!(f64, double, Doubles, FourDoubles, {
    type Carry = ();
});

primitive!(f32, single, Singles, FourSingles, {
    type Carry = f32;

    #[inline(always)]
    fn accumulate(self, increment: f32, carry: &mut f32) -> f32 {
        kahan(self, increment, carry)
    }
    #[inline(always)]
    fn owed(carry: f32) -> f32 {
        carry
    }
});

/// Compensated summation (Kahan, 1965): what the sum rounds away joins the next increment.
#[inline(always)]
fn kahan<S: Copy + Add<Output = S> + Sub<Output = S>>(total: S, increment: S, carry: &mut S) -> S {
    let corrected = increment + *carry;
    let sum = total + corrected;
    *carry = corrected - (sum - total);
    sum
}

/// The value for `T` of a threshold that has one for each precision.
#[inline(always)]
pub(crate) fn per_precision<T: Float>((single, double): (f32, f64)) -> T {
    T::by_precision(single, double)
}

/// The larger of two numbers in one comparison; `a` if either is NaN.
#[inline(always)]
pub(crate) fn larger<T: Float>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

/// The smaller of two numbers in one comparison; `a` if either is NaN.
#[inline(always)]
pub(crate) fn smaller<T: Float>(a: T, b: T) -> T {
    if b < a { b } else { a }
}

/// The sine and the cosine. Each call names its function, since a variable one would link them all.
#[inline(always)]
pub(crate) fn sin_cos<S: Number>(angle: S) -> (S, S) {
    (S::unary(Unary::sin, angle), S::unary(Unary::cos, angle))
}

/// 3u² − 2u³, from zero at `from` to one at `to`. It blends two methods, so that a likelihood has no
/// step where one replaces the other. NaN gives zero.
#[inline(always)]
pub(crate) fn smoothstep<S: Real>(x: S, [from, to]: [f64; 2]) -> S {
    let part = (x - S::constant(from)) * S::constant(1.0 / (to - from));
    if part.value() >= num_traits::one() {
        S::constant(1.0)
    } else if part.value() > num_traits::zero() {
        part * part * (S::constant(3.0) - part - part)
    } else {
        S::zeroed()
    }
}

/// The relative rounding error to expect of a sum over `terms` products.
#[inline(always)]
pub(crate) fn rounding<T: Float>(terms: usize) -> T {
    T::epsilon() * T::from_count(tuning::ROUNDINGS_PER_TERM * terms as u32)
}

/// The place of each bit that is set, from the lowest.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> + Clone {
    (0..bits.count_ones()).map(move |_| {
        let place = bits.trailing_zeros() as usize;
        bits &= bits.wrapping_sub(1);
        place
    })
}
