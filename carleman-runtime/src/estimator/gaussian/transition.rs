//! A transition of one Gaussian.

use super::GaussianState;
use crate::covariance::Covariance;
use crate::error::Error;
use crate::linalg::{Len, Vector};
use crate::meter::{Meter, check_operations};
use crate::model::{Kernel, Model, Role, Sensing, SparseTransition, System, check, has};
use crate::propagate::{Increments, Map, Mapped, MeanState, Propagator, Variational, Work};
use crate::scalar::Real;
use crate::warnings::{Fallback, Warnings};

/// What a caller lets a transition do.
pub(crate) trait TransitionPolicy {
    /// Whether it charges its work, and gives the EKF's result where its own degree would exceed the budget.
    const IS_METERED: bool = false;
    /// Whether the truncated second-order filter may stand in for degree 2 while the belief is narrow.
    const MAY_TRUNCATE: bool = true;
}

/// For a filter with no budget.
pub(crate) enum Unmetered {}

impl TransitionPolicy for Unmetered {}

/// For a filter with one.
pub(crate) enum Metered {}

impl TransitionPolicy for Metered {
    const IS_METERED: bool = true;
}

/// For a fit, whose likelihood must have no steps, and must agree with its gradient.
#[cfg(feature = "fit")]
pub(crate) enum Untruncated {}

#[cfg(feature = "fit")]
impl TransitionPolicy for Untruncated {
    const MAY_TRUNCATE: bool = false;
}

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    /// Applies the transition `ID`.
    #[inline]
    pub(crate) fn transition<const ID: usize, V: Variational<S, N>, C: TransitionPolicy>(
        &mut self,
        propagator: &P,
        system: &System<'_, M, S>,
        variational: &mut V,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        let (system, increments) = self.system_and_increments::<ID>(system)?;
        let increments = increments.as_ref();
        let meter = if const { C::IS_METERED } { system.meter } else { Meter::NONE };
        let work = |warnings| Work { warnings, ..Work::default() };
        let sparse_operations = M::Sparse::OPERATIONS + check_operations(N);
        if const { Self::is_sparse::<ID, V>() && Self::is_linearized::<ID>() } {
            meter.charge(sparse_operations);
            let outcome = self.sparse_transition::<ID>(&system, increments, None);
            return outcome.map(work).map_err(|error| system.diagnose(error));
        }

        let dense_operations =
            propagator.sensor_operations::<ID, N>() + 3 * N * N * N + check_operations(N);
        if const { Self::is_sparse::<ID, V>() && (Self::truncates::<ID, C>() || C::IS_METERED) } {
            let mut shift = None;
            if const { Self::truncates::<ID, C>() } {
                meter.charge(<M::Sparse as SparseTransition>::SecondOrder::OPERATIONS);
                shift = self.second_order_shift::<ID>(&system);
            }
            let is_cut = shift.is_none() && meter.would_exceed(dense_operations);
            if shift.is_some() || is_cut {
                meter.charge(sparse_operations);
                match self.sparse_transition::<ID>(&system, increments, shift.as_ref()) {
                    Ok(own) => {
                        return Ok(work(
                            own | self.rotation_warnings() | Fallback::Ekf.when(is_cut),
                        ));
                    }
                    Err(error) if is_cut => return Err(system.diagnose(error)),
                    Err(_) => {}
                }
            }
        }
        meter.charge(dense_operations);
        self.transition_by_map::<ID>(propagator, system, increments.copied(), variational).map(work)
    }

    const fn truncates<const ID: usize, C: TransitionPolicy>() -> bool
    where
        M: Sensing<ID, N>,
    {
        C::MAY_TRUNCATE
            && P::SENSOR_DEGREE == 2
            && has::<<M::Sparse as SparseTransition>::SecondOrder>()
    }

    /// Whether the transition has a sparse form, and this call can use it.
    const fn is_sparse<const ID: usize, V: Variational<S, N>>() -> bool
    where
        M: Sensing<ID, N>,
    {
        V::IS_ABSENT
            && !S::HAS_DERIVATIVES
            && has::<<M::Sparse as SparseTransition>::Linearization>()
    }

    /// Whether the propagator's result is the EKF's.
    const fn is_linearized<const ID: usize>() -> bool
    where
        M: Sensing<ID, N>,
    {
        P::SENSOR_DEGREE == 1 || (M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.is_plain())
    }

    /// As [`Self::system_for`]. Where the increments are needed, they also give the rotations at the mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[expect(clippy::type_complexity, reason = "the two are named at once")]
    fn system_and_increments<'a, const ID: usize>(
        &self,
        system: &System<'a, M, S>,
    ) -> Result<(System<'a, M, S>, Option<Increments<S, M::Quaternions, N>>), Error>
    where
        M: Sensing<ID, N>,
    {
        if const { !Increments::<S, M::Quaternions, N>::ARE_NEEDED } {
            return Ok((self.system_for::<ID, N>(system)?, None));
        }
        let (system, moments) = (self.nominal_system(system)?, &self.belief.moments.values);
        let increments = Increments::at::<M, ID>(&system, self.time, moments);
        let system = system.with_outputs_about::<N>(&increments.quaternions.values);
        check::in_debug(&system, Role::Sensor(ID), self.time, moments)?;
        Ok((system, Some(increments)))
    }

    /// The mean after a transition, which is `expected` but for rounding. That has this `bias` from the
    /// transition of the mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn mean_after(
        &self,
        system: &System<'_, M, S>,
        increments: Option<&Increments<S, M::Quaternions, N>>,
        expected: Vector<S, Len<N>>,
        bias: Option<&Vector<S, Len<N>>>,
    ) -> MeanState<S, M::Quaternions, N> {
        let Some(mut increments) = increments.copied() else {
            return MeanState::new(expected, system.output_nominal());
        };
        let mut state = self.mean_state();
        bias.into_iter().for_each(|bias| increments.add_bias(bias));
        state.advance(&increments);
        state
    }

    #[inline(never)]
    fn transition_by_map<const ID: usize>(
        &mut self,
        propagator: &P,
        system: System<'_, M, S>,
        increments: Option<Increments<S, M::Quaternions, N>>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error>
    where
        M: Sensing<ID, N>,
    {
        let map = Map::<M, P, S, ID, N> {
            system: &system,
            time: self.time,
            belief: &self.belief,
            rounding: self.rounding,
        };
        let Mapped { mean, bias, covariance, rounding, linearized, mut warnings } =
            map.apply(propagator).map_err(|error| system.diagnose(error))?;
        let (mut state, mut carried) = (*self, *variational);
        let after = self.mean_after(
            &system,
            increments.as_ref(),
            mean,
            (P::SENSOR_DEGREE > 1).then_some(&bias),
        );
        state.belief.restart(&after.mean, covariance.slots());
        (state.nominal, state.rounding) = (after.nominal, rounding);
        state.forget_margin();
        carried.compose(|| linearized);
        if const { P::SENSOR_DEGREE == 1 } {
            // The EKF's errors are zero but for rounding, so its covariance needs no reset.
            state.nominal.inject_error(M::__LAYOUT, &mut state.belief.moments);
        } else {
            warnings |= state.inject_error(&mut carried)? | state.rotation_warnings();
        }
        (*self, *variational) = (state, carried);
        Ok(warnings)
    }
}
