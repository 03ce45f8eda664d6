//! The Gaussian.

use super::{Likelihood, SensorOutput, Side, standardised};
use crate::scalar::Real;
use crate::scalar::special::{ln, log_normal_density, log_normal_tail};

#[derive(Clone, Copy)]
pub(super) struct Normal;

impl Likelihood for Normal {
    fn log_density<S: Real>(self, y: S::Float, signal: SensorOutput<S>) -> S {
        log_normal_density(standardised(Side::Above, y, signal))
            - ln(signal.noise) * S::constant(0.5)
    }

    fn log_tail<S: Real>(self, side: Side, y: S::Float, signal: SensorOutput<S>) -> S {
        log_normal_tail(standardised(side, y, signal))
    }

    #[cfg(feature = "simulate")]
    fn draw(
        self,
        SensorOutput { value, noise }: SensorOutput<f64>,
        rng: &mut impl rand_core::Rng,
    ) -> f64 {
        use rand_distr::{Distribution, StandardNormal};
        let z: f64 = StandardNormal.sample(rng);
        value + num_traits::Float::sqrt(noise) * z
    }
}
