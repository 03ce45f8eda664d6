//! The sine and the cosine of each lane, from arithmetic alone.
//!
//! Those of `wide` need roundings and conversions that SSE2 lacks, and take as long as the platform's
//! scalar ones. These are within a few roundings of 1.

use super::lanes::Lanes;

/// The largest angle whose half turns can be taken off exactly.
pub(super) const GREATEST: f64 = 1e3;

/// π in parts, all but the last so short that their products with a count of half turns are exact.
const PI: [f64; 3] = [3.140_625, 9.675_025_939_941_406e-4, 1.509_957_990_978_376_5e-7];

/// An angle as a remainder within a right angle, and the sign that the half turns give it.
#[derive(Clone, Copy)]
pub(super) struct Reduced<L> {
    rest: L,
    sign: L,
}

impl<L: Lanes> Reduced<L> {
    const IS_SINGLE: bool = size_of::<L::Float>() == 4;

    #[inline(always)]
    pub(super) fn new(angle: L) -> Self {
        // A sum with this has no digits left for a fraction.
        let huge =
            L::constant(if Self::IS_SINGLE { 12_582_912.0 } else { 6_755_399_441_055_744.0 });
        let turns = angle * L::constant(core::f64::consts::FRAC_1_PI) + huge - huge;
        let half = turns * L::constant(0.5);
        let sign =
            L::fused((half + huge - huge - half).size(), L::constant(-4.0), L::constant(1.0));
        let less = |rest, part: f64| L::fused(turns, L::constant(-part), rest);
        Self { rest: less(less(less(angle, PI[0]), PI[1]), PI[2]), sign }
    }

    #[inline(always)]
    pub(super) fn sine(self) -> L {
        self.series(const { &taylor(1) }) * (self.rest * self.sign)
    }

    #[inline(always)]
    pub(super) fn cosine(self) -> L {
        self.series(const { &taylor(0) }) * self.sign
    }

    /// By Estrin's scheme, whose terms need not wait for each other.
    #[inline(always)]
    fn series(self, terms: &[f64; 12]) -> L {
        let x = self.rest * self.rest;
        let (square, term) = (x * x, |k: usize| L::constant(terms[k % 12]));
        let four = |k: usize| {
            L::fused(
                L::fused(term(k + 3), x, term(k + 2)),
                square,
                L::fused(term(k + 1), x, term(k)),
            )
        };
        let fourth = square * square;
        let rest = if Self::IS_SINGLE { four(4) } else { L::fused(four(8), fourth, four(4)) };
        L::fused(rest, fourth, four(0))
    }
}

/// (−1)ᵏ / (2k + `first`)!
const fn taylor(first: usize) -> [f64; 12] {
    let (mut terms, mut k) = ([1.0; 12], 1);
    while k < 12 {
        terms[k] = -terms[k - 1] / ((2 * k + first) * (2 * k + first - 1)) as f64;
        k += 1;
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Float;

    fn worst<T: Float>() -> f64 {
        let error = |k: i32| {
            let angle = T::constant(f64::from(k) * 0.0371);
            let reduced = Reduced::new(T::Lanes::splat(angle));
            let (sine, cosine) = libm::sincos(angle.to_double());
            let [ours, theirs] =
                [reduced.sine(), reduced.cosine()].map(|own| own.lane(1).to_double());
            (ours - sine).abs().max((theirs - cosine).abs()) / T::epsilon().to_double()
        };
        (-26_900..26_900).map(error).fold(0.0, f64::max)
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
