//! A transition of one Gaussian.

use num_traits::{Float as _, Zero};

use super::GaussianState;
use crate::covariance::{Covariance, CovarianceChange, repair_transition};
use crate::error::{Error, Input};
use crate::linalg::{Compensated, Len, Size, Vector, check_variances, definite, is_large};
use crate::manifold::Nominal;
use crate::model::{Kernel, Model, Sensing, System, has};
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

        let warnings = if const { Self::has_kernel::<ID, V>() && Self::has_diagonal_noise::<ID>() }
        {
            self.transition_by_kernel::<ID>(&system).map_err(|error| system.diagnose(error))?
        } else if const { Self::has_kernel::<ID, V>() }
            && let Ok(warnings) = self.transition_by_kernel::<ID>(&system)
        {
            warnings
        } else {
            self.transition_by_map::<ID>(propagator, system, variational)?
        };
        Ok(Work { warnings, ..Work::default() })
    }

    /// Whether [`Self::transition_by_kernel`] gives the propagator's own result.
    const fn has_kernel<const ID: usize, V: Variational<S, N>>() -> bool
    where
        M: Sensing<ID, N>,
    {
        let is_linear = M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.is_plain();
        let suits = V::IS_ABSENT && !S::HAS_DERIVATIVES && P::Covariance::<S>::IS_TRIANGLE;
        is_large(N) && has::<M::EkfTransition>() && suits && (P::SENSOR_DEGREE == 1 || is_linear)
    }

    /// Whether that kernel gives the noise as its variances. It can then name every failure itself, and
    /// no square matrix is linked. Any other noise may need the checks of a whole matrix.
    const fn has_diagonal_noise<const ID: usize>() -> bool
    where
        M: Sensing<ID, N>,
    {
        <M::EkfTransition as Kernel>::Output::LEN == 3 * N + M::Triangle::LEN + 1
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn transition_by_kernel<const ID: usize>(
        &mut self,
        system: &System<'_, M, S>,
    ) -> Result<Warnings, Error>
    where
        M: Sensing<ID, N>,
    {
        let mut output = system.run::<M::EkfTransition>(self.time, &self.belief.moments.values);
        let mut mean = Compensated::new(Vector::<S, Len<N>>::padded(&output, S::zeroed()));
        let before = self.belief.slots::<N>();
        let rest = output.get_mut(N..).unwrap_or_default();
        let (after, rest) = rest.split_at_mut_checked(before.len()).unwrap_or_default();
        let plain = |numbers| S::plain(numbers).unwrap_or_default();
        let (departures, rest) = plain(rest).split_at_checked(N).unwrap_or_default();
        let (jacobian_sum, noise) = rest.split_first().ok_or(Error::Diverged)?;

        let is_semidefinite = definite::is_semidefinite_packed::<S::Float, N>;
        if const { Self::has_diagonal_noise::<ID>() } {
            check_variances(
                &Vector::<_, Len<N>>::padded(noise, S::Float::zero()),
                Input::TransitionNoise,
            )?;
        } else if !is_semidefinite(noise) {
            return Err(Error::Indefinite(Input::TransitionNoise));
        }
        let (is_finite, mut nominal) =
            (mean.values.is_finite(), Nominal::new(system.output_nominal()));
        nominal.inject_error(M::__LAYOUT, &mut mean);
        if !(is_finite && jacobian_sum.is_finite() && nominal.values().is_finite()) {
            return Err(Error::Domain);
        }

        let change = CovarianceChange {
            before: plain(before),
            after: S::plain(after).unwrap_or_default(),
            departures,
        };
        let mut margin = self.margin;
        // Mixtures and particles change a Gaussian of a higher degree, and know of no margin.
        let is_valid = if const { P::SENSOR_DEGREE == 1 && Self::has_diagonal_noise::<ID>() } {
            margin.admits::<N>(&change)
        } else {
            margin.forget();
            is_semidefinite(change.after)
        };
        let warnings = if is_valid {
            Warnings::NONE
        } else {
            repair_transition::<S, N>(after, plain(before), departures)?
        };
        self.belief.restart(&mean, after);
        (self.nominal, self.margin) = (nominal, margin);
        Ok(warnings)
    }
}
