//! The sine and the cosine of each lane, by Cody and Waite's (1980) range reduction and a Taylor series
//! with Chebyshev economization (Lanczos, 1956).
//!
//! Those of `wide` need roundings and conversions that SSE2 lacks, and take as long as the platform's
//! scalar ones. These need arithmetic alone, and are within a few roundings of 1.

use core::f64::consts::{FRAC_1_PI, FRAC_PI_2};

use super::Float;
use super::economization::{TERMS, economized};
use super::function::Unary;
use super::lanes::Lanes;
use crate::tuning;

/// π in parts, all but the last so short that their products with a count of half turns are exact.
const SINGLE_PI: [f64; 3] = [3.140_625, 9.675_025_939_941_406e-4, 1.509_957_990_978_376_5e-7];
const DOUBLE_PI: [f64; 2] = [SINGLE_PI[0] + SINGLE_PI[1], SINGLE_PI[2]];

/// Lanes whose bits can be seen.
pub(super) trait SinCos: Lanes {
    const IS_SINGLE: bool = size_of::<Self::Float>() == 4;

    /// Changes the sign of each lane in which the last bit of `other` is set.
    fn flipped_by(self, other: Self) -> Self;
    /// With one branch, where [`Lanes::any_exceeds`] may take one for each register. NaN is not above.
    fn is_any_above(self, limit: f64) -> bool;

    /// A sum with this has no digits left for a fraction, and its last bits hold the integer.
    #[inline(always)]
    fn rounder() -> Self {
        Self::constant(if Self::IS_SINGLE { 12_582_912.0 } else { 6_755_399_441_055_744.0 })
    }

    #[inline(always)]
    fn sine(self) -> Self {
        let HalfTurns { rest, count } = HalfTurns::new(self);
        self.or_exact(Unary::sin, series::<Self, 1>(rest, rest.flipped_by(count)))
    }

    #[inline(always)]
    fn cosine(self) -> Self {
        let HalfTurns { rest, count } = HalfTurns::new(self);
        self.or_exact(Unary::cos, series::<Self, 0>(rest, Self::constant(1.0).flipped_by(count)))
    }

    /// The test comes last, so that a sine and a cosine of one angle share all before it.
    #[inline(always)]
    fn or_exact(self, function: Unary, approximate: Self) -> Self {
        if self.magnitude().is_any_above(tuning::LARGEST_REDUCED_ANGLE) {
            Self::gather(
                #[inline(always)]
                |lane| exact_if_large(function, self.lane(lane), approximate.lane(lane)),
            )
        } else {
            approximate
        }
    }
}

#[cold]
#[inline(never)]
fn exact_if_large<T: Float>(function: Unary, angle: T, approximate: T) -> T {
    if angle.abs() <= T::constant(tuning::LARGEST_REDUCED_ANGLE) {
        approximate
    } else {
        function.evaluate(angle)
    }
}

/// An angle as whole half turns and a remainder within a right angle.
struct HalfTurns<L> {
    rest: L,
    /// Its last bits count the half turns.
    count: L,
}

impl<L: SinCos> HalfTurns<L> {
    #[inline(always)]
    fn new(angle: L) -> Self {
        let huge = L::rounder();
        let count = L::fused(angle, L::constant(FRAC_1_PI), huge);
        let less = |rest, part: f64| L::fused(count - huge, L::constant(-part), rest);
        let rest = match L::IS_SINGLE {
            true => less(less(less(angle, SINGLE_PI[0]), SINGLE_PI[1]), SINGLE_PI[2]),
            false => less(less(angle, DOUBLE_PI[0]), DOUBLE_PI[1]),
        };
        Self { rest, count }
    }
}

/// The cosine, or the sine if `ODD` is 1, from its `first` term. In Estrin's scheme, terms need not
/// wait for each other.
#[inline(always)]
fn series<L: SinCos, const ODD: usize>(angle: L, first: L) -> L {
    let terms = const { &economized(ODD, if L::IS_SINGLE { 5 } else { 8 }, FRAC_PI_2) };
    let x = angle * angle;
    let (square, term) = (x * x, |k: usize| L::constant(terms[k % TERMS]));
    let four = |k: usize| {
        L::fused(L::fused(term(k + 3), x, term(k + 2)), square, L::fused(term(k + 1), x, term(k)))
    };
    let high = if L::IS_SINGLE { term(4) } else { four(4) };
    L::fused(L::fused(high, square * square, four(0)), x * first, first)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Number;

    fn worst<T: Float>() -> f64 {
        let error = |k: i32| {
            let angle = T::constant(f64::from(k) * 0.0371);
            let (sine, cosine) = libm::sincos(angle.to_double());
            let [ours, theirs] = [Unary::sin, Unary::cos]
                .map(|f| T::Lanes::unary(f, Lanes::splat(angle)).lane(1).to_double());
            (ours - sine).abs().max((theirs - cosine).abs()) / T::epsilon().to_double()
        };
        (-30_000..30_000).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn both_are_right_to_rounding() {
        assert!(
            worst::<f32>() < 3.0 && worst::<f64>() < 3.0,
            "{} {}",
            worst::<f32>(),
            worst::<f64>()
        );
    }
}
