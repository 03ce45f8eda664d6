//! The transition of a mixture: each component's own, after splitting. One that crosses a threshold
//! has an image for each side.

use num_traits::{Float as _, Zero};

use super::members::{Members, Tally};
use super::nonlinearity::TransitionFunction;
use super::sides::Images;
use super::weight::log_sum_exp;
use super::{MembersOf, Mixture};
use crate::error::Error;
use crate::estimator::{EstimatorState, GaussianOf, Metered, Unmetered};
use crate::model::{Closure, Integrals, Model, Sensing, System};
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
        let mut work = if const { K > 1 && !M::OtherTerms::GROUPS.is_empty() } {
            self.transition_across_thresholds::<M, ID, N, METERED>(
                &mut members,
                state.gaussian,
                system,
            )?
        } else {
            self.transition_smoothly::<M, ID, N, METERED>(&mut members, system)?
        };
        work.warnings |= members.store(state.gaussian, state.ensemble)?;
        Ok(work)
    }

    fn transition_across_thresholds<M, const ID: usize, const N: usize, const METERED: bool>(
        &self,
        members: &mut MembersOf<M, K, D, N>,
        whole: &GaussianOf<M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, N>,
    {
        let mut images = Images { members: Members::empty(whole), tally: Tally::new() };
        let (map, count) =
            (|own: &mut _| self.transition_one::<M, ID, N, METERED>(own, system), members.len());
        members.retain(|member| !member.map_by_sides::<ID, K>(system, &map, &mut images));
        if members.len() == count {
            return self.transition_smoothly::<M, ID, N, METERED>(members, system);
        }

        let log_rest = log_sum_exp(members.iter().map(|member| member.weight.log()));
        members.normalise();
        let outcome = self.transition_smoothly::<M, ID, N, METERED>(members, system);
        images.tally.count(log_rest.exp(), outcome.map(|work| work.warnings));
        members.scale(log_rest);
        members.iter().for_each(|member| images.members.admit(*member, system.meter));
        if images.members.is_empty() {
            return Err(images.tally.error().unwrap_or(Error::Diverged));
        }
        *members = images.members;
        members.normalise();
        members.merge_duplicates(system.meter);
        Ok(Work { warnings: images.tally.warnings(), ..Work::default() })
    }

    fn transition_smoothly<M, const ID: usize, const N: usize, const METERED: bool>(
        &self,
        members: &mut MembersOf<M, K, D, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, N>,
    {
        if const { !M::LINEAR } {
            let room = K.div_ceil(tuning::PREDICTION_SPLIT_DIVISOR);
            members.split(&TransitionFunction::<M, ID, N>(system), system, room);
        }
        members
            .advance(&mut Zero::zero(), |own| self.transition_one::<M, ID, N, METERED>(own, system))
    }

    /// Out of line, so that the members and the nodes share one copy of the transition.
    #[inline(never)]
    fn transition_one<M, const ID: usize, const N: usize, const METERED: bool>(
        &self,
        gaussian: &mut GaussianOf<M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Model<N> + Closure<D> + Sensing<ID, N>,
    {
        if const { METERED } {
            gaussian.transition::<ID, (), Metered>(&self.each, system, &mut ())
        } else {
            gaussian.transition::<ID, (), Unmetered>(&self.each, system, &mut ())
        }
    }
}
