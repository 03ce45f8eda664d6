//! A transition of the particles: each is mapped, with its own draw of the noise.

use num_traits::{Float as _, Zero};

use super::Particles;
use super::likelihood::NoiseFactors;
use super::set::{Losses, Particle};
use super::update::linearize_at_mean;
use crate::distribution::WeightedGaussian;
use crate::error::{Error, Input};
use crate::estimator::EstimatorState;
use crate::estimator::ensemble::Linearization;
use crate::linalg::{Vector, check_covariance};
use crate::model::{Model, Sensing, System};
use crate::propagate::Work;
use crate::scalar::{per_precision, rounding};
use crate::sde::random::{Generator, Stream};
use crate::tuning;
use crate::warnings::Fallback;

impl<const K: usize> Particles<K> {
    /// Works in place, and fails only if no particle has an image.
    pub(super) fn map_particles<M: Model<N> + Sensing<ID, N>, const ID: usize, const N: usize>(
        &self,
        EstimatorState { gaussian: summary, ensemble }: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error> {
        let central = linearize_at_mean::<M, ID, N, N>(summary, system)?;
        check_covariance(&central.model.noise, Input::TransitionNoise)
            .map_err(|error| system.diagnose(error))?;
        ensemble.prepare(summary, self.seed);
        let (before, resolution) =
            (summary.covariance_matrix(), summary.belief.mean::<N>().times(rounding(2)));
        let is_unresolved =
            |i| !before.at(i, i).is_zero() && before.at(i, i) < resolution.at(i).powi(2);
        let imprecise = Fallback::Imprecise.when((0..N).any(is_unresolved));

        let rng = &mut Generator::new(self.seed, ensemble.calls, Stream::Call);
        let (mut noise, zero) = (NoiseFactors::new(central.model.noise), M::Scalar::zero());
        let (mut origin, mut losses) = (None, Losses::new());
        for k in 0..K {
            let Linearization { model, system } =
                summary.linearize_at::<ID, N>(system, &ensemble.point(k));
            noise.update(&model.noise);
            let draws = Vector::from_fn(|i| match noise.factors.pivots().at(i) {
                variance if variance.is_zero() => zero,
                variance => variance.sqrt() * rng.normal(),
            });
            let image = M::LAYOUT.to_total_state(model.expected, system.output_nominal());
            // The noise is added last, so that it keeps its digits far from zero.
            let offset = M::__LAYOUT.minus(&image, &origin.unwrap_or(image));
            let point: Particle<_, N> =
                M::__LAYOUT.compose(&offset, &noise.factors.correlate(&draws));
            let is_kept = noise.is_covariance
                && point
                    .iter()
                    .all(|entry| entry.abs() < per_precision(tuning::LARGEST_PARTICLE_OFFSET));
            losses.place(ensemble, k, is_kept.then_some(point));
            origin = origin.or(losses.has_begun().then_some(image));
        }
        let mean = origin.ok_or_else(|| system.diagnose(Error::Domain))?;
        ensemble.commit();
        summary.assume(&WeightedGaussian { mean, ..summary.weighted(zero) });
        let warnings = losses.renormalise(ensemble) | imprecise | ensemble.summarise::<M>(summary);
        Ok(Work { warnings, ..Work::default() })
    }
}
