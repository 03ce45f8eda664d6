//! The transition of a mixture: each component's own, after splitting.

use num_traits::Zero;

use super::Mixture;
use super::members::Members;
use super::nonlinearity::TransitionFunction;
use crate::error::Error;
use crate::estimator::{EstimatorState, Metered, Unmetered};
use crate::model::{Closure, Model, Sensing, System};
use crate::propagate::Work;
use crate::tuning;

impl<const K: usize, const D: usize> Mixture<K, D> {
    pub(super) fn transition_as<M, const ID: usize, const N: usize, const METERED: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, N>,
    {
        state.gaussian.nominal_system(system)?;
        let mut members = Members::of(state.gaussian, state.ensemble);
        if const { !M::LINEAR } {
            let room = K.div_ceil(tuning::PREDICTION_SPLIT_DIVISOR);
            members.split(&TransitionFunction::<M, ID, N>(system), system, room);
        }
        let work = members.advance(&mut Zero::zero(), |own| {
            if const { METERED } {
                own.transition::<ID, (), Metered>(&self.each, system, &mut ())
            } else {
                own.transition::<ID, (), Unmetered>(&self.each, system, &mut ())
            }
        })?;
        Ok(Work {
            warnings: work.warnings | members.store(state.gaussian, state.ensemble)?,
            ..work
        })
    }
}
