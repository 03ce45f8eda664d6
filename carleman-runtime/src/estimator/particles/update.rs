//! The correction of the bootstrap filter, by importance weighting: wₖ′ ∝ wₖ p(y | xₖ).
//!
//! The effective sample size 1 / Σ wₖ² (Kong, Liu and Wong, 1994) then decides whether the particles
//! are kept, resampled, or have collapsed.

use num_traits::{Float as _, One, Zero};

use super::likelihood::{ImportanceWeights, LogLikelihoods};
use super::sensor::ParticleSensor;
use super::set::{ParticleBlock, ParticleLanes, ParticleSet};
use super::{Particles, Summary};
use crate::error::Error;
use crate::estimator::EstimatorState;
use crate::estimator::bounds::Bounds;
use crate::estimator::ensemble::Linearization;
use crate::linalg::{Ldl, Len, Vector};
use crate::model::{Model, Role, Sensing, System, check};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, per_precision, smaller};
use crate::sde::random::{Generator, Stream};
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::Fallback;

/// What comes with the new weights.
struct Reweighting<T> {
    /// ln Σ wₖ p(y | xₖ), but for the likelihood's constant.
    log_evidence: T,
    effective_size: T,
    /// The prior weight of the particles at which the likelihood is defined.
    defined: T,
}

impl<const K: usize> Particles<K> {
    /// The correction by any likelihood. If the new weights are of no use, `as_gaussian` corrects the
    /// particles' mean and covariance, and they are drawn anew.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update_particles<
        M: Model<N> + Sensing<ID, Y>,
        const ID: usize,
        const N: usize,
        const Y: usize,
    >(
        &self,
        EstimatorState { gaussian: summary, ensemble }: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        mut likelihood: impl ImportanceWeights<M::Scalar, Y>,
        as_gaussian: impl FnOnce(&mut Summary<M, N>) -> Result<Innovation<M::Scalar, Y>, Error>,
    ) -> Result<Innovation<M::Scalar, Y>, Error> {
        ensemble.prepare(summary, self.seed);
        let (mut weights, constant) = ([M::Scalar::zero(); K], M::Scalar::constant);
        let sensor = ParticleSensor { summary, system };
        let Reweighting { log_evidence, effective_size, defined } = ensemble.reweight(
            &mut weights,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |block, weights| likelihood.log_likelihoods::<M, ID, N>(&sensor, block, weights),
        );
        let mut innovation = likelihood.innovation::<M, ID>(log_evidence);
        let is_finite = innovation.covariance.iter().all(|entry| entry.is_finite())
            && (innovation.nis
                + innovation.log_likelihood
                + summary.log_likelihood()
                + effective_size)
                .is_finite();
        let collapse = cause_of_collapse(&innovation);

        // Far enough out, all that tells the particles apart is lost in the rounding of their likelihoods.
        let is_useless = effective_size < constant(tuning::USELESS_SAMPLE_SIZE)
            || log_evidence.abs() * M::Scalar::epsilon() > M::Scalar::one();
        if !is_finite || (is_useless && !innovation.rejected) {
            let mut updated = *summary;
            let mut innovation = as_gaussian(&mut updated)?;
            if !innovation.rejected {
                innovation.warn(collapse);
                ensemble.discard();
                ensemble.effective_size = if is_finite { effective_size } else { One::one() };
            }
            *summary = updated;
            return Ok(innovation);
        }
        if !innovation.rejected {
            let rng = &mut Generator::new(self.seed, ensemble.calls, Stream::Call);
            let prior = Ldl::new(&summary.covariance_matrix());
            ensemble.commit();
            (ensemble.weights, ensemble.effective_size) = (weights, effective_size);
            innovation.bounded =
                bounds.is_some_and(|bounds| ensemble.project(bounds, &summary.belief.mean()));
            let fewest =
                const { tuning::COLLAPSED_SAMPLE_SIZE.min(tuning::COLLAPSED_SHARE * K as f64) };
            innovation.warn(
                ensemble.summarise::<M>(summary)
                    | Fallback::Doubtful.when(defined < constant(tuning::PARTICLE_DEFINED_WEIGHT))
                    | collapse.when(effective_size < constant(fewest)),
            );
            // Rounding may have left the mean of particles on a bound just beyond it.
            if let Some(bounds) = bounds {
                summary.project(bounds);
            }
            let (covariance, separation) =
                (summary.covariance_matrix(), ensemble.separation_of_copies(&prior));
            let error = &mut ensemble.inherited_error;
            error.follow_sample(&prior, &Ldl::new(&covariance));
            innovation.warn(Fallback::Collapsed.when(error.is_notable(&separation, K)));
            if effective_size < constant(tuning::RESAMPLING_SHARE * K as f64) {
                error.follow_resampling(&separation, effective_size, K);
                ensemble.resample(&covariance, &mut weights, rng);
                // The jitter scatters the copies that lie on a bound to both sides of it.
                if let Some(bounds) = bounds {
                    ensemble.project(bounds, &summary.belief.mean());
                }
            }
        }
        summary.add_evidence(&innovation);
        Ok(innovation)
    }
}

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// Writes the new `weights`, given the log-likelihoods of a block from its particles and their weights.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reweight(
        &self,
        weights: &mut [T; K],
        mut log_likelihoods: impl FnMut(&ParticleBlock<T, N>, ParticleLanes<T>) -> LogLikelihoods<T>,
    ) -> Reweighting<T> {
        let lightest = per_precision::<T>(tuning::LIGHTEST_PARTICLE);
        // The logarithms are shifted by the greatest, so that their exponentials do not all underflow.
        let (mut greatest, mut its_weights) =
            (ParticleLanes::<T>::splat(T::neg_infinity()), ParticleLanes::<T>::constant(1.0));
        let mut defined = ParticleLanes::<T>::zeroed();
        for first in Self::blocks() {
            let prior = ParticleLanes::<T>::load(&self.weights, first);
            let own = log_likelihoods(
                &self.block(first),
                prior.where_below(Lanes::splat(lightest), prior),
            );
            own.values.store(weights, first);
            defined = defined + own.weights;
            its_weights = prior.where_below_or(greatest, own.values, its_weights);
            greatest = own.values.where_below_or(greatest, own.values, greatest);
        }
        let best = (1..ParticleLanes::<T>::WIDTH).fold(0, |best, lane| {
            if greatest.lane(lane) > greatest.lane(best) { lane } else { best }
        });
        let mut shift = greatest.lane(best);
        // The best fit may be a particle that earlier samples have all but ruled out.
        if its_weights.lane(best) < T::constant(tuning::LIGHT_PARTICLE) {
            let each = weights.iter().zip(&self.weights);
            shift = each
                .fold(T::neg_infinity(), |most, (own, weight)| larger(most, *own + weight.ln()));
        }

        let (mut total, mut squares) = (ParticleLanes::<T>::zeroed(), ParticleLanes::<T>::zeroed());
        let limit = ParticleLanes::<T>::splat(-lightest.ln());
        for first in Self::blocks() {
            let shifted = ParticleLanes::<T>::load(weights, first) - Lanes::splat(shift);
            // Spare lanes must not overflow.
            let shifted = match K.is_multiple_of(ParticleLanes::<T>::WIDTH) {
                true => shifted,
                false => limit.where_below_or(limit, shifted, shifted),
            };
            let weight = shifted.exp_or_zero() * Lanes::load(&self.weights, first);
            weight.store(weights, first);
            total = total + weight;
        }
        let total = total.sum();
        for first in Self::blocks() {
            let weight = ParticleLanes::<T>::load(weights, first) * Lanes::splat(total.recip());
            weight.store(weights, first);
            squares = Number::fused(weight, weight, squares);
        }
        let effective_size = smaller(squares.sum().recip(), T::from_count(K as u32));
        Reweighting { log_evidence: shift + total.ln(), effective_size, defined: defined.sum() }
    }

    /// Moves each particle that has crossed a bound onto it, and says whether any had.
    #[inline(never)]
    fn project(&mut self, bounds: &Bounds<T, N>, mean: &Vector<T, Len<N>>) -> bool {
        let mut has_moved = false;
        for (i, column) in self.points.iter_mut().enumerate() {
            let (lower, upper) = (bounds.lower.at(i) - mean.at(i), bounds.upper.at(i) - mean.at(i));
            for (entry, weight) in column.iter_mut().zip(&self.weights) {
                has_moved |= (*entry < lower || *entry > upper) && *weight > T::zero();
                *entry = smaller(larger(*entry, lower), upper);
            }
        }
        has_moved
    }
}

/// A sensor or a transition at the particles' mean, where its noise is checked.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn linearize_at_mean<'a, M, const ID: usize, const N: usize, const Y: usize>(
    summary: &Summary<M, N>,
    system: &System<'a, M, M::Scalar>,
) -> Result<Linearization<'a, M, M::Scalar, N, Y>, Error>
where
    M: Model<N> + Sensing<ID, Y>,
{
    let central = summary.linearize_at::<ID, Y>(&summary.nominal_system(system)?, &Vector::zeros());
    check::in_debug(
        &central.system,
        Role::Sensor(ID),
        summary.time,
        &summary.belief.moments.values,
    )?;
    Ok(central)
}

/// A sample that lies where the particles expect it can only have been too exact for them.
#[inline(always)]
fn cause_of_collapse<T: Float, const Y: usize>(innovation: &Innovation<T, Y>) -> Fallback {
    let present = T::from_count(innovation.components());
    let [base, each] = tuning::EXPECTED_PARTICLE_NIS;
    let is_expected = innovation.nis <= T::constant(base) + present * T::constant(each);
    if is_expected { Fallback::TooExact } else { Fallback::Collapsed }
}
