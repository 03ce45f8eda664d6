//! P ← F P Fᵀ + Q on a packed triangle, in place and by generated code.

use core::hint::cold_path;

use num_traits::{Float as _, Zero};

use super::margin::{MarginChange, MovedRow, repair_transition};
use super::{Propagated, transition_error};
use crate::error::Error;
use crate::linalg::{Len, Size, Vector, definite, rolled, symmetric};
use crate::model::{LinearizedTransition, SparseTransition};
use crate::scalar::Real;
use crate::warnings::Warnings;

/// Takes `after` from a copy of `before`. After an error it is of no use.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn propagate_in_place<S: Real, Z: Size, T: SparseTransition, const N: usize>(
    linearized: &LinearizedTransition<'_, S>,
    before: &[S],
    after: &mut [S],
    survives: impl FnOnce(&MarginChange<S::Float>) -> Option<bool>,
) -> Result<Propagated<S::Float>, Error> {
    T::propagate(linearized.entries, linearized.variances, before, after);
    T::add_correlated_noise(linearized.correlated, after)?;

    let at = |values: &[S], k: usize| values.get(k).map_or(S::Float::zero(), |own| own.value());
    let variances = Vector::<S, Len<N>>::from_fn(|i| symmetric::entry(after, i, i));
    let row = |k| MovedRow {
        own: at(linearized.own, k),
        coupled: at(linearized.coupled, k),
        variance: T::MOVED.get(k).map_or(S::Float::nan(), |i| variances.at(*i).value()),
    };
    let change =
        MarginChange::of_transition::<N>(T::MOVED.len(), row).with_correlated_noise(T::CORRELATED);
    let (mut warnings, error) = (Warnings::NONE, transition_error::<S>(|| change.coupling));
    let is_valid = match survives(&change) {
        Some(survives) => survives && variances.is_finite(),
        None => S::plain(after).is_some_and(definite::is_semidefinite_packed::<_, N>),
    };
    if !is_valid {
        cold_path();
        warnings = check::<S, Z, N>(T::MOVED, linearized, after)?;
    }
    Ok(Propagated { change, error, warnings })
}

/// Repairs the covariance that a transition has left, or names the failure.
#[inline(never)]
fn check<S: Real, Z: Size, const N: usize>(
    moved: &[usize],
    linearized: &LinearizedTransition<'_, S>,
    after: &mut [S],
) -> Result<Warnings, Error> {
    if !linearized.is_finite() {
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
