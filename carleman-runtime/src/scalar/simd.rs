//! SIMD vectors as kernel numbers.

use core::f64::consts::LOG2_E;
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::function::{Binary, Unary};
use super::lanes::{Lanes, Quad};
use super::sin_cos::SinCos;
use super::{HAS_FMA, Literal, Number, kahan};
use crate::linalg::Len;
use crate::tuning;

macro_rules! lanes {
    ($name:ident($simd:ty): [$float:ty; $width:literal], $narrow:ty, { $($number:item)* }, { $($carry:item)* }) => {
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
            type Narrow = $narrow;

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
                let power_of_two = |count: Self| {
                    let exponent = count.0.to_bits() << (<$float>::MANTISSA_DIGITS - 1);
                    Self(<$simd>::from_bits(exponent + <$simd>::ONE.to_bits()))
                };
                let limit = Self::constant(tuning::NEGLIGIBLE_LOG_WEIGHT);
                // What is negligible must not make subnormal numbers on its way.
                exp(self.where_below(limit, self), power_of_two).where_below(limit, self)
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
            fn where_below_or(self, lower: Self, upper: Self, other: Self) -> Self {
                Self(lower.0.simd_lt(upper.0).select(self.0, other.0))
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

/// eˣ = 2ⁿ eʳ, by Cody and Waite's (1980) range reduction and Taylor's series. That of `wide` spends more
/// on overflow and subnormal results than on this. `power_of_two` reads n from a number's last bits.
#[inline(always)]
fn exp<L: SinCos>(x: L, power_of_two: impl Fn(L) -> L) -> L {
    /// ln 2 in parts, the first so short that its product with n is exact.
    const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
    /// 1 / k!.
    const TERMS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let count = L::fused(x, L::constant(LOG2_E), L::rounder());
    let less = |rest, part: f64| L::fused(count - L::rounder(), L::constant(-part), rest);
    let rest = less(less(x, LN_2[0]), LN_2[1]);
    // In pairs, fewer terms wait for each other.
    let term = |k: usize| L::constant(TERMS[k % TERMS.len()]);
    let pair = |k: usize| L::fused(term(2 * k + 1), rest, term(2 * k));
    let last = if L::IS_SINGLE { 3 } else { 6 };
    (0..last).rev().fold(pair(last), |sum, k| L::fused(sum, rest * rest, pair(k)))
        * power_of_two(count)
}

macro_rules! both_precisions {
    ($double:ident($doubles:ty), $double_width:literal, $single:ident($singles:ty), $single_width:literal, $narrow:ty) => {
        lanes!($double($doubles): [f64; $double_width], Self, { type Carry = (); }, {
            fn gather_carry(_: impl FnMut(usize)) {}
            fn carry_lane((): &(), _: usize) {}
        });
        lanes!($single($singles): [f32; $single_width], $narrow, {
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
both_precisions!(Doubles(wide::f64x8), 8, Singles(wide::f32x16), 16, Self);
#[cfg(all(target_feature = "avx", not(target_feature = "avx512f")))]
both_precisions!(Doubles(wide::f64x4), 4, Singles(wide::f32x8), 8, Self);
#[cfg(not(target_feature = "avx"))]
both_precisions!(Doubles(wide::f64x4), 4, Singles(wide::f32x8), 8, FourSingles);
both_precisions!(FourDoubles(wide::f64x4), 4, FourSingles(wide::f32x4), 4, Self);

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Float;

    fn exp<T: Float>(x: T) -> f64 {
        T::Lanes::splat(x).exp_or_zero().lane(1).to_double()
    }

    /// The worst relative error up to `limit`, in roundings.
    fn worst<T: Float>(limit: f64) -> f64 {
        let error = |k: u32| {
            let x = T::constant(-49.99 + (limit + 49.99) * f64::from(k) / 1e5);
            (exp(x) / libm::exp(x.to_double()) - 1.0).abs() / T::epsilon().to_double()
        };
        (0..=100_000).map(error).max_by(f64::total_cmp).unwrap()
    }

    #[test]
    fn the_exponential_is_right_to_rounding_or_zero() {
        let errors = [worst::<f32>(88.0), worst::<f64>(709.0)];
        assert!(errors.iter().all(|error| *error < 3.0), "{errors:?}");
        for x in [-50.1, -1e30, f32::NEG_INFINITY, f32::NAN] {
            assert_eq!([exp(x), exp(f64::from(x))], [0.0; 2]);
        }
    }
}
