//! The update of a mixture: each component's own, and then wₖ′ ∝ wₖ p(y | component k).

use num_traits::Float as _;

use super::members::{Member, Members, Tally};
use super::modes::SearchOutcome;
use super::nonlinearity::SensorFunction;
use super::weight::{Weight, log_sum_exp};
use super::{MembersOf, Mixture};
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::estimator::pooling::pool;
use crate::estimator::{EstimatorState, GaussianOf};
use crate::likelihood::Pit;
use crate::linalg::Vector;
use crate::model::{Closure, Model, Sensing};
use crate::scalar::{Float, Number};
use crate::tuning;
use crate::update::{Innovation, Observations};
use crate::warnings::Fallback;

type UpdateResult<T, const Y: usize> = Result<Innovation<T, Y>, Error>;

/// A component's weight before a sample, and how its update went.
#[derive(Clone, Copy)]
struct ComponentUpdate<T: Float, const Y: usize> {
    weight: Weight<T>,
    result: UpdateResult<T, Y>,
}

/// The components that were updated by a search for modes, and the modes that were found.
struct ModeUpdates<
    M: Model<N> + Closure<D>,
    const K: usize,
    const D: usize,
    const N: usize,
    const Y: usize,
> {
    updates: [Option<ComponentUpdate<M::Scalar, Y>>; K],
    modes: MembersOf<M, K, D, N>,
    /// The logarithm of the weight, times the evidence, of those whose search has failed.
    log_failed: M::Scalar,
}

impl<const K: usize, const D: usize> Mixture<K, D> {
    /// `METERED` says whether the system has a meter, so that only then is the last resort linked.
    #[inline]
    pub(super) fn update_as<
        M,
        const ID: usize,
        const N: usize,
        const Y: usize,
        const GAUSSIAN: bool,
        const METERED: bool,
    >(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        sensor: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
    ) -> UpdateResult<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        let is_enough = || {
            state.ensemble.is_none()
                && sensor.turn_effect(state.gaussian).is_none()
                && (M::LINEAR
                    || sensor.notable_nonlinearity(state.gaussian, sensor.system.meter).is_none())
        };
        if sensor.sample.components() == 0 || (GAUSSIAN && is_enough()) {
            return self.update_one::<M, ID, N, Y, GAUSSIAN, METERED>(
                state.gaussian,
                sensor,
                bounds,
                &mut [],
            );
        }
        self.update_all::<M, ID, N, Y, GAUSSIAN, METERED>(state, sensor, bounds)
    }

    /// Out of line, so that a lone Gaussian and the members share one copy of the update.
    #[inline(never)]
    fn update_one<
        M,
        const ID: usize,
        const N: usize,
        const Y: usize,
        const GAUSSIAN: bool,
        const METERED: bool,
    >(
        &self,
        gaussian: &mut GaussianOf<M, Self, N>,
        SensorFunction { system, sample }: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        pits: &mut [Pit<M::Scalar>],
    ) -> UpdateResult<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        if const { METERED } {
            gaussian.update_metered::<ID, Y, GAUSSIAN>(&self.each, system, bounds, sample, pits)
        } else {
            gaussian.update::<ID, Y, GAUSSIAN>(&self.each, system, bounds, sample, pits)
        }
    }

    #[inline(never)]
    fn update_all<
        M,
        const ID: usize,
        const N: usize,
        const Y: usize,
        const GAUSSIAN: bool,
        const METERED: bool,
    >(
        &self,
        EstimatorState { gaussian, ensemble }: EstimatorState<'_, M, Self, N>,
        &SensorFunction { system, sample }: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
    ) -> UpdateResult<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        let observations = match GAUSSIAN {
            true => sample.check::<M, ID>().map(|()| None)?,
            false => Some(Observations::new::<M, ID>(sample)?),
        };
        gaussian.nominal_system(system)?;
        let mut members = Members::of(gaussian, ensemble);
        // The gate judges the whole.
        let ungated = SensorFunction { system, sample: &sample.ungated() };
        let mut searched = None;
        if const { GAUSSIAN && !M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.spatial == 0 }
            && sample.considered.is_empty()
        {
            let found = searched.insert(ModeUpdates {
                updates: [None; K],
                modes: Members::empty(gaussian),
                log_failed: M::Scalar::neg_infinity(),
            });
            found.take_from(&mut members, &ungated, bounds);
        }
        if const { !M::LINEAR } {
            let noise = || gaussian.linearize_at::<ID, Y>(system, &Vector::zeros()).model.noise;
            let sample = &observations
                .as_ref()
                .map_or(*sample, |observations| observations.gaussian_approximation(&noise()));
            members.split(&SensorFunction::<M, ID, N, Y> { system, sample }, system, K);
        }

        let (mut updates, mut pits) = ([None; K], [Pit::empty(); Y]);
        let mut turned = None;
        for (member, update) in members.iter_mut().zip(&mut updates) {
            let Member { weight, gaussian, .. } = member;
            let (mut own, effect) =
                ([Pit::empty(); Y], ungated.turn_effect(gaussian).filter(|_| GAUSSIAN));
            let mut result = self
                .update_one::<M, ID, N, Y, GAUSSIAN, METERED>(gaussian, &ungated, bounds, &mut own);
            if !GAUSSIAN && result.is_ok() {
                pits.iter_mut().zip(&own).for_each(|(pit, own)| pit.add(weight.value(), own));
            }
            let before = *weight;
            *weight = result.map_or(Weight::zero(), |own| weight.times_exp(own.log_likelihood));
            if let (Some(effect), Ok(own)) = (effect, &mut result)
                && own.warnings.contains(Fallback::Doubtful)
                && K > 1
            {
                let others = turned.get_or_insert_with(|| MembersOf::<M, K, D, N>::empty(gaussian));
                effect.share(member, others, system.meter);
                own.warnings = own.warnings.without(Fallback::Doubtful);
            }
            *update = Some(ComponentUpdate { weight: before, result });
        }

        let updates =
            updates.iter().chain(searched.iter().flat_map(|found| &found.updates)).flatten();
        let parts = updates.clone().filter_map(|own| Some((own.weight, own.result.as_ref().ok()?)));
        let Some((_, heaviest)) =
            parts.clone().reduce(|a, b| if b.0.log() > a.0.log() { b } else { a })
        else {
            return updates.clone().next().map_or(Err(Error::Diverged), |first| first.result);
        };
        let log_likelihood =
            log_sum_exp(parts.clone().map(|(weight, own)| weight.log() + own.log_likelihood));
        let parts = parts.map(|(weight, own)| (weight.value(), own));
        let mut innovation = match observations {
            Some(observations) => observations.innovation(&pits, log_likelihood),
            None => pool::<M, M::Scalar, ID, Y>(sample, parts, heaviest, log_likelihood),
        };
        if !(innovation.nis.is_finite()
            && (innovation.rejected || (gaussian.log_likelihood() + log_likelihood).is_finite()))
        {
            return Err(Error::Diverged);
        }
        if !innovation.rejected {
            report(updates, &mut innovation);
            for other in turned.iter().flat_map(|others| others.iter()) {
                members.admit(*other, system.meter);
            }
            if let Some(ModeUpdates { modes, log_failed, .. }) = &searched {
                modes.iter().for_each(|mode| members.admit(*mode, system.meter));
                let failed = (*log_failed - log_likelihood).exp();
                innovation.warn(
                    Fallback::Doubtful.when(failed > Number::constant(tuning::REPORTED_WEIGHT)),
                );
            }
            members.normalise();
            members.merge_duplicates(system.meter);
            innovation.warn(members.store(gaussian, ensemble)?);
            gaussian.add_evidence(&innovation);
        }
        Ok(innovation)
    }
}

impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize, const Y: usize>
    ModeUpdates<M, K, D, N, Y>
{
    /// Updates each of `members` whose modes can be found, and leaves the others.
    fn take_from<const ID: usize>(
        &mut self,
        members: &mut MembersOf<M, K, D, N>,
        sensor: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
    ) where
        M: Sensing<ID, Y>,
    {
        let mut places = self.updates.iter_mut();
        members.retain(|member| match member.update_by_modes(sensor, bounds, &mut self.modes) {
            SearchOutcome::Updated(own) => {
                let update = ComponentUpdate { weight: member.weight, result: Ok(own) };
                places.next().into_iter().for_each(|place| *place = Some(update));
                false
            }
            SearchOutcome::Declined => true,
            SearchOutcome::Failed(log_evidence) => {
                self.log_failed =
                    log_sum_exp([self.log_failed, member.weight.log() + log_evidence].into_iter());
                true
            }
        });
    }
}

/// Passes on to `whole` what the components report, as far as their posterior weights deserve.
#[cfg_attr(not(debug_assertions), inline(always))]
fn report<'a, T: Float, const Y: usize>(
    updates: impl Iterator<Item = &'a ComponentUpdate<T, Y>>,
    whole: &mut Innovation<T, Y>,
) {
    let (mut tally, negligible) = (Tally::new(), T::constant(tuning::NEGLIGIBLE_WEIGHT));
    // To be ruled out is no failure.
    for ComponentUpdate { weight, result } in
        updates.filter(|own| own.result != Err(Error::Impossible))
    {
        let log_ratio = result.map_or(T::zero(), |own| own.log_likelihood - whole.log_likelihood);
        let weight = weight.times_exp(log_ratio).value();
        tally.count(weight, result.map(|own| own.warnings));
        whole.bounded |= weight > negligible && result.is_ok_and(|own| own.bounded);
    }
    whole.warn(tally.warnings());
}
