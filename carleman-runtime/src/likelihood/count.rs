//! The negative binomial with the mean λ and the variance λ + φλ². At φ = 0 it is Poisson's.

use num_traits::Zero;

use super::{Likelihood, SensorOutput, Side};
use crate::scalar::special::{
    BetaFraction, LN_TAU, ln, ln_1p_ratio, log_difference, stirling_error,
};
use crate::scalar::{Float, Number, Real, Unary};

#[derive(Clone, Copy)]
pub(super) struct Count;

impl Count {
    /// Whether the tail from `y` to this side leaves the mean out, so that its fraction converges.
    fn is_outer<S: Real>(side: Side, y: S::Float, mean: S) -> bool {
        match side {
            Side::Below => y < mean.value(),
            Side::Above => y > mean.value(),
        }
    }

    fn log_outer_tail<S: Real>(self, side: Side, y: S::Float, signal: SensorOutput<S>) -> S {
        let (SensorOutput { value: mean, noise: excess }, one) = (signal, S::constant(1.0));
        let (first, y) = (self.log_density(y, signal), S::lift(y));
        let fraction = match side {
            Side::Below => {
                let (z_over_a, bz_over_a) = (one / mean, (y + one) / mean);
                BetaFraction { one_over_a: excess, z_over_a, bz_over_a }.value()
                    * (one + excess * y)
            }
            Side::Above => {
                let (z_over_a, bz_over_a) = (excess * mean / y, mean / y);
                BetaFraction { one_over_a: one / y, z_over_a, bz_over_a }.value()
                    * (one + excess * mean)
            }
        };
        first + ln(fraction)
    }
}

impl Likelihood for Count {
    /// As the probability at λ = y less half the deviance, in which no large terms cancel.
    fn log_density<S: Real>(
        self,
        y: S::Float,
        SensorOutput { value: mean, noise: excess }: SensorOutput<S>,
    ) -> S {
        let (count, one) = (S::lift(y), S::constant(1.0));
        let (wider, gap) = (one + excess * count, mean - count);
        let fall = gap * ln_1p_ratio(excess * gap / wider);
        if y.is_zero() {
            return -fall;
        }
        let rise = match mean.value() > y * S::Float::constant(0.5) {
            true => S::unary(Unary::ln_1p, gap / count),
            false => ln(mean / count),
        };
        let peak = (ln(count * wider) + S::constant(LN_TAU)) * S::constant(-0.5)
            + stirling_error(excess / wider)
            - stirling_error(excess)
            - S::lift(stirling_error(num_traits::Float::recip(y)));
        peak + (count * rise - fall)
    }

    fn log_tail<S: Real>(self, side: Side, y: S::Float, signal: SensorOutput<S>) -> S {
        if Self::is_outer(side, y, signal.value) {
            return self.log_outer_tail(side, y, signal);
        }
        let one = S::Float::constant(1.0);
        let rest = match side {
            Side::Below => self.log_outer_tail(Side::Above, y + one, signal),
            Side::Above if y < one => return S::zeroed(),
            Side::Above => self.log_outer_tail(Side::Below, y - one, signal),
        };
        log_difference(S::zeroed(), rest)
    }

    fn deviation<T: Float>(self, SensorOutput { value, noise }: SensorOutput<T>) -> T {
        let mean = value.max(T::one());
        (mean + noise * mean * mean).sqrt()
    }

    #[cfg(feature = "simulate")]
    fn draw(
        self,
        SensorOutput { value, noise }: SensorOutput<f64>,
        rng: &mut impl rand_core::Rng,
    ) -> f64 {
        use rand_distr::{Distribution, Gamma, Poisson};
        let factor = match noise > f64::MIN_POSITIVE {
            true => Gamma::new(noise.recip(), noise).map_or(f64::NAN, |law| law.sample(rng)),
            false => 1.0,
        };
        match value * factor {
            mean if mean <= 0.0 => 0.0,
            mean => Poisson::new(mean).map_or(f64::NAN, |law| law.sample(rng)),
        }
    }
}
