//! SIMD vectors as kernel numbers.

use core::ops::{Add, Div, Mul, Neg, Sub};

use super::function::{Binary, Unary};
use super::lanes::{Lanes, Quad};
use super::sin_cos::SinCos;
use super::{HAS_FMA, Literal, Number, kahan};
use crate::linalg::Len;
use crate::tuning;

macro_rules! lanes {
    ($name:ident($simd:ty): [$float:ty; $width:literal], { $($number:item)* }, { $($carry:item)* }) => {
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name($simd);

        lanes!(@operators $name: Add add, Sub sub, Mul mul, Div div);

        impl Neg for $name {
            type Output = Self;

            // `wide` flips a bit, which the compiler cannot fold into the sum that follows.
            #[inline(always)]
            fn neg(self) -> Self {
                Self(<$simd>::splat(-0.0) - self.0)
            }
        }

        impl Number for $name {
            $($number)*

            #[inline(always)]
            fn constant(value: f64) -> Self {
                Self(<$simd>::splat(<$float>::constant(value)))
            }
            #[inline(always)]
            fn literal(literal: Literal) -> Self {
                Self(<$simd>::splat(<$float>::literal(literal)))
            }
            #[inline(always)]
            fn fused(a: Self, b: Self, c: Self) -> Self {
                if HAS_FMA { Self(a.0.mul_add(b.0, c.0)) } else { a * b + c }
            }
            // The other functions go lane by lane.
            #[inline(always)]
            fn unary(function: Unary, x: Self) -> Self {
                match function {
                    Unary::sqrt => Self(x.0.sqrt()),
                    Unary::abs => x.magnitude(),
                    Unary::sin => x.sine(),
                    Unary::cos => x.cosine(),
                    _ => Self::gather(|i| function.evaluate(x.lane(i))),
                }
            }
            #[inline(always)]
            fn binary(function: Binary, a: Self, b: Self) -> Self {
                Self::gather(|i| function.evaluate(a.lane(i), b.lane(i)))
            }
            #[inline(always)]
            fn select(condition: Self, then: Self, otherwise: Self) -> Self {
                Self::gather(|i| <$float>::select(condition.lane(i), then.lane(i), otherwise.lane(i)))
            }
        }

        impl SinCos for $name {
            #[inline(always)]
            fn flipped_by(self, other: Self) -> Self {
                let signs = other.0.to_bits() << (8 * size_of::<$float>() as u32 - 1);
                Self(self.0 ^ <$simd>::from_bits(signs))
            }
            #[inline(always)]
            fn is_any_above(self, limit: f64) -> bool {
                self.0.simd_gt(Self::constant(limit).0).to_bitmask() != 0
            }
        }

        impl Lanes for $name {
            type Float = $float;
            type Width = Len<$width>;

            $($carry)*

            #[inline(always)]
            fn gather(lane: impl FnMut(usize) -> $float) -> Self {
                Self(<$simd>::from(core::array::from_fn::<$float, $width, _>(lane)))
            }
            #[inline(always)]
            fn lane(&self, index: usize) -> $float {
                self.0.as_array()[index % $width]
            }
            #[inline(always)]
            fn sum(self) -> $float {
                self.0.reduce_add()
            }
            #[inline(always)]
            fn exp_or_zero(self) -> Self {
                let is_notable = self.0.simd_gt(<$simd>::splat(tuning::NEGLIGIBLE_LOG_WEIGHT as $float));
                Self((self.0 & is_notable).exp() & is_notable)
            }
            #[inline(always)]
            fn any_exceeds(self, limit: Self) -> bool {
                !self.0.simd_le(limit.0).all()
            }
            #[inline(always)]
            fn larger(self, other: Self) -> Self {
                Self(self.0.fast_max(other.0))
            }
            #[inline(always)]
            fn where_below(self, lower: Self, upper: Self) -> Self {
                Self(self.0 & lower.0.simd_lt(upper.0))
            }
            #[inline(always)]
            fn magnitude(self) -> Self {
                Self(self.0.abs())
            }
        }
    };
    (@operators $name:ident: $($operator:ident $method:ident),*) => {$(
        impl $operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )*};
}

macro_rules! both_precisions {
    ($double:ident($doubles:ty), $double_width:literal, $single:ident($singles:ty), $single_width:literal) => {
        lanes!($double($doubles): [f64; $double_width], { type Carry = (); }, {
            fn gather_carry(_: impl FnMut(usize)) {}
            fn carry_lane((): &(), _: usize) {}
        });
        lanes!($single($singles): [f32; $single_width], {
            type Carry = Self;

            #[inline(always)]
            fn accumulate(self, increment: Self, carry: &mut Self) -> Self {
                kahan(self, increment, carry)
            }
        }, {
            #[inline(always)]
            fn gather_carry(lane: impl FnMut(usize) -> f32) -> Self {
                Self::gather(lane)
            }
            #[inline(always)]
            fn carry_lane(carry: &Self, index: usize) -> f32 {
                carry.lane(index)
            }
        });
    };
}

// Vectors much wider than the registers would spill.
#[cfg(target_feature = "avx512f")]
both_precisions!(Doubles(wide::f64x8), 8, Singles(wide::f32x16), 16);
#[cfg(not(target_feature = "avx512f"))]
both_precisions!(Doubles(wide::f64x4), 4, Singles(wide::f32x8), 8);
both_precisions!(FourDoubles(wide::f64x4), 4, FourSingles(wide::f32x4), 4);

macro_rules! quads {
    ($($name:ident($simd:ty)),*) => {$(
        impl Quad for $name {
            #[inline(always)]
            fn transposed([a, b, c, d]: [Self; 4]) -> [Self; 4] {
                let [a, b, c, d] = <$simd>::transpose([a.0, b.0, c.0, d.0]);
                [Self(a), Self(b), Self(c), Self(d)]
            }
        }
    )*};
}
quads!(FourDoubles(wide::f64x4), FourSingles(wide::f32x4));
