//! The update of a mixture: each component's own, and then wₖ′ ∝ wₖ p(y | component k).

use num_traits::Float as _;

use super::members::{Members, Tally};
use super::nonlinearity::{SensorFunction, StateFunction};
use super::weight::{Weight, log_sum_exp};
use super::{MembersOf, Mixture};
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::estimator::pooling::pool;
use crate::estimator::{EstimatorState, GaussianOf};
use crate::likelihood::Pit;
use crate::linalg::Vector;
use crate::model::{Closure, Model, Sensing};
use crate::scalar::Number;
use crate::tuning;
use crate::update::{Innovation, Observations};

type UpdateResult<T, const Y: usize> = Result<Innovation<T, Y>, Error>;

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
                && (M::LINEAR || !sensor.needs_split(state.gaussian, sensor.system.meter))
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
        if const { !M::LINEAR } {
            let noise = || gaussian.linearize_at::<ID, Y>(system, &Vector::zeros()).model.noise;
            let sample = &observations
                .as_ref()
                .map_or(*sample, |observations| observations.gaussian_approximation(&noise()));
            members.split(&SensorFunction::<M, ID, N, Y> { system, sample }, system, K);
        }

        // The gate judges the whole.
        let ungated = SensorFunction { system, sample: &sample.ungated() };
        let (mut results, mut pits) = ([Err(Error::Diverged); K], [Pit::empty(); Y]);
        for (member, result) in members.iter_mut().zip(&mut results) {
            let mut own = [Pit::empty(); Y];
            *result = self.update_one::<M, ID, N, Y, GAUSSIAN, METERED>(
                &mut member.gaussian,
                &ungated,
                bounds,
                &mut own,
            );
            if !GAUSSIAN && result.is_ok() {
                pits.iter_mut().zip(&own).for_each(|(pit, own)| pit.add(member.weight.value(), own));
            }
        }

        let parts = members.iter().zip(&results);
        let parts = parts.filter_map(|(member, own)| Some((member.weight, own.as_ref().ok()?)));
        let Some((_, heaviest)) = parts.clone().reduce(|a, b| if b.0.log() > a.0.log() { b } else { a }) else {
            return results.first().copied().unwrap_or(Err(Error::Diverged));
        };
        let log_likelihood = log_sum_exp(parts.clone().map(|(weight, own)| weight.log() + own.log_likelihood));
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
            Self::reweight(&mut members, &results, &mut innovation);
            members.merge_duplicates(system.meter);
            innovation.warn(members.store(gaussian, ensemble)?);
            gaussian.add_evidence(&innovation);
        }
        Ok(innovation)
    }

    /// Gives updated members their posterior weights, and passes what they report on to `whole`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reweight<M: Model<N> + Closure<D>, const N: usize, const Y: usize>(
        members: &mut MembersOf<M, K, D, N>,
        results: &[UpdateResult<M::Scalar, Y>; K],
        whole: &mut Innovation<M::Scalar, Y>,
    ) {
        let (mut tally, negligible) = (Tally::new(), M::Scalar::constant(tuning::NEGLIGIBLE_WEIGHT));
        for (member, result) in members.iter_mut().zip(results) {
            let log_ratio = result.map(|own| own.log_likelihood - whole.log_likelihood);
            let weight = log_ratio.map_or(member.weight, |log_ratio| member.weight.times_exp(log_ratio));
            // To be ruled out is no failure.
            if log_ratio != Err(Error::Impossible) {
                tally.count(weight.value(), result.map(|own| own.warnings));
            }
            member.weight = log_ratio.map_or(Weight::zero(), |_| weight);
            whole.bounded |= weight.value() > negligible && result.is_ok_and(|own| own.bounded);
        }
        members.normalise();
        whole.warn(tally.warnings());
    }
}
