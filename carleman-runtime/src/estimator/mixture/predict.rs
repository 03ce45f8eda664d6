//! The prediction of a mixture, in parts of the interval, with splitting before each.

use num_traits::{Float as _, Zero};

use super::members::Members;
use super::nonlinearity::{DriftFunction, StateFunction};
use super::split::SplitReport;
use super::{MembersOf, Mixture};
use crate::error::Error;
use crate::estimator::{EstimatorState, GaussianOf};
use crate::model::{Closure, Model, System, Width, has};
use crate::ode::Interval;
use crate::propagate::{ClosureCheck, Propagator, Stepping, Work};
use crate::scalar::{Float, Number};
use crate::tuning;
use crate::warnings::Fallback;

impl<const K: usize, const D: usize> Mixture<K, D> {
    /// `METERED` says whether the system has a meter, so that only then is the last resort linked.
    #[inline]
    pub(super) fn predict_as<M: Model<N> + Closure<D>, const N: usize, const METERED: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        let drift = DriftFunction { system, span: interval.span() };
        if state.ensemble.is_none() {
            // A belief that ends narrow may have passed a ridge on the way, and lost a tail there.
            let stepping = Stepping { closure_check: ClosureCheck::Doubt, ..self.each.stepping };
            let wary = Self { each: Propagator::<M, N>::with_stepping(&self.each, stepping) };
            let mut alone = *state.gaussian;
            if let Ok(work) = wary.predict_one(&mut alone, system, interval, end)
                && !work.warnings.contains(Fallback::Doubtful)
                && (M::__DRIFT_DEGREE <= 1 || !drift.needs_split(&alone, system.meter))
            {
                *state.gaussian = alone;
                return Ok(work);
            }
        }
        self.predict_all::<M, N, METERED>(state, &drift, interval, end)
    }

    /// Out of line, so that a lone Gaussian and the members share one copy of the integrator.
    #[inline(never)]
    fn predict_one<M: Model<N> + Closure<D>, const N: usize>(
        &self,
        gaussian: &mut GaussianOf<M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        gaussian.predict(&self.each, system, interval, end, &mut ())
    }

    #[inline(never)]
    fn predict_all<M: Model<N> + Closure<D>, const N: usize, const METERED: bool>(
        &self,
        EstimatorState { gaussian, ensemble }: EstimatorState<'_, M, Self, N>,
        drift: &DriftFunction<'_, M, N>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        gaussian.nominal_system(drift.system)?;
        let (mut members, stepping) = (Members::of(gaussian, ensemble), self.each.stepping);
        let fixed = stepping.fixed_steps()?;
        // The interval is cut into so many equal units, and each part takes a whole number of them.
        let units = fixed.unwrap_or(tuning::SPLITS_PER_INTERVAL);
        let (room, fewest) = match fixed {
            Some(steps) => (
                K.div_ceil(tuning::FIXED_STEP_SPLIT_DIVISOR),
                steps.div_ceil(tuning::SPLITS_PER_INTERVAL).max(tuning::STEPS_BETWEEN_SPLITS),
            ),
            None => (K.div_ceil(tuning::PREDICTION_SPLIT_DIVISOR), 1),
        };
        let (mut done, mut work, mut lost) = (0, Work::default(), M::Scalar::zero());
        let (meter, mut is_behind) = (drift.system.meter, false);
        while done < units && !is_behind {
            let SplitReport { shape_changes, lacks_room } = match M::__DRIFT_DEGREE {
                ..=1 => SplitReport { shape_changes: M::Scalar::zero(), lacks_room: false },
                _ => members.split(drift, drift.system, room),
            };
            // The moments of a polynomial hold however nonlinear it is.
            work.warnings |= Fallback::Doubtful.when(lacks_room && has::<Width<M, N>>());
            let wanted = M::Scalar::from_count(units)
                * M::Scalar::constant(tuning::SHAPE_CHANGE_BETWEEN_SPLITS)
                / shape_changes;
            let taken = if wanted.is_nan() { units } else { wanted.round().to_count().max(fewest) };
            let taken = taken.min(units - done);
            done += taken;
            let part_end =
                if done == units { end } else { interval.part_way(done.into(), units.into()) };
            let stepping = Stepping {
                fixed: fixed.map(|_| taken as usize),
                closure_check: ClosureCheck::Skip,
                ..stepping
            };
            let part = Self { each: Propagator::<M, N>::with_stepping(&self.each, stepping) };
            work = work.and(members.advance(&mut lost, |own| {
                let Some(interval) = own.interval_to(part_end)? else { return Ok(Work::default()) };
                match part.predict_one(own, drift.system, interval, part_end) {
                    // It stays where it was, and keeps its weight.
                    Err(_) if METERED && meter.has_cut() => {
                        is_behind = true;
                        Ok(Work::default())
                    }
                    outcome => outcome,
                }
            })?);
        }
        if const { METERED } && is_behind {
            work = work.and(self.catch_up(&mut members, &mut lost, drift.system, end)?);
        }
        work.warnings |= members.store(gaussian, ensemble)?;
        gaussian.time = end;
        Ok(work)
    }

    /// Takes each member from wherever the budget has left it to `end`, on equal shares of the rest.
    #[cold]
    fn catch_up<M: Model<N> + Closure<D>, const N: usize>(
        &self,
        members: &mut MembersOf<M, K, D, N>,
        lost: &mut M::Scalar,
        system: &System<'_, M, M::Scalar>,
        end: f64,
    ) -> Result<Work, Error> {
        let mut waiting = members.iter().filter(|member| member.gaussian.time < end).count();
        members.advance(lost, |own| {
            let Some(interval) = own.interval_to(end)? else { return Ok(Work::default()) };
            let outcome =
                own.predict_as_last_resort(&self.each, system, interval, end, &mut (), waiting);
            waiting = waiting.saturating_sub(1);
            outcome
        })
    }
}
