//! Elementary functions in `f32` that use no `f64`, which many processors do in software.
//!
//! Without `std` they replace those of libm that work in `f64`, and its square root, which works in
//! integers.
//!
//! An angle is reduced to within π/4 of a multiple of π/2 by Cody and Waite's (1980) method, or if it
//! is large by Payne and Hanek's (1983). The polynomials are Taylor's series, economized over that
//! range at compile time. The digits of π are from Machin's formula, in integers.
//!
//! The worst errors over all 2³² arguments, in units in the last place:
//!
//! | `sin` | `cos` | `tan` | `asin` | `exp2` | `cbrt` | `sqrt` |
//! |---|---|---|---|---|---|---|
//! | 1.99 | 2.01 | 4.04 | 2.54 | 1.01 | 0.74 | 0.85 |
//!
//! That of `hypot` is 1.21, over 2³¹ pairs.

use core::f32::consts::{FRAC_2_PI, FRAC_PI_4, LN_2};
use core::f64::consts as double;

use super::economization::economized;
use super::function::Unary;
use super::{larger, smaller};
use crate::tuning;

/// π/2 in parts. The first two have 17 bits, so their products with a count of right angles are exact.
const RIGHT_ANGLE: [f32; 3] = [1.570_800_8, -4.454_457_7e-6, 2.563_344e-12];

/// The bits of 2/π, with the binary point after the first word.
const TWO_OVER_PI: [u32; 8] =
    [0, 0xA2F9_836E, 0x4E44_1529, 0xFC27_57D1, 0xF534_DDC0, 0xDB62_9599, 0x3C43_9041, 0xFE51_63AB];

/// 1.5 · 2²³. A sum with this has no digits left for a fraction, and its last bits hold the integer.
const ROUNDER: f32 = 12_582_912.0;

/// `function(x)`, or `None` where libm's own serves.
#[inline(always)]
pub(super) fn unary(function: Unary, x: f32) -> Option<f32> {
    Some(match function {
        Unary::asin => asin(x),
        Unary::cbrt => cbrt(x),
        Unary::cos => sin_cos(x).1,
        Unary::exp2 => exp2(x),
        Unary::sin => sin_cos(x).0,
        Unary::sqrt => sqrt(x),
        Unary::tan => {
            let (sine, cosine) = sin_cos(x);
            sine / cosine
        }
        _ => return None,
    })
}

/// √(a² + b²), scaled by a power of two where a square would overflow or underflow.
#[inline(never)]
pub(super) fn hypot(a: f32, b: f32) -> f32 {
    const LIMIT: f32 = tuning::LARGEST_UNSCALED_SIDE;
    // An infinite side decides the length, even beside NaN.
    if a.is_infinite() || b.is_infinite() {
        return f32::INFINITY;
    }
    let scale = match larger(a.abs(), b.abs()) {
        side if side > LIMIT => 1.0 / (LIMIT * LIMIT),
        side if side < 1.0 / LIMIT => LIMIT * LIMIT,
        _ => 1.0,
    };
    let (a, b) = (a * scale, b * scale);
    libm::sqrtf(a * a + b * b) / scale
}

/// Flash holds one copy. It has no side effects, so with link-time optimisation the calls for a sine and
/// a cosine of one angle become one.
#[inline(never)]
fn sin_cos(angle: f32) -> (f32, f32) {
    if angle.abs() <= FRAC_PI_4 {
        return polynomials(angle);
    }
    let ReducedAngle { rest, right_angles } = if angle.abs() <= tuning::LARGEST_CODY_WAITE_ANGLE {
        ReducedAngle::cody_waite(angle)
    } else {
        ReducedAngle::payne_hanek(angle)
    };
    let (sine, cosine) = polynomials(rest);
    let (sine, cosine) = if right_angles & 1 == 0 { (sine, cosine) } else { (cosine, -sine) };
    if right_angles & 2 == 0 { (sine, cosine) } else { (-sine, -cosine) }
}

/// The sine and the cosine within π/4 of zero.
#[inline(always)]
fn polynomials(x: f32) -> (f32, f32) {
    let [s1, s2, s3] = const { coefficients(1) };
    let [c1, c2, c3, c4] = const { coefficients(0) };
    let z = x * x;
    // A product keeps the sign of a zero, which the sum x + x³ (…) would lose.
    (x * (1.0 + z * (s1 + z * (s2 + z * s3))), 1.0 + z * (c1 + z * (c2 + z * (c3 + z * c4))))
}

const fn coefficients<const K: usize>(odd: usize) -> [f32; K] {
    let terms = economized(odd, K, double::FRAC_PI_4);
    let (mut rounded, mut k) = ([0.0; K], 0);
    while k < K {
        rounded[k] = terms[k] as f32;
        k += 1;
    }
    rounded
}

/// An angle as whole right angles and a remainder within π/4.
struct ReducedAngle {
    rest: f32,
    /// Right only modulo four.
    right_angles: u32,
}

impl ReducedAngle {
    #[inline(always)]
    fn cody_waite(angle: f32) -> Self {
        let sum = angle * FRAC_2_PI + ROUNDER;
        let (count, [high, middle, low]) = (sum - ROUNDER, RIGHT_ANGLE);
        let rest = angle - count * high - count * middle - count * low;
        Self { rest, right_angles: sum.to_bits() }
    }

    /// Multiplies the significand by 96 bits of 2/π. Earlier bits add whole turns, and later ones are
    /// below rounding, since no `f32` but zero is within 2⁻³⁰ of a multiple of π/2.
    #[cold]
    #[inline(never)]
    fn payne_hanek(angle: f32) -> Self {
        if !angle.is_finite() {
            return Self { rest: f32::NAN, right_angles: 0 };
        }
        let bits = angle.abs().to_bits();
        let significand = u64::from(bits & 0x007F_FFFF | 0x0080_0000);
        // The angle is the significand times 2^(exponent − 150), so this bit of the table is worth two
        // right angles.
        let first = (bits >> 23).wrapping_sub(120) as usize;
        let word = |k: usize| u64::from(TWO_OVER_PI[(first / 32 + k) % TWO_OVER_PI.len()]);
        let product = |k| significand * ((word(k) << 32 | word(k + 1)) << (first % 32) >> 32);
        // A whole turn is 2⁶⁴.
        let phase = (product(0) << 32).wrapping_add(product(1)).wrapping_add(product(2) >> 32);
        let phase = if angle < 0.0 { phase.wrapping_neg() } else { phase };

        // The remainder is scaled to radians in integers, so that it is rounded only once.
        const SCALED_RIGHT_ANGLE: u64 = (double::FRAC_PI_2 * (1_u64 << 31) as f64) as u64;
        let fraction = (phase << 2) as i64;
        let zeros = fraction.unsigned_abs().leading_zeros();
        let leading = fraction.unsigned_abs().wrapping_shl(zeros) >> 32;
        let digits = ((leading * SCALED_RIGHT_ANGLE) >> 32) as u32;
        let rest = digits as f32 * f32::from_bits((127 - 31 - zeros) << 23);
        Self {
            rest: if fraction < 0 { -rest } else { rest },
            right_angles: (phase.wrapping_add(1 << 61) >> 62) as u32,
        }
    }
}

/// atan(x / √(1 − x²)). The difference is factored, so that it keeps its digits near ±1.
#[inline(never)]
fn asin(x: f32) -> f32 {
    libm::atanf(x / libm::sqrtf((1.0 - x) * (1.0 + x)))
}

/// 2ⁿ exp((x − n) ln 2) for the nearest integer n, so that whole powers are exact.
#[inline(never)]
fn exp2(x: f32) -> f32 {
    let x = smaller(larger(x, -tuning::LARGEST_BINARY_EXPONENT), tuning::LARGEST_BINARY_EXPONENT);
    let whole = (x + ROUNDER) - ROUNDER;
    libm::scalbnf(libm::expf((x - whole) * LN_2), whole as i32)
}

/// Newton's method. A number's bits are nearly linear in its logarithm, which gives the first guess.
#[inline(never)]
fn cbrt(x: f32) -> f32 {
    if x == 0.0 || !x.is_finite() {
        return x;
    }
    // That does not hold for subnormal numbers, so they are scaled by 256³.
    let (cube, scale) =
        if x.is_subnormal() { (x.abs() * 16_777_216.0, 1.0 / 256.0) } else { (x.abs(), 1.0) };
    let mut root = f32::from_bits(cube.to_bits() / 3 + 1.0_f32.to_bits() / 3 * 2);
    for _ in 0..tuning::CUBE_ROOT_ITERATIONS {
        root += (cube / (root * root) - root) * (1.0 / 3.0);
    }
    (root * scale).copysign(x)
}

/// Newton's method for 1/√x, which needs no division, and a last step for √x. On a Cortex-M4F it takes 32
/// instructions to libm's 53. It is monotonic and keeps exact roots, but may round the other way.
/// Without `std`, stable Rust has no safe way to the processor's own root.
#[inline(never)]
fn sqrt(x: f32) -> f32 {
    const SMALLEST: u32 = tuning::SMALLEST_NEWTON_SQUARE.to_bits();
    const LARGEST: u32 = (1.0 / tuning::SMALLEST_NEWTON_SQUARE).to_bits();
    /// Halving the bits halves the logarithm. The offset centres the error, to within 4%.
    const GUESS: u32 = 1.0_f32.to_bits() / 2 * 3 - (9 << 16);
    if !(SMALLEST..LARGEST).contains(&x.to_bits()) {
        return extreme_sqrt(x);
    }
    let (mut inverse, half) = (f32::from_bits(GUESS - x.to_bits() / 2), 0.5 * x);
    for _ in 0..tuning::INVERSE_ROOT_ITERATIONS {
        inverse *= 1.5 - half * inverse * inverse;
    }
    let root = x * inverse;
    root + (x - root * root) * (0.5 * inverse)
}

/// Scales by an even power of two, which is exact.
#[cold]
fn extreme_sqrt(x: f32) -> f32 {
    const SCALE: f32 = (1_u64 << 32) as f32;
    if x < 0.0 {
        f32::NAN
    } else if x == 0.0 || !x.is_finite() {
        x
    } else if x < 1.0 {
        sqrt(x * (SCALE * SCALE)) * (1.0 / SCALE)
    } else {
        sqrt(x * (1.0 / (SCALE * SCALE))) * SCALE
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const SPECIAL: [f32; 14] = [
        0.0,
        1e-45,
        1e-40,
        f32::MIN_POSITIVE,
        0.5,
        FRAC_PI_4,
        1.0,
        128.0,
        149.0,
        tuning::LARGEST_CODY_WAITE_ANGLE,
        tuning::LARGEST_UNSCALED_SIDE,
        f32::MAX,
        f32::INFINITY,
        f32::NAN,
    ];

    /// Each number and its two neighbours, with either sign.
    fn around(numbers: impl IntoIterator<Item = f32>) -> impl Iterator<Item = f32> {
        numbers.into_iter().flat_map(|x| [x.next_down(), x, x.next_up()]).flat_map(|x| [x, -x])
    }

    fn spread(seed: u64) -> impl Iterator<Item = f32> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        (0..200_000).map(move |_| f32::from_bits(rng.next_u32()))
    }

    fn is_within(ulps: f64, ours: f32, exact: f64) -> bool {
        let rounded = exact as f32;
        let ulp = f64::from(rounded.abs().next_up() - rounded.abs());
        let is_close = rounded != 0.0 && (f64::from(ours) - exact).abs() <= ulps * ulp;
        is_close || ours.to_bits() == rounded.to_bits() || (ours.is_nan() && exact.is_nan())
    }

    fn check(x: f32) {
        let check = |function, exact: fn(f64) -> f64, ulps| {
            let (ours, exact) = (unary(function, x).unwrap(), exact(x.into()));
            assert!(is_within(ulps, ours, exact), "{function:?}({x:e}): {ours:e}, not {exact:e}");
        };
        check(Unary::asin, libm::asin, 2.6);
        check(Unary::cbrt, libm::cbrt, 1.0);
        check(Unary::cos, libm::cos, 2.5);
        check(Unary::exp2, libm::exp2, 1.5);
        check(Unary::sin, libm::sin, 2.5);
        check(Unary::sqrt, libm::sqrt, 1.0);
        check(Unary::tan, libm::tan, 4.5);
    }

    #[test]
    fn functions_match_double_precision_at_every_scale() {
        spread(1).for_each(check);
    }

    #[test]
    fn special_values_match_double_precision() {
        around(SPECIAL).for_each(check);
    }

    #[test]
    fn digits_are_kept_beside_multiples_of_a_right_angle() {
        around((1..50_000).map(|k| (f64::from(k) * double::FRAC_PI_2) as f32)).for_each(check);
        // No other `f32` is so near a multiple.
        around([libm::scalbnf(16_367_173.0, 72)]).for_each(check);
    }

    #[test]
    fn whole_powers_and_roots_are_exact() {
        (-149..128).for_each(|n| assert_eq!(exp2(n as f32), libm::scalbnf(1.0, n)));
        (0..4096).for_each(|n| assert_eq!(sqrt((n * n) as f32), n as f32));
        (-255..256).for_each(|n| assert_eq!(cbrt((n * n * n) as f32), n as f32));
    }

    #[test]
    fn hypot_neither_overflows_nor_underflows() {
        let special = around(SPECIAL).flat_map(|a| around(SPECIAL).map(move |b| (a, b)));
        let similar = spread(2).map(|a| (a, 0.7 * a));
        for (a, b) in special.chain(similar).chain(spread(3).zip(spread(4))) {
            let (ours, exact) = (hypot(a, b), libm::hypot(a.into(), b.into()));
            assert!(is_within(1.5, ours, exact), "hypot({a:e}, {b:e}): {ours:e}, not {exact:e}");
        }
    }
}
