//! A transition of one Gaussian.

use num_traits::Zero;

use super::GaussianState;
use crate::covariance::Covariance;
use crate::covariance::CovarianceChange;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Vector, definite, is_large};
use crate::manifold::Nominal;
use crate::model::{Model, Sensing, System, has};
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
        let has_kernel = const {
            let is_linear = M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.is_plain();
            let suits = V::IS_ABSENT && !S::HAS_DERIVATIVES && P::Covariance::<S>::IS_TRIANGLE;
            is_large(N)
                && has::<M::EkfTransition>()
                && suits
                && (P::SENSOR_DEGREE == 1 || is_linear)
        };
        if has_kernel && self.transition_by_kernel::<ID>(&system).is_some() {
            return Ok(Work::default());
        }
        let warnings = self.transition_by_map::<ID>(propagator, system, variational)?;
        Ok(Work { warnings, ..Work::default() })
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

    /// The EKF's transition of many states, by a generated kernel that knows the Jacobian's zeros.
    /// `None`, with nothing changed, if the result needs a repair or is an error.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn transition_by_kernel<const ID: usize>(&mut self, system: &System<'_, M, S>) -> Option<()>
    where
        M: Sensing<ID, N>,
    {
        let output = system.run::<M::EkfTransition>(self.time, &self.belief.moments.values);
        let before = self.belief.slots::<N>();
        let (after, rest) = output.get(N..)?.split_at_checked(before.len())?;
        let (departures, noise) = S::plain(rest)?.split_at_checked(N)?;
        let change =
            CovarianceChange { before: S::plain(before)?, after: S::plain(after)?, departures };

        let mut mean = Compensated::new(Vector::<S, Len<N>>::padded(&output, S::zeroed()));
        let is_finite = mean.values.is_finite();
        let (mut nominal, mut margin) = (Nominal::new(system.output_nominal()), self.margin);
        nominal.inject_error(M::__LAYOUT, &mut mean);
        let is_semidefinite = definite::is_semidefinite_packed::<S::Float, N>;
        let is_valid = if noise.len() > N {
            margin.forget();
            is_semidefinite(noise) && is_semidefinite(change.after)
        } else {
            // Mixtures and particles change a Gaussian of a higher degree, and know of no margin.
            noise.iter().fold(true, |is_so, variance| is_so & (*variance >= S::Float::zero()))
                && if P::SENSOR_DEGREE == 1 {
                    margin.admits::<N>(&change)
                } else {
                    is_semidefinite(change.after)
                }
        };
        if !(is_valid && is_finite && nominal.values().is_finite()) {
            return None;
        }
        self.belief.restart(&mean, after);
        (self.nominal, self.margin) = (nominal, margin);
        Some(())
    }
}
