//! The normal distribution: y = value + √noise × z, with z standard normal.

use super::{Likelihood, SensorOutput, TailSide};
use crate::scalar::Real;
use crate::scalar::special::{ln, log_normal_density, log_normal_tail};

#[derive(Clone, Copy)]
pub(super) struct Normal;

impl Likelihood for Normal {
    fn log_density<S: Real>(self, y: S::Float, output: SensorOutput<S>) -> S {
        log_normal_density(output.standardize(TailSide::Above, y))
            - ln(output.noise) * S::constant(0.5)
    }

    fn log_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S {
        log_normal_tail(output.standardize(side, y))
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
