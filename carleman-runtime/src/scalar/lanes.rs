//! SIMD vectors as kernel numbers, one filter to a lane.

use core::ops::{Add, Div, Mul, Neg, Sub};

use super::{Binary, Float, HAS_FMA, Literal, Number, Unary, kahan};

/// A fixed number of floats that are computed together.
pub trait Lanes: Number {
    type Float: Float;
    const WIDTH: usize;

    fn gather(lane: impl FnMut(usize) -> Self::Float) -> Self;
    fn lane(&self, index: usize) -> Self::Float;
    fn gather_carry(lane: impl FnMut(usize) -> <Self::Float as Number>::Carry) -> Self::Carry;
    fn carry_lane(carry: &Self::Carry, index: usize) -> <Self::Float as Number>::Carry;
}

macro_rules! lanes {
    ($name:ident($simd:ty): [$float:ty; $width:literal], { $($number:item)* }, { $($carry:item)* }) => {
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name($simd);

        lanes!(@operators $name: Add add, Sub sub, Mul mul, Div div);

        impl Neg for $name {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0)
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
            // Functions go lane by lane, so that each lane gets the scalar filter's digits.
            #[inline(always)]
            fn unary(function: Unary, x: Self) -> Self {
                Self::gather(|i| function.evaluate(x.lane(i)))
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

        impl Lanes for $name {
            type Float = $float;
            const WIDTH: usize = $width;

            $($carry)*

            #[inline(always)]
            fn gather(lane: impl FnMut(usize) -> $float) -> Self {
                Self(<$simd>::from(core::array::from_fn::<$float, $width, _>(lane)))
            }
            #[inline(always)]
            fn lane(&self, index: usize) -> $float {
                self.0.as_array()[index % $width]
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
    ($doubles:ty, $double_width:literal, $singles:ty, $single_width:literal) => {
        lanes!(Doubles($doubles): [f64; $double_width], { type Carry = (); }, {
            fn gather_carry(_: impl FnMut(usize)) {}
            fn carry_lane((): &(), _: usize) {}
        });
        lanes!(Singles($singles): [f32; $single_width], {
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
both_precisions!(wide::f64x8, 8, wide::f32x16, 16);
#[cfg(not(target_feature = "avx512f"))]
both_precisions!(wide::f64x4, 4, wide::f32x8, 8);
