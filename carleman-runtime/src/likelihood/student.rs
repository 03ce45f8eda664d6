//! Student's t: y = value + √noise × t. Its heavy tails explain an outlier without moving the
//! state.
//!
//! The density of t is proportional to (1 + t²/ν)^(−(ν + 1)/2), and its tails are incomplete beta
//! functions.

use super::{Likelihood, SensorOutput, TailSide};
use crate::scalar::special::{BetaFraction, LN_TAU, ln, stirling_error};
use crate::scalar::{Float, Number, Real, Unary};
use crate::tuning;

#[derive(Clone, Copy)]
pub(super) struct Student {
    pub(super) freedom: f64,
}

impl Student {
    /// The log of the density at `t` scales.
    fn log_standard<S: Real>(self, t: S) -> S {
        let [inverse, half, one] = [self.freedom.recip(), 0.5, 1.0].map(S::Float::constant);
        // ln Γ((ν + 1) / 2) − ln Γ(ν / 2) − ½ ln νπ, in terms that stay small for any ν.
        let at_centre = half * (S::Float::unary(Unary::ln_1p, inverse) / inverse - one)
            - S::Float::constant(0.5 * LN_TAU)
            + stirling_error((inverse + inverse) / (one + inverse))
            - stirling_error(inverse + inverse);
        let fall = S::unary(Unary::ln_1p, (t * t).scaled(inverse));
        S::lift(at_centre) - fall * S::constant(0.5 * (self.freedom + 1.0))
    }
}

impl Likelihood for Student {
    fn log_density<S: Real>(self, y: S::Float, output: SensorOutput<S>) -> S {
        self.log_standard(output.standardize(TailSide::Above, y))
            - ln(output.noise) * S::constant(0.5)
    }

    fn log_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S {
        let t = output.standardize(side, y);
        let (square, density) = (t * t, self.log_standard(t));
        let [one, two, freedom] = [1.0, 2.0, self.freedom].map(S::constant);
        if square.value() < S::Float::constant(tuning::STUDENT_CENTRAL_SQUARE) {
            // What lies between the centre and t.
            let z_over_a = two * square / freedom;
            let fraction = BetaFraction { one_over_a: two, z_over_a, bz_over_a: square }.value();
            let between = S::unary(Unary::exp, density) * t * (one + square / freedom) * fraction;
            return ln(S::constant(0.5) - between);
        }
        let (z_over_a, bz_over_a) = (two / square, one / square);
        let fraction = BetaFraction { one_over_a: two / freedom, z_over_a, bz_over_a }.value();
        let size = S::unary(Unary::abs, t);
        let beyond = density + ln((one / size + size / freedom) * fraction);
        match t.value() > num_traits::zero() {
            true => beyond,
            false => S::unary(Unary::ln_1p, -S::unary(Unary::exp, beyond)),
        }
    }

    /// With the curvature at the centre that the normal part would have alone.
    fn forecast<T: Float>(self, output: SensorOutput<T>, variance: T) -> SensorOutput<T> {
        let factor = T::constant(1.0 + self.freedom.recip());
        SensorOutput { noise: output.noise + factor * variance, ..output }
    }

    #[cfg(feature = "simulate")]
    fn draw(
        self,
        SensorOutput { value, noise }: SensorOutput<f64>,
        rng: &mut impl rand_core::Rng,
    ) -> f64 {
        use rand_distr::{Distribution, StudentT};
        let t =
            StudentT::new(self.freedom).map_or(f64::NAN, |distribution| distribution.sample(rng));
        value + num_traits::Float::sqrt(noise) * t
    }
}
