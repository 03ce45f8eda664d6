//! Mapping each particle, with its own draw of the noise.

use num_traits::{Float as _, Zero};

use super::Particles;
use super::cloud::{Losses, Point, farthest};
use crate::distribution::WeightedGaussian;
use crate::error::{Error, Input};
use crate::filter::{State, Tangent};
use crate::linalg::{Ldl, Len, Square, Vector, check_covariance};
use crate::model::{Model, Role, Sensing, System, check};
use crate::propagate::Work;
use crate::scalar::{Float, rounding};
use crate::sde::random::{Generator, Purpose};
use crate::warnings::Fallback;

/// The factors of the last noise, which is most often that of the next particle too.
pub(super) struct Factored<T: Float, const Y: usize> {
    noise: Square<T, Len<Y>>,
    pub(super) factors: Ldl<T, Len<Y>>,
    pub(super) log_determinant: T,
    pub(super) is_sound: bool,
}

impl<T: Float, const Y: usize> Factored<T, Y> {
    #[inline(never)]
    pub(super) fn new(noise: Square<T, Len<Y>>) -> Self {
        let (factors, is_sound) =
            (Ldl::new(&noise), check_covariance(&noise, Input::Noise).is_ok());
        Self { noise, log_determinant: factors.log_determinant(), factors, is_sound }
    }

    #[inline(always)]
    pub(super) fn follow(&mut self, noise: &Square<T, Len<Y>>) {
        if (0..Y).any(|a| (0..Y).any(|b| noise.at(a, b) != self.noise.at(a, b))) {
            *self = Self::new(*noise);
        }
    }
}

impl<const K: usize> Particles<K> {
    /// Works in place, and fails only if no particle has an image.
    pub(super) fn transition<M: Model<N> + Sensing<ID, N>, const ID: usize, const N: usize>(
        &self,
        State { track, ensemble: cloud }: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<(), Error> {
        let central = track.tangent::<M, ID, N>(&track.placed(system)?, &Vector::zeros());
        check::in_debug(
            &central.system,
            Role::Sensor(ID),
            track.time,
            &track.belief.moments.values,
        )?;
        check_covariance(&central.sensed.noise, Input::TransitionNoise)
            .map_err(|error| system.diagnose(error))?;
        cloud.prepare(track, self.seed);
        let (before, rough) =
            (track.belief.covariance::<N>(), track.belief.mean::<N>().times(rounding(2)));
        let is_blurred = |i| !before.at(i, i).is_zero() && before.at(i, i) < rough.at(i).powi(2);
        let imprecise = Fallback::Imprecise.when((0..N).any(is_blurred));

        let dice = &mut Generator::new(self.seed, cloud.calls, Purpose::Call);
        let (mut noise, zero) = (Factored::new(central.sensed.noise), M::Scalar::zero());
        let (mut origin, mut losses) = (None, Losses::new());
        for k in 0..K {
            let Tangent { sensed, system } = track.tangent::<M, ID, N>(system, &cloud.point(k));
            noise.follow(&sensed.noise);
            let draws = Vector::from_fn(|i| match noise.factors.pivots().at(i) {
                variance if variance.is_zero() => zero,
                variance => variance.sqrt() * dice.normal(),
            });
            let image = M::LAYOUT.to_total_state(sensed.expected, system.output_nominal());
            // The noise is added last, so that it keeps its digits far from zero.
            let own = M::__LAYOUT.minus(&image, &origin.unwrap_or(image));
            let point: Point<_, N> = M::__LAYOUT.compose(&own, &noise.factors.correlate(&draws));
            let is_sound = noise.is_sound && point.iter().all(|entry| entry.abs() < farthest());
            losses.place(cloud, k, is_sound.then_some(point));
            origin = origin.or(losses.has_begun().then_some(image));
        }
        let mean = origin.ok_or_else(|| system.diagnose(Error::Domain))?;
        cloud.commit();
        track.assume::<M>(&WeightedGaussian { mean, ..track.peak::<M>(zero) });
        let warnings = losses.mourn(cloud) | imprecise | cloud.summarise::<M, _>(track);
        track.arrive(track.time, Work { warnings, ..Work::default() });
        Ok(())
    }
}
