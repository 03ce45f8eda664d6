//! The negative binomial with the mean λ and the variance λ + φλ². At φ = 0 it is Poisson's.
//!
//! The probability is in Loader's (2000) saddle-point form, and the tails are incomplete beta
//! functions.

use num_traits::Zero;

use super::{Likelihood, SensorOutput, TailSide};
use crate::scalar::special::{
    BetaFraction, LN_TAU, ln, ln_1p_ratio, log_difference, stirling_error,
};
use crate::scalar::{Float, Number, Real, Unary};
use crate::tuning;

#[derive(Clone, Copy)]
pub(super) struct NegativeBinomial;

impl NegativeBinomial {
    /// Whether the tail from `y` to this side leaves the mean out, so that its fraction converges.
    fn is_outer<S: Real>(side: TailSide, y: S::Float, mean: S) -> bool {
        match side {
            TailSide::Below => y < mean.value(),
            TailSide::Above => y > mean.value(),
        }
    }

    fn log_outer_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S {
        let (SensorOutput { value: mean, noise: dispersion }, one) = (output, S::constant(1.0));
        let (first, y) = (self.log_density(y, output), S::lift(y));
        let fraction = match side {
            TailSide::Below => {
                let (z_over_a, bz_over_a) = (one / mean, (y + one) / mean);
                BetaFraction { one_over_a: dispersion, z_over_a, bz_over_a }.value()
                    * (one + dispersion * y)
            }
            TailSide::Above => {
                let (z_over_a, bz_over_a) = (dispersion * mean / y, mean / y);
                BetaFraction { one_over_a: one / y, z_over_a, bz_over_a }.value()
                    * (one + dispersion * mean)
            }
        };
        first + ln(fraction)
    }
}

impl Likelihood for NegativeBinomial {
    /// As the probability at λ = y less half the deviance, in which no large terms cancel.
    fn log_density<S: Real>(
        self,
        y: S::Float,
        SensorOutput { value: mean, noise: dispersion }: SensorOutput<S>,
    ) -> S {
        let (count, one) = (S::lift(y), S::constant(1.0));
        let (wider, gap) = (one + dispersion * count, mean - count);
        let (own, excess) = (one + dispersion * mean, gap / wider);
        let is_near = |ratio: S| ratio.value() > S::Float::constant(tuning::COUNT_LN_1P_RATIO);
        // ln((1 + φλ) / (1 + φy)) / φ.
        let fall = match is_near(own / wider) {
            true => excess * ln_1p_ratio(dispersion * excess),
            false => ln(own / wider) / dispersion,
        };
        if y.is_zero() {
            return -fall;
        }
        let rise = match mean / own * (wider / count) {
            ratio if is_near(ratio) => S::unary(Unary::ln_1p, gap / own / count),
            ratio => ln(ratio),
        };
        let at_centre = (ln(count * wider) + S::constant(LN_TAU)) * S::constant(-0.5)
            + stirling_error(dispersion / wider)
            - stirling_error(dispersion)
            - S::lift(stirling_error(num_traits::Float::recip(y)));
        at_centre + (count * rise - fall)
    }

    fn log_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S {
        if Self::is_outer(side, y, output.value) {
            return self.log_outer_tail(side, y, output);
        }
        let one = S::Float::constant(1.0);
        let rest = match side {
            TailSide::Below => self.log_outer_tail(TailSide::Above, y + one, output),
            TailSide::Above if y < one => return S::zeroed(),
            TailSide::Above => self.log_outer_tail(TailSide::Below, y - one, output),
        };
        log_difference(S::zeroed(), rest)
    }

    /// A Gaussian belief reaches below a rate of zero, where nothing is counted.
    fn point_mass<T: Float>(self, SensorOutput { value, .. }: SensorOutput<T>) -> Option<T> {
        (value <= T::zero() || value.is_infinite()).then(|| value.max(T::zero()))
    }

    fn deviation<T: Float>(self, SensorOutput { value, noise }: SensorOutput<T>) -> T {
        let mean = value.max(T::one());
        (mean + noise * mean * mean).sqrt()
    }

    /// As if the rate had a gamma distribution with the same variance.
    fn forecast<T: Float>(self, output: SensorOutput<T>, variance: T) -> SensorOutput<T> {
        if variance <= T::zero() {
            return output;
        }
        let value = output.value.max(variance.sqrt() * T::constant(tuning::LEAST_FORECAST_RATE));
        let spread = variance / (value * value);
        SensorOutput { value, noise: output.noise + spread * (T::one() + output.noise) }
    }

    #[cfg(feature = "simulate")]
    fn draw(
        self,
        SensorOutput { value, noise }: SensorOutput<f64>,
        rng: &mut impl rand_core::Rng,
    ) -> f64 {
        use rand_distr::{Distribution, Gamma, Poisson};
        let factor = match noise > f64::MIN_POSITIVE {
            true => Gamma::new(noise.recip(), noise)
                .map_or(f64::NAN, |distribution| distribution.sample(rng)),
            false => 1.0,
        };
        match value * factor {
            mean if mean <= 0.0 => 0.0,
            mean => Poisson::new(mean).map_or(f64::NAN, |distribution| distribution.sample(rng)),
        }
    }
}
