//! The EKF's transition, P ← F P Fᵀ + Q, in place and by the Jacobian's sparsity.
//!
//! With the mean of its terms of degree 2, it is the truncated second-order filter (Jazwinski, 1970,
//! section 9.4). That stands in for degree 2 while the belief is narrow.

use core::hint::cold_path;

use num_traits::{Float as _, Zero};

use super::GaussianState;
use crate::covariance::{MarginChange, MovedRow, repair_transition};
use crate::error::{Error, Input};
use crate::linalg::{Len, Size, Vector, check_variances, definite, rolled, symmetric};
use crate::model::{LinearizedTransition, Model, Sensing, SparseTransition, System};
use crate::propagate::{MeanState, Propagator};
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
        shift: Option<&Vector<S, Len<N>>>,
    ) -> Result<Warnings, Error>
    where
        M: Sensing<ID, N>,
    {
        let moments = &self.belief.moments.values;
        let output =
            system.run::<<M::Sparse as SparseTransition>::Linearization>(self.time, moments);
        let linearized = LinearizedTransition::read::<M::Sparse, N>(&output);
        let noise = Vector::<S, Len<N>>::padded(linearized.variances, S::zeroed());
        check_variances(&noise.values(), Input::TransitionNoise)?;

        let values = Vector::<S, Len<N>>::padded(linearized.mean, S::zeroed());
        let MeanState { mut mean, mut nominal } =
            self.mean_after::<ID>(system, shift.map_or(values, |shift| values + *shift), shift);
        let is_finite = mean.values.is_finite();
        // The error of a rotation in space is mostly known to be zero.
        if const { M::__LAYOUT.planar != 0 } || M::__LAYOUT.has_errors(&mean.values) {
            nominal.inject_error(M::__LAYOUT, &mut mean);
        }
        if !(is_finite && nominal.values().is_finite()) {
            return Err(Error::Domain);
        }

        let mut before = Vector::<S, M::Triangle>::zeros();
        symmetric::copy_inline::<S, M::Triangle, N>(self.belief.slots::<N>(), &mut before);
        let Propagated { change, warnings } =
            self.propagate_in_place::<M::Sparse>(&linearized, &before).inspect_err(|_| {
                symmetric::copy::<S, M::Triangle, N>(&before, self.belief.slots_mut::<N>());
            })?;
        self.restart_from(&mean);
        self.nominal = nominal;
        self.margin.follow(&change);
        self.margin.renew::<N>(&change, S::plain(self.belief.slots::<N>()).unwrap_or_default());
        Ok(warnings)
    }

    /// After an error the covariance is of no use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn propagate_in_place<T: SparseTransition>(
        &mut self,
        linearized: &LinearizedTransition<'_, S>,
        before: &[S],
    ) -> Result<Propagated<S::Float>, Error> {
        let after = self.belief.slots_mut::<N>();
        T::propagate(linearized.entries, linearized.variances, before, after);
        T::add_correlated_noise(linearized.correlated, after)?;

        let at = |values: &[S], k: usize| values.get(k).map_or(S::Float::zero(), |own| own.value());
        let variances = Vector::<S, Len<N>>::from_fn(|i| symmetric::entry(after, i, i));
        let row = |k| MovedRow {
            own: at(linearized.own, k),
            coupled: at(linearized.coupled, k),
            variance: T::MOVED.get(k).map_or(S::Float::nan(), |i| variances.at(*i).value()),
        };
        let change = MarginChange::of_transition::<N>(T::MOVED.len(), row)
            .with_correlated_noise(T::CORRELATED);
        let mut warnings = Warnings::NONE;
        let is_valid = if const { Self::KEEPS_MARGIN } {
            self.margin.survives(&change) && variances.is_finite()
        } else {
            S::plain(after).is_some_and(definite::is_semidefinite_packed::<_, N>)
        };
        if !is_valid {
            cold_path();
            warnings = check::<S, M::Triangle, N>(T::MOVED, linearized, after)?;
        }
        Ok(Propagated { change, warnings })
    }
}

/// How the covariance has fared in a transition.
struct Propagated<T> {
    change: MarginChange<T>,
    warnings: Warnings,
}

/// Repairs the covariance that a transition has left, or names the failure.
#[inline(never)]
fn check<S: Real, Z: Size, const N: usize>(
    moved: &[usize],
    linearized: &LinearizedTransition<'_, S>,
    after: &mut [S],
) -> Result<Warnings, Error> {
    if !linearized.entries.iter().all(|entry| entry.value().is_finite()) {
        return Err(Error::Domain);
    }
    // A variance may be a difference of large terms, as when two states are all but equal.
    let mut terms = Vector::<S, Len<N>>::zeros();
    rolled::<N>().for_each(|i| terms.set(i, symmetric::entry(after, i, i)));
    for (i, (own, coupled)) in moved.iter().zip(linearized.own.iter().zip(linearized.coupled)) {
        terms.set(*i, S::lift(terms.at(*i).value().abs()) + *own + *coupled);
    }
    repair_transition::<S, Z, N>(after, |i| terms.at(i))
}
