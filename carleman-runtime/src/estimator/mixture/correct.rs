//! Correcting each component, and weighing them by how well they foresaw the sample.

use num_traits::{Float as _, Zero};

use super::members::{Members, Tally};
use super::nonlinearity::{SensorFunction, StateFunction};
use super::{MembersOf, Mixture};
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::filter::{Data, Discrepancy, Ranked, State, TrackOf};
use crate::likelihood::{Pit, Sample};
use crate::linalg::{Len, Square, Vector};
use crate::model::{Closure, Model, Sensing, System};
use crate::scalar::special::log_sum;
use crate::scalar::{Float, Number, larger};
use crate::update::Innovation;

/// The weight below which a component is dropped.
const LEAST: f64 = 1e-6;

type Outcome<T, const Y: usize> = Result<Innovation<T, Y>, Error>;

impl<const K: usize, const D: usize> Mixture<K, D> {
    #[inline]
    pub(super) fn correct<M, const ID: usize, const N: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Outcome<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        let seen = SensorFunction::<M, ID, N, Y> { system, sample };
        let is_bent = || !M::LINEAR && seen.needs_split(state.track);
        if sample.components() == 0 || (state.ensemble.is_none() && !is_bent()) {
            return self.alone(state.track, &seen, bounds);
        }
        self.together(state, &seen, bounds)
    }

    /// One copy of the correction for both ways.
    #[inline(never)]
    fn alone<M, const ID: usize, const N: usize, const Y: usize>(
        &self,
        track: &mut TrackOf<M, Self, M::Scalar, N>,
        SensorFunction { system, sample }: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
    ) -> Outcome<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        track.correct::<M, _, ID, Y>(&self.each, system, bounds, sample)
    }

    #[inline(never)]
    fn together<M, const ID: usize, const N: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        seen @ SensorFunction { system, sample }: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
    ) -> Outcome<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        sample.check::<M, ID>()?;
        let mut members = Self::split(&state, seen)?;
        // The gate judges the whole.
        let ungated = SensorFunction { system, sample: &sample.ungated() };
        let mut outcomes = [Err(Error::Diverged); K];
        for (member, outcome) in members.iter_mut().zip(&mut outcomes) {
            *outcome = self.alone(&mut member.track, &ungated, bounds);
        }
        let taken = members.iter().zip(&outcomes);
        let taken = taken.filter_map(|(member, own)| Some((member.weight, own.as_ref().ok()?)));
        let Some(innovation) = pool::<M, M::Scalar, ID, Y>(sample, taken) else {
            return outcomes.first().copied().unwrap_or(Err(Error::Diverged));
        };
        Self::reweigh(state, &mut members, &outcomes, innovation)
    }

    #[inline(never)]
    pub(super) fn correct_by_law<M, const ID: usize, const N: usize, const Y: usize>(
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        data: &Data<'_, M::Scalar, Y>,
    ) -> Outcome<M::Scalar, Y>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        if data.sample.components() == 0 {
            return Ok(state.track.correct_by_law::<M, ID, Y>(system, bounds, data)?.innovation);
        }
        let noise = state.track.tangent::<M, ID, Y>(system, &Vector::zeros()).sensed.noise;
        let seen = SensorFunction::<M, ID, N, Y> { system, sample: &data.likeness(&noise) };
        let (mut members, ungated) = (Self::split(&state, &seen)?, data.sample.ungated());
        let (ungated, mut outcomes) = (Data::new::<M, ID>(&ungated)?, [Err(Error::Diverged); K]);
        let (mut ranks, mut log_likelihood) = ([Pit::empty(); Y], M::Scalar::neg_infinity());
        for (member, outcome) in members.iter_mut().zip(&mut outcomes) {
            let own = member.track.correct_by_law::<M, ID, Y>(system, bounds, &ungated);
            if let Ok(Ranked { innovation, ranks: own }) = &own {
                ranks.iter_mut().zip(own).for_each(|(rank, own)| rank.add(member.weight, own));
                log_likelihood =
                    log_sum(log_likelihood, member.weight.ln() + innovation.log_likelihood);
            }
            *outcome = own.map(|own| own.innovation);
        }
        if log_likelihood == M::Scalar::neg_infinity() {
            return outcomes.first().copied().unwrap_or(Err(Error::Diverged));
        }
        Self::reweigh(state, &mut members, &outcomes, data.innovation(&ranks, log_likelihood))
    }

    /// The members, split where the sensor bends across them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn split<M, const ID: usize, const N: usize, const Y: usize>(
        State { track, ensemble }: &State<'_, M, Self, N>,
        seen: &SensorFunction<'_, M, ID, N, Y>,
    ) -> Result<MembersOf<M, K, D, N>, Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, Y>,
    {
        track.placed(seen.system)?;
        let mut members = ensemble.unwrap_or_else(|| Members::alone(track));
        if const { !M::LINEAR } {
            members.split(seen, seen.system, K);
        }
        Ok(members)
    }

    /// Stores members that have been corrected, with the weights that their outcomes give them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reweigh<M: Model<N> + Closure<D>, const N: usize, const Y: usize>(
        State { track, ensemble }: State<'_, M, Self, N>,
        members: &mut MembersOf<M, K, D, N>,
        outcomes: &[Outcome<M::Scalar, Y>; K],
        mut innovation: Innovation<M::Scalar, Y>,
    ) -> Outcome<M::Scalar, Y> {
        let mut whole = *track;
        if !innovation.rejected {
            let mut tally = Tally::new();
            for (member, outcome) in members.iter_mut().zip(outcomes) {
                let odds =
                    outcome.map(|own| (own.log_likelihood - innovation.log_likelihood).exp());
                let weight = odds.map_or(member.weight, |odds| member.weight * odds);
                // To be ruled out is no failure.
                if odds != Err(Error::Impossible) {
                    tally.count(weight, outcome.map(|own| own.warnings));
                }
                member.weight = odds.map_or(M::Scalar::zero(), |_| weight);
                innovation.bounded |=
                    weight > Number::constant(LEAST) && outcome.is_ok_and(|own| own.bounded);
            }
            members.prune(Number::constant(LEAST));
            members.merge_duplicates();
            innovation.warn(tally.warnings() | members.summarise(&mut whole)?);
        }
        whole.record(&innovation);
        if !(innovation.nis.is_finite() && whole.log_likelihood.is_finite()) {
            return Err(Error::Diverged);
        }
        *track = whole;
        if !innovation.rejected {
            members.store(ensemble);
        }
        Ok(innovation)
    }
}

/// The innovation of the whole, from each component's and its prior weight. `None` if there are none.
fn pool<'a, M: Sensing<ID, Y>, T: Float, const ID: usize, const Y: usize>(
    sample: &Sample<T, Y>,
    parts: impl Iterator<Item = (T, &'a Innovation<T, Y>)> + Clone,
) -> Option<Innovation<T, Y>> {
    let (_, heaviest) = parts.clone().reduce(|a, b| if b.0 > a.0 { b } else { a })?;
    let origin = Vector::<T, Len<Y>>::from_nalgebra(&heaviest.residual);
    let most =
        parts.clone().fold(T::neg_infinity(), |most, (_, own)| larger(most, own.log_likelihood));
    let (mut total, mut likelihood) = (T::zero(), T::zero());
    let (mut first, mut second) = (Vector::zeros(), Square::zeros());
    for (weight, own) in parts.clone() {
        let (residual, covariance) =
            (Vector::from_nalgebra(&own.residual), Square::from_nalgebra(&own.covariance));
        let beyond = Discrepancy { residual, covariance }.beyond::<M, ID>(&origin);
        first.add_multiple(weight, &beyond);
        second = second + (covariance + Square::outer(&beyond)).times(weight);
        (total, likelihood) =
            (total + weight, likelihood + weight * (own.log_likelihood - most).exp());
    }
    let shift = first.times(total.recip());
    let covariance = second.times(total.recip()) - Square::outer(&shift);
    let fits = parts.map(|(weight, own)| weight * (own.nis * T::constant(-0.5)).exp());
    let misfit = || fits.fold(T::zero(), |sum, fit| sum + fit).ln() * T::constant(-2.0);
    let whole = Discrepancy { residual: origin + shift, covariance };
    Some(sample.judge(&whole, most + likelihood.ln(), misfit))
}
