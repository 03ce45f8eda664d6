//! The EKF's transition, P ← F P Fᵀ + Q, in place and by the Jacobian's sparsity.
//!
//! With the mean of its terms of degree 2, it is the truncated second-order filter (Jazwinski, 1970,
//! section 9.4). That stands in for degree 2 while the belief is narrow.

use super::GaussianState;
use crate::covariance::{Covariance, ErrorChange, Propagated};
use crate::error::{Error, Input};
use crate::linalg::{Len, Vector, check_variances, unrolled};
use crate::model::{LinearizedTransition, Model, Sensing, SparseTransition, System};
use crate::propagate::{Increments, MeanState, Propagator};
use crate::scalar::Real;
use crate::warnings::Warnings;

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    /// What degree 2 adds to the EKF's mean, unless it also differs in the covariance.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn second_order_shift<const ID: usize>(
        &self,
        system: &System<'_, M, S>,
    ) -> Option<Vector<S, Len<N>>>
    where
        M: Sensing<ID, N>,
    {
        let moments = &self.belief.moments.values;
        let output = system.run::<<M::Sparse as SparseTransition>::SecondOrder>(self.time, moments);
        let is_narrow = output.get(N).is_some_and(|verdict| !verdict.vanishes());
        is_narrow.then(|| Vector::padded(&output, S::zeroed()))
    }

    /// `shift` is added to the EKF's mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sparse_transition<const ID: usize>(
        &mut self,
        system: &System<'_, M, S>,
        increments: Option<&Increments<S, M::Quaternions, N>>,
        shift: Option<&Vector<S, Len<N>>>,
    ) -> Result<Warnings, Error>
    where
        M: Sensing<ID, N>,
    {
        let moments = &self.belief.moments.values;
        let output =
            system.run::<<M::Sparse as SparseTransition>::Linearization>(self.time, moments);
        let linearized = LinearizedTransition::read::<M::Sparse, N>(&output);
        let mut noise = Vector::<S, Len<N>>::padded(linearized.variances, S::zeroed());
        check_variances(&noise.values(), Input::TransitionNoise)?;

        let values = Vector::<S, Len<N>>::padded(linearized.mean, S::zeroed());
        let MeanState { mut mean, mut nominal } = self.mean_after(
            system,
            increments,
            shift.map_or(values, |shift| values + *shift),
            shift,
        );
        let is_finite = mean.values.is_finite();
        // The error of a rotation in space is mostly known to be zero.
        if const { M::__LAYOUT.planar != 0 } || M::__LAYOUT.has_errors(&mean.values) {
            nominal.inject_error(M::__LAYOUT, &mut mean);
        }
        if !(is_finite && nominal.values().is_finite()) {
            return Err(Error::Domain);
        }

        let (mut rounding, slots) = (self.rounding, self.belief.slots_mut::<N>());
        unrolled::<N>(
            #[inline(always)]
            |i| {
                if !(M::Sparse::MOVED.contains(&i) || noise.at(i).vanishes()) {
                    noise.set(i, rounding.representable(i, slots, noise.at(i)));
                }
            },
        );
        let survives = |change: &_| Self::KEEPS_MARGIN.then(|| self.margin.survives(change));
        let linearized = LinearizedTransition { variances: &noise, ..linearized };
        let Propagated { change, error, warnings } =
            P::Covariance::<S>::transition::<M::Sparse>(slots, &linearized, survives)?;
        self.restart_from(&mean);
        (self.nominal, self.rounding) = (nominal, rounding);
        self.margin.follow(&change);
        self.margin.renew::<N>(&change, S::plain(self.belief.slots::<N>()).unwrap_or_default());
        Ok(warnings | self.rounding.follow(ErrorChange::adding(error)))
    }
}
