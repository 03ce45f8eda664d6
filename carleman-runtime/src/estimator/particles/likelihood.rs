//! The log-likelihood ln p(y | xₖ) of a sample at each particle, and its innovation over all of them.

use crate::error::Input;
use crate::estimator::ensemble::{Linearization, ResidualMoments, ResidualSum};
use crate::likelihood::{Pit, Sample};
use crate::linalg::{Ldl, Len, Square, Vector, check_covariance};
use crate::model::{Model, Sensing};
use crate::scalar::Float;
use crate::scalar::special::LN_TAU;
use crate::update::{Innovation, Observations};

/// One sample's likelihood, which is shown each particle in turn.
pub(super) trait ImportanceWeights<T: Float, const Y: usize> {
    /// ln p(y | x) but for a constant, or `None` where it is not defined. It also adds the particle
    /// to the predictive distribution of the sample.
    fn log_likelihood<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &mut self,
        sensor: &Linearization<'_, M, T, N, Y>,
        weight: T,
    ) -> Option<T>;

    /// `log_evidence` is ln Σ wₖ p(y | xₖ), but for the same constant.
    fn innovation(&self, log_evidence: T) -> Innovation<T, Y>;
}

/// y ~ N(h(x), R(x)). The predictive distribution is kept as the moments of the residual.
pub(super) struct GaussianWeights<'a, T: Float, const Y: usize> {
    sample: &'a Sample<T, Y>,
    /// R at the mean.
    central: Square<T, Len<Y>>,
    noise: NoiseFactors<T, Y>,
    residuals: ResidualSum<T, Y>,
}

/// A count, a heavy-tailed sample or an interval. The predictive distribution is kept as the
/// probability integral transform of each output.
pub(super) struct NonGaussianWeights<'a, T: Float, const Y: usize> {
    observations: &'a Observations<'a, T, Y>,
    transforms: [Pit<T>; Y],
}

impl<'a, T: Float, const Y: usize> GaussianWeights<'a, T, Y> {
    #[inline(always)]
    pub(super) fn new(sample: &'a Sample<T, Y>, central: &ResidualMoments<T, Y>) -> Self {
        let origin = if central.residual.is_finite() { central.residual } else { Vector::zeros() };
        Self {
            sample,
            central: central.covariance,
            noise: NoiseFactors::new(central.covariance),
            residuals: ResidualSum::new(origin),
        }
    }
}

impl<T: Float, const Y: usize> ImportanceWeights<T, Y> for GaussianWeights<'_, T, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn log_likelihood<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &mut self,
        sensor: &Linearization<'_, M, T, N, Y>,
        weight: T,
    ) -> Option<T> {
        let own = self.sample.residual_against::<M, ID, N>(sensor);
        self.noise.update(&own.covariance);
        if !(self.noise.is_covariance && own.residual.is_finite()) {
            return None;
        }
        self.residuals.add::<M, ID>(weight, &own);
        let NoiseFactors { factors, log_determinant, .. } = &self.noise;
        if !factors.is_definite() {
            return None;
        }
        Some((factors.square(own.residual) + *log_determinant) * T::constant(-0.5))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn innovation(&self, log_evidence: T) -> Innovation<T, Y> {
        let sample = self.sample;
        let constant = T::constant(0.5 * LN_TAU) * T::from_count(sample.components());
        let misfit =
            || T::constant(-2.0) * log_evidence - Ldl::new(&self.central).log_determinant();

        sample.pooled_innovation(&self.residuals, log_evidence - constant, misfit)
    }
}

impl<'a, T: Float, const Y: usize> NonGaussianWeights<'a, T, Y> {
    pub(super) fn new(observations: &'a Observations<'a, T, Y>) -> Self {
        Self { observations, transforms: [Pit::empty(); Y] }
    }
}

impl<T: Float, const Y: usize> ImportanceWeights<T, Y> for NonGaussianWeights<'_, T, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn log_likelihood<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &mut self,
        Linearization { model, system }: &Linearization<'_, M, T, N, Y>,
        weight: T,
    ) -> Option<T> {
        let (observations, mut sum) = (self.observations, T::zero());
        let outputs = observations.sensor_outputs::<M, _, ID, N>(model, system.output_nominal());
        if !observations.outputs().all(|a| outputs.at(a).is_defined()) {
            return None;
        }
        for (a, pit) in
            self.transforms.iter_mut().enumerate().filter(|(a, _)| observations.sample.has(*a))
        {
            let (observation, output) = (observations.observation(a), outputs.at(a));
            let own = observation.log_likelihood(output);
            pit.add(
                weight,
                &Pit::new(&observation, own, output.value, &|tail| tail.log_likelihood(output)),
            );
            sum = sum + own;
        }
        Some(sum)
    }

    fn innovation(&self, log_evidence: T) -> Innovation<T, Y> {
        self.observations.innovation(&self.transforms, log_evidence)
    }
}

/// The factors of the last noise, which is most often that of the next particle too.
pub(super) struct NoiseFactors<T: Float, const Y: usize> {
    noise: Square<T, Len<Y>>,
    pub(super) factors: Ldl<T, Len<Y>>,
    log_determinant: T,
    pub(super) is_covariance: bool,
}

impl<T: Float, const Y: usize> NoiseFactors<T, Y> {
    #[inline(never)]
    pub(super) fn new(noise: Square<T, Len<Y>>) -> Self {
        let (factors, is_covariance) =
            (Ldl::new(&noise), check_covariance(&noise, Input::Noise).is_ok());
        Self { noise, log_determinant: factors.log_determinant(), factors, is_covariance }
    }

    #[inline(always)]
    pub(super) fn update(&mut self, noise: &Square<T, Len<Y>>) {
        if (0..Y).any(|a| (0..Y).any(|b| noise.at(a, b) != self.noise.at(a, b))) {
            *self = Self::new(*noise);
        }
    }
}
