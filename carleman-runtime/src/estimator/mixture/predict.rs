//! Moving a mixture through time and through transitions.

use num_traits::{Float as _, Zero};

use super::Mixture;
use super::members::Members;
use super::nonlinearity::{DriftFunction, StateFunction, TransitionFunction};
use super::split::SplitReport;
use crate::error::Error;
use crate::filter::{State, TrackOf};
use crate::model::{Closure, Model, Sensing, System, Width, has};
use crate::ode::Interval;
use crate::propagate::{Propagator, Stepping, Work};
use crate::scalar::{Float, Number};
use crate::warnings::Fallback;

/// The most times that the components are adapted within one interval.
const ROUNDS: u32 = 16;
/// By how much their shape may change between two of those.
const CHANGE: f64 = 0.5;
/// The fewest fixed steps between two, since adapting costs more than a step.
const FEWEST_STEPS: u32 = 4;

impl<const K: usize, const D: usize> Mixture<K, D> {
    #[inline]
    pub(super) fn predict<M: Model<N> + Closure<D>, const N: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        time: f64,
    ) -> Result<(), Error> {
        let start = state.track.time;
        let Some(interval) = Interval::new::<M::Scalar>(start, time - start)? else {
            return Ok(());
        };
        let drift = DriftFunction { system, span: interval.span() };
        if state.ensemble.is_none() {
            // A belief that ends narrow has forgotten any bend on the way.
            let mut alone = *state.track;
            if self.step(&mut alone, system, time).is_ok()
                && (M::__DRIFT_DEGREE <= 1 || !drift.needs_split(&alone))
            {
                *state.track = alone;
                return Ok(());
            }
        }
        self.in_rounds(state, &drift, interval, time)
    }

    /// One copy of the integrator for both ways.
    #[inline(never)]
    fn step<M: Model<N> + Closure<D>, const N: usize>(
        &self,
        track: &mut TrackOf<M, Self, M::Scalar, N>,
        system: &System<'_, M, M::Scalar>,
        time: f64,
    ) -> Result<(), Error> {
        track.predict_to(&self.each, system, time, &mut ())
    }

    #[inline(never)]
    fn in_rounds<M: Model<N> + Closure<D>, const N: usize>(
        &self,
        State { track, ensemble }: State<'_, M, Self, N>,
        drift: &DriftFunction<'_, M, N>,
        interval: Interval,
        time: f64,
    ) -> Result<(), Error> {
        track.placed(drift.system)?;
        let (mut members, stepping) =
            (ensemble.unwrap_or_else(|| Members::alone(track)), self.each.stepping);
        let fixed = stepping.fixed_steps()?;
        let (slots, mut done, mut work) = (fixed.unwrap_or(ROUNDS), 0, Work::default());
        let lost = &mut M::Scalar::zero();
        while done < slots {
            let SplitReport { shape_changes, lacks_room } = match M::__DRIFT_DEGREE {
                ..=1 => SplitReport { shape_changes: M::Scalar::zero(), lacks_room: false },
                _ => members.split(
                    drift,
                    drift.system,
                    if fixed.is_some() { K.div_ceil(8) } else { K.div_ceil(4) },
                ),
            };
            // The moments of a polynomial hold however it bends.
            if lacks_room && has::<Width<M, N>>() {
                work.warnings = work.warnings | Fallback::Doubtful;
            }
            let wanted = M::Scalar::from_count(slots) * M::Scalar::constant(CHANGE) / shape_changes;
            let least = fixed.map_or(1, |steps| steps.div_ceil(ROUNDS).max(FEWEST_STEPS));
            let taken = if wanted.is_nan() { slots } else { wanted.round().to_count().max(least) };
            let taken = taken.min(slots - done);
            done += taken;
            let end =
                if done == slots { time } else { interval.part_way(done.into(), slots.into()) };
            let stepping = Stepping { fixed: fixed.map(|_| taken as usize), ..stepping };
            let part = Self { each: Propagator::<M, N>::with_stepping(&self.each, stepping) };
            work = work.and(members.advance(lost, |own| part.step(own, drift.system, end))?);
        }
        let mut whole = *track;
        let warnings = members.summarise(&mut whole)?;
        whole.arrive(time, work.and(Work { warnings, ..Work::default() }));
        *track = whole;
        members.store(ensemble);
        Ok(())
    }

    pub(super) fn transition<M, const ID: usize, const N: usize>(
        &self,
        State { track, ensemble }: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<(), Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, N>,
    {
        track.placed(system)?;
        let mut members = ensemble.unwrap_or_else(|| Members::alone(track));
        if const { !M::LINEAR } {
            members.split(&TransitionFunction::<M, ID, N>(system), system, K.div_ceil(4));
        }
        let work = members.advance(&mut Zero::zero(), |own| {
            own.transition::<M, _, (), ID>(&self.each, system, &mut ())
        })?;
        let mut whole = *track;
        let warnings = members.summarise(&mut whole)?;
        whole.arrive(whole.time, work.and(Work { warnings, ..Work::default() }));
        *track = whole;
        members.store(ensemble);
        Ok(())
    }
}
