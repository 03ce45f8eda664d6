//! A transition of one Gaussian.

use super::GaussianState;
use crate::covariance::Covariance;
use crate::error::Error;
use crate::linalg::Compensated;
use crate::manifold::Nominal;
use crate::model::{Model, Sensing, SparseTransition, System, has};
use crate::propagate::{Map, Mapped, Propagator, Variational, Work};
use crate::scalar::Real;
use crate::warnings::Warnings;

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    /// Applies the transition `ID`.
    #[inline]
    pub(crate) fn transition<const ID: usize, V: Variational<S, N>>(
        &mut self,
        propagator: &P,
        system: &System<'_, M, S>,
        variational: &mut V,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        let system = self.system_for::<ID, N>(system)?;

        let warnings = if const { Self::is_sparse::<ID, V>() && Self::is_linearized::<ID>() } {
            self.sparse_transition::<ID>(&system, None).map_err(|error| system.diagnose(error))?
        } else if const { Self::is_sparse::<ID, V>() && P::SENSOR_DEGREE == 2 }
            && let Some(shift) = self.second_order_shift::<ID>(&system)
            && let Ok(warnings) = self.sparse_transition::<ID>(&system, Some(&shift))
        {
            warnings | self.rotation_warnings()
        } else {
            self.transition_by_map::<ID>(propagator, system, variational)?
        };
        Ok(Work { warnings, ..Work::default() })
    }

    /// Whether the transition has a sparse form, and this call can use it.
    const fn is_sparse<const ID: usize, V: Variational<S, N>>() -> bool
    where
        M: Sensing<ID, N>,
    {
        let suits = V::IS_ABSENT && !S::HAS_DERIVATIVES && P::Covariance::<S>::IS_TRIANGLE;
        suits && has::<<M::Sparse as SparseTransition>::Linearization>()
    }

    /// Whether the propagator's result is the EKF's.
    const fn is_linearized<const ID: usize>() -> bool
    where
        M: Sensing<ID, N>,
    {
        P::SENSOR_DEGREE == 1 || (M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.is_plain())
    }

    #[inline(never)]
    fn transition_by_map<const ID: usize>(
        &mut self,
        propagator: &P,
        system: System<'_, M, S>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error>
    where
        M: Sensing<ID, N>,
    {
        let map = Map::<M, P, S, ID, N> { system: &system, time: self.time, belief: &self.belief };
        let Mapped { mean, covariance, linearized, mut warnings } =
            map.apply(propagator).map_err(|error| system.diagnose(error))?;
        let (mut state, mut carried) = (*self, *variational);
        state.belief.restart(&Compensated::new(mean), covariance.slots());
        state.nominal = Nominal::new(system.output_nominal());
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
