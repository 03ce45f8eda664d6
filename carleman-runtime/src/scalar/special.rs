//! Special functions of probability, as logarithms where a tail could underflow.

use num_traits::Float as _;

use super::function::Unary;
use super::{Float, Number, Real, per_precision};
use crate::tuning;

/// ln 2π.
pub(crate) const LN_TAU: f64 = 1.837_877_066_409_345_5;

#[inline]
pub(crate) fn ln<S: Real>(x: S) -> S {
    S::unary(Unary::ln, x)
}

/// ln(1 + x) / x, which is 1 at zero.
pub(crate) fn ln_1p_ratio<S: Real>(x: S) -> S {
    if x.value().abs() > S::Float::constant(tuning::LN_1P_SERIES_LIMIT) {
        return S::unary(Unary::ln_1p, x) / x;
    }
    S::constant(1.0) - x * (S::constant(0.5) - x * (S::constant(1.0 / 3.0) - x * S::constant(0.25)))
}

/// ln(eᵃ + eᵇ).
pub(crate) fn log_sum<T: Float>(a: T, b: T) -> T {
    let (larger, smaller) = if a > b { (a, b) } else { (b, a) };
    if smaller == T::neg_infinity() { larger } else { larger + (smaller - larger).exp().ln_1p() }
}

/// ln(eᵃ − eᵇ), or minus infinity if nothing is left.
pub(crate) fn log_difference<S: Real>(a: S, b: S) -> S {
    if b.value() == S::Float::neg_infinity() {
        a
    } else if a.value() > b.value() {
        a + ln(-S::unary(Unary::exp_m1, b - a))
    } else {
        S::constant(f64::NEG_INFINITY)
    }
}

#[inline]
pub(crate) fn log_normal_density<S: Real>(z: S) -> S {
    (z * z + S::constant(LN_TAU)) * S::constant(-0.5)
}

/// ln P(Z > z) for a standard normal Z.
pub(crate) fn log_normal_tail<S: Real>(z: S) -> S {
    let (t, constant) = (z.value(), S::Float::constant);
    if t > constant(tuning::NORMAL_TAIL_FRACTION_FROM) {
        // Laplace's continued fraction for the density over the tail.
        let hazard = (1..=8).rev().fold(z, |rest, k| z + S::lift(S::Float::from_count(k)) / rest);
        return log_normal_density(z) - ln(hazard);
    }
    let beyond = erfc(t.abs() * constant(core::f64::consts::FRAC_1_SQRT_2)) * constant(0.5);
    let value = if t > constant(0.0) { beyond.ln() } else { (-beyond).ln_1p() };
    z.chain(value, || -(log_normal_density(t) - value).exp())
}

fn erfc<T: Float>(x: T) -> T {
    match size_of::<T>() {
        4 => T::from_single(libm::erfcf(x.to_f32().unwrap_or(f32::NAN))),
        _ => T::constant(libm::erfc(x.to_double())),
    }
}

/// The z at which [`log_normal_tail`] takes this value, which is at most about ln ½.
pub(crate) fn normal_quantile<T: Float>(log_tail: T) -> T {
    let mut z = (log_tail * T::constant(-2.0)).sqrt();
    // The logarithm is concave, so Newton's method comes down from above and never overshoots.
    let is_refined = z < T::constant(tuning::LARGEST_REFINED_QUANTILE);
    for _ in 0..if is_refined { tuning::QUANTILE_ITERATIONS } else { 0 } {
        let own = log_normal_tail(z);
        z = z + (own - log_tail) * (own - log_normal_density(z)).exp();
    }
    z
}

/// ln Γ(x) less Stirling's formula, from 1 / x.
pub(crate) fn stirling_error<S: Real>(inverse: S) -> S {
    let series = |u: S| {
        let terms = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
        u * terms.into_iter().fold(S::zeroed(), |sum, term| sum * u * u + S::constant(term))
    };
    // The series holds from x = 8 on. Below, Γ(x + 1) = x Γ(x) shifts the argument by as much.
    if inverse.value() <= S::Float::constant(1.0 / 8.0) {
        return series(inverse);
    }
    let [one, half, eight] = [1.0, 0.5, 8.0].map(S::constant);
    let x = one / inverse;
    let product = (1..8).fold(x, |product, k| product * (x + S::lift(S::Float::from_count(k))));
    let far = x + eight;
    series(one / far) + (far - half) * ln(far) - (x - half) * ln(x) - eight - ln(product)
}

/// Gauss's continued fraction for ₂F₁(1, 1 − b; a + 1; −z), which turns the first term of an
/// incomplete beta function into the whole. In these quotients either `a` or `b` may be infinite.
pub(crate) struct BetaFraction<S> {
    pub(crate) one_over_a: S,
    pub(crate) z_over_a: S,
    pub(crate) bz_over_a: S,
}

impl<S: Real> BetaFraction<S> {
    /// It converges quickly on the side of the mean where the incomplete function is the smaller.
    pub(crate) fn value(&self) -> S {
        let (&Self { one_over_a: alpha, z_over_a: u, bz_over_a: v }, one) =
            (self, S::constant(1.0));
        let tolerance = per_precision::<S::Float>(tuning::BETA_FRACTION_TOLERANCE);
        // Lentz's method, for the denominator 1 + d₁ / (1 + d₂ / …).
        let (mut whole, mut above, mut below) = (one, one, S::zeroed());
        for m in 0..tuning::BETA_FRACTION_TERMS {
            let m = S::lift(S::Float::from_count(m));
            let (next, scaled) = (m + one, one + m * alpha);
            let even = scaled + m * alpha;
            let odd = even + alpha;
            let before = whole;
            for term in [
                scaled * (next * u - v) / (even * odd),
                next * (u * scaled + v * alpha) / (odd * (odd + alpha)),
            ] {
                (above, below) = (one + term / above, one / (one + term * below));
                whole = whole * above * below;
            }
            let change = (whole - before).value().abs();
            if change <= tolerance * whole.value().abs() || change.is_nan() {
                break;
            }
        }
        one / whole
    }
}
