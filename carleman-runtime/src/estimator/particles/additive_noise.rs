//! The likelihood of y = h(x) + v, where v ~ N(0, R) and R does not depend on the state.
//!
//! All particles then share one factorisation of R, so a whole block is weighed at once over lanes.

use super::likelihood::{ImportanceWeights, LogLikelihoods, gaussian_innovation};
use super::sensor::ParticleSensor;
use super::set::{ParticleBlock, ParticleLanes, splat};
use crate::estimator::ensemble::{ResidualMoments, ResidualSum};
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Square, Vector};
use crate::manifold::wrap;
use crate::model::{Model, Sensing};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number};
use crate::update::Innovation;

pub(super) struct AdditiveNoiseWeights<'a, T: Float, const Y: usize> {
    sample: &'a Sample<T, Y>,
    /// R = L D Lᵀ.
    noise: Square<T, Len<Y>>,
    factors: Ldl<T, Len<Y>>,
    /// The residual at the mean, about which the others are summed.
    origin: Vector<T, Len<Y>>,
    /// The weighted sums of the powers 0, 1 and 2 of those offsets.
    weight: ParticleLanes<T>,
    first: Vector<ParticleLanes<T>, Len<Y>>,
    second: Square<ParticleLanes<T>, Len<Y>>,
}

impl<'a, T: Float, const Y: usize> AdditiveNoiseWeights<'a, T, Y> {
    /// Whether a Gaussian sensor is of this form.
    pub(super) const fn suits<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>()
    -> bool {
        M::NOISE_STATES.is_empty() && M::__LAYOUT.spatial == 0 && M::LAYOUT.spatial == 0
    }

    #[inline(always)]
    pub(super) fn new(sample: &'a Sample<T, Y>, central: &ResidualMoments<T, Y>) -> Self {
        Self {
            sample,
            noise: central.covariance,
            factors: Ldl::new(&central.covariance),
            origin: if central.residual.is_finite() { central.residual } else { Vector::zeros() },
            weight: Number::zeroed(),
            first: Vector::zeros(),
            second: Square::zeros(),
        }
    }
}

impl<T: Float, const Y: usize> ImportanceWeights<T, Y> for AdditiveNoiseWeights<'_, T, Y> {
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
        let (zero, infinity) =
            (ParticleLanes::<T>::zeroed(), ParticleLanes::<T>::splat(T::infinity()));
        let wrapped = |a, value: ParticleLanes<T>| match M::ANGLES.get(a) {
            Some(true) => Lanes::gather(|lane| wrap(value.lane(lane))),
            _ => value,
        };
        let differences = splat(&self.sample.values) - sensor.outputs::<ID, Y>(block);
        let residuals = Vector::<_, Len<Y>>::from_fn(|a| match self.sample.has(a) {
            true => wrapped(a, differences.at(a)),
            false => zero,
        });
        let weights =
            residuals.iter().fold(weights, |kept, own| kept.where_below(own.magnitude(), infinity));

        // Each angle goes round the same way as the origin's. NaN must not reach the sums.
        let offsets = Vector::<_, Len<Y>>::from_fn(|a| {
            wrapped(a, residuals.at(a) - Lanes::splat(self.origin.at(a))).where_below(zero, weights)
        });
        let weighted = offsets.times(weights);
        (self.weight, self.first) = (self.weight + weights, self.first + weighted);
        self.second = Square::symmetric(|a, b| {
            Number::fused(weighted.at(a), offsets.at(b), self.second.at(a, b))
        });

        // A zero pivot leaves no likelihood above zero, which the caller takes for a collapse.
        let (lower, mut decorrelated, mut sum) = (self.factors.lower(), residuals, -zero);
        for a in 0..Y {
            let less = |rest, b| rest - decorrelated.at(b) * Lanes::splat(lower.at(a, b));
            let own = (0..a).fold(residuals.at(a), less);
            let scale = ParticleLanes::<T>::splat(T::constant(-0.5) / self.factors.pivots().at(a));
            decorrelated.set(a, own);
            sum = Number::fused(own * scale, own, sum);
        }
        LogLikelihoods { values: sum.where_below_or(zero, weights, -infinity), weights }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn innovation<M: Sensing<ID, Y>, const ID: usize>(&self, log_evidence: T) -> Innovation<T, Y> {
        let scale = self.weight.sum().recip();
        let mean = Vector::<T, Len<Y>>::from_fn(|a| self.first.at(a).sum() * scale);
        let spread =
            Square::symmetric(|a, b| self.second.at(a, b).sum() * scale) - Square::outer(&mean);
        let whole =
            ResidualMoments { residual: self.origin + mean, covariance: self.noise + spread };
        let mut residuals = ResidualSum::new(whole.residual);
        residuals.add::<M, ID>(T::one(), &whole);
        let log_determinant = self.factors.log_determinant();
        let log_evidence = log_evidence - T::constant(0.5) * log_determinant;
        gaussian_innovation(self.sample, &residuals, log_evidence, || log_determinant)
    }
}
