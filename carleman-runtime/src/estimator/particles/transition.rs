//! A transition of the particles: each is mapped, with its own draw of the noise.

use num_traits::{Float as _, Zero};

use super::likelihood::NoiseFactors;
use super::set::{Losses, Particle};
use super::update::linearize_at_mean;
use super::{Particles, Summary};
use crate::distribution::WeightedGaussian;
use crate::error::{Error, Input};
use crate::estimator::EstimatorState;
use crate::estimator::ensemble::Linearization;
use crate::linalg::{Len, Vector, check_covariance};
use crate::manifold::Layout;
use crate::model::{LinearModel, Model, Sensing, System};
use crate::propagate::{Increments, Work};
use crate::scalar::{Float, per_precision, rounding};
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
            let image = Image::new::<M, ID>(&model, &system, summary, ensemble.point(k));
            // The noise is added last, so that it keeps its digits far from zero.
            let offset = image.minus(M::__LAYOUT, origin.as_ref().unwrap_or(&image));
            let point: Particle<_, N> =
                M::__LAYOUT.compose(&offset, &noise.factors.correlate(&draws));
            let is_kept = noise.is_covariance
                && point
                    .iter()
                    .all(|entry| entry.abs() < per_precision(tuning::LARGEST_PARTICLE_OFFSET));
            losses.place(ensemble, k, is_kept.then_some(point));
            origin = origin.or(losses.has_begun().then_some(image));
        }
        let origin = origin.ok_or_else(|| system.diagnose(Error::Domain))?;
        ensemble.commit();
        let mut mean = summary.belief.compensated_mean::<N>();
        summary.assume(&WeightedGaussian { mean: origin.value, ..summary.weighted(zero) });
        (0..N).for_each(|i| {
            mean.advance(i, origin.increment.at(i), summary.belief.moments.values.at(i))
        });
        summary.belief.set_mean(&mean);
        let warnings = losses.renormalise(ensemble) | imprecise | ensemble.summarise::<M>(summary);
        Ok(Work { warnings, ..Work::default() })
    }
}

/// Where a transition takes one particle.
struct Image<T: Float, const N: usize> {
    /// As users see it.
    value: Vector<T, Len<N>>,
    /// The same less the mean before the transition, where that keeps more digits. Elsewhere it is infinite.
    increment: Vector<T, Len<N>>,
}

impl<T: Float, const N: usize> Image<T, N> {
    /// `model` and `system` are those at the particle, which has this `offset` from the mean.
    #[inline(always)]
    fn new<M: Model<N, Scalar = T> + Sensing<ID, N>, const ID: usize>(
        model: &LinearModel<T, N, N>,
        system: &System<'_, M, T>,
        summary: &Summary<M, N>,
        offset: Particle<T, N>,
    ) -> Self {
        let (mean, mut increment) = (summary.belief.mean::<N>(), Vector::filled(T::infinity()));
        if const { Increments::<T, M::Quaternions, N>::ARE_NEEDED } {
            let own = Increments::<T, M::Quaternions, N>::at::<M, ID>(
                system,
                summary.time,
                &(mean + offset),
            );
            increment = Vector::from_fn(|i| match offset.at(i) + own.states.increments.at(i) {
                small if (small + small).abs() < mean.at(i).abs() => small,
                _ => T::infinity(),
            });
            M::__LAYOUT.rotation_entries().for_each(|i| increment.set(i, T::infinity()));
        }
        Self { value: M::LAYOUT.to_total_state(model.expected, system.output_nominal()), increment }
    }

    #[inline(always)]
    fn minus(&self, layout: Layout, origin: &Self) -> Particle<T, N> {
        let (coarse, fine) =
            (layout.minus(&self.value, &origin.value), self.increment - origin.increment);
        Vector::from_fn(|i| if fine.at(i).is_finite() { fine.at(i) } else { coarse.at(i) })
    }
}
