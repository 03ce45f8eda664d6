//! The log-likelihood ln p(y | xₖ) of a sample at each particle, and its innovation over all of them.

use super::sensor::ParticleSensor;
use super::set::{Particle, ParticleBlock, ParticleLanes};
use crate::error::Input;
use crate::estimator::ensemble::{Linearization, ResidualMoments, ResidualSum};
use crate::likelihood::{Pit, Sample};
use crate::linalg::{Ldl, Len, Square, Vector, check_covariance};
use crate::manifold::{Layout, Quaternion, triple};
use crate::model::{LinearModel, Model, Sensing};
use crate::scalar::Float;
use crate::scalar::lanes::Lanes;
use crate::scalar::special::LN_TAU;
use crate::update::{Innovation, Observations};

/// One sample's likelihood, which is shown each block of particles in turn.
pub(super) trait ImportanceWeights<T: Float, const Y: usize> {
    /// The likelihood of each particle that has any weight. It also adds them to the predictive
    /// distribution of the sample.
    fn log_likelihoods<M: Model<N, Scalar = T> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &mut self,
        sensor: &ParticleSensor<'_, M, N>,
        block: &ParticleBlock<T, N>,
        weights: ParticleLanes<T>,
    ) -> LogLikelihoods<T>;

    /// `log_evidence` is ln Σ wₖ p(y | xₖ), but for the same constant.
    fn innovation<M: Sensing<ID, Y>, const ID: usize>(&self, log_evidence: T) -> Innovation<T, Y>;
}

/// ln p(y | x) in each lane, but for a constant.
pub(super) struct LogLikelihoods<T: Float> {
    /// They are −∞ where the weight is zero.
    pub(super) values: ParticleLanes<T>,
    /// The particles' weights, or zero where the likelihood is not defined.
    pub(super) weights: ParticleLanes<T>,
}

impl<T: Float> LogLikelihoods<T> {
    /// From that of one particle, given its weight, or `None` where it is not defined.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn one_by_one<const N: usize>(
        block: &ParticleBlock<T, N>,
        weights: ParticleLanes<T>,
        mut log_likelihood: impl FnMut(&Particle<T, N>, T) -> Option<T>,
    ) -> Self {
        let mut values = Vector::<T, <ParticleLanes<T> as Lanes>::Width>::filled(T::neg_infinity());
        let mut defined = Vector::<T, <ParticleLanes<T> as Lanes>::Width>::zeros();
        for lane in 0..ParticleLanes::<T>::WIDTH {
            let (point, weight) = (Vector::from_fn(|i| block.at(i).lane(lane)), weights.lane(lane));
            if weight > T::zero()
                && let Some(own) = log_likelihood(&point, weight)
            {
                values.set(lane, own);
                defined.set(lane, weight);
            }
        }
        Self { values: Lanes::load(&values, 0), weights: Lanes::load(&defined, 0) }
    }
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
}

impl<T: Float, const Y: usize> ImportanceWeights<T, Y> for GaussianWeights<'_, T, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn log_likelihoods<
        M: Model<N, Scalar = T> + Sensing<ID, Y>,
        const ID: usize,
        const N: usize,
    >(
        &mut self,
        sensor: &ParticleSensor<'_, M, N>,
        block: &ParticleBlock<T, N>,
        weights: ParticleLanes<T>,
    ) -> LogLikelihoods<T> {
        LogLikelihoods::one_by_one(
            block,
            weights,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |point, weight| self.log_likelihood(&sensor.at::<ID, Y>(point), weight),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn innovation<M: Sensing<ID, Y>, const ID: usize>(&self, log_evidence: T) -> Innovation<T, Y> {
        let log_determinant = || Ldl::new(&self.central).log_determinant();
        gaussian_innovation(self.sample, &self.residuals, log_evidence, log_determinant)
    }
}

/// `log_evidence` lacks only the powers of 2π, and `log_determinant` is that of R at the mean.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn gaussian_innovation<T: Float, const Y: usize>(
    sample: &Sample<T, Y>,
    residuals: &ResidualSum<T, Y>,
    log_evidence: T,
    log_determinant: impl FnOnce() -> T,
) -> Innovation<T, Y> {
    let constant = T::constant(0.5 * LN_TAU) * T::from_count(sample.components());
    let misfit = || T::constant(-2.0) * log_evidence - log_determinant();
    sample.pooled_innovation(residuals, log_evidence - constant, misfit)
}

impl<'a, T: Float, const Y: usize> NonGaussianWeights<'a, T, Y> {
    pub(super) fn new(observations: &'a Observations<'a, T, Y>) -> Self {
        Self { observations, transforms: [Pit::empty(); Y] }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn log_likelihood<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &mut self,
        Linearization { model, system }: &Linearization<'_, M, T, N, Y>,
        weight: T,
    ) -> Option<T> {
        let (observations, mut sum) = (self.observations, T::zero());
        let outputs = if const { M::LAYOUT.spatial == 0 } {
            observations.sensor_outputs::<M, _, ID, N>(model, &[])
        } else {
            let AboutSample { model, quaternions } =
                about_sample(M::LAYOUT, observations.sample, model, system.output_nominal());
            observations.sensor_outputs::<M, _, ID, N>(&model, quaternions.as_flattened())
        };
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
}

impl<T: Float, const Y: usize> ImportanceWeights<T, Y> for NonGaussianWeights<'_, T, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn log_likelihoods<
        M: Model<N, Scalar = T> + Sensing<ID, Y>,
        const ID: usize,
        const N: usize,
    >(
        &mut self,
        sensor: &ParticleSensor<'_, M, N>,
        block: &ParticleBlock<T, N>,
        weights: ParticleLanes<T>,
    ) -> LogLikelihoods<T> {
        LogLikelihoods::one_by_one(
            block,
            weights,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |point, weight| self.log_likelihood(&sensor.at::<ID, Y>(point), weight),
        )
    }

    fn innovation<M: Sensing<ID, Y>, const ID: usize>(&self, log_evidence: T) -> Innovation<T, Y> {
        self.observations.innovation(&self.transforms, log_evidence)
    }
}

/// A sensor whose rotations are errors about the measured `quaternions`.
struct AboutSample<T: Float, const N: usize, const Y: usize> {
    model: LinearModel<T, N, Y>,
    quaternions: [[T; 4]; Y],
}

/// At a particle, y = h(x) ⊞ v exactly, so the residual is the noise itself. About h(x), the noise would
/// be carried to the sample's error state, which only a linearization needs.
#[cfg_attr(not(debug_assertions), inline(always))]
fn about_sample<T: Float, const N: usize, const Y: usize>(
    layout: Layout,
    sample: &Sample<T, Y>,
    model: &LinearModel<T, N, Y>,
    output_nominal: &[T],
) -> AboutSample<T, N, Y> {
    let mut errors = layout.to_error_state(sample.values, output_nominal);
    layout.to_rotation_vectors(&mut errors);
    let (mut model, mut quaternions) = (*model, [[T::zero(); 4]; Y]);
    for (quaternion, first) in quaternions.iter_mut().zip(layout.rotations()) {
        *quaternion = Quaternion::from_rotation_vector(&triple(&sample.values, first)).entries();
        (first..first + 3).for_each(|a| model.expected.add_at(a, -errors.at(a)));
    }
    AboutSample { model, quaternions }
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
