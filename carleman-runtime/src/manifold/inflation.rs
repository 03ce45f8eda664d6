//! Second-order inflation of a rotation's covariance, which is this project's own: P ← P + (|δ|²/16)² I.
//!
//! Rotations do not commute, so an error δ that has grown from a bias leaves a straight line by about
//! |δ|²/16. A precise sample would put that down to the bias, so it counts as a noise in the prior.
//! An error that no other state explains, such as an unknown first heading, needs none.

use num_traits::Zero;

use super::layout::Layout;
use super::quaternion::{Triple, triple};
use crate::linalg::rolled;
use crate::scalar::{Number, Real};
use crate::tuning;

/// The inflation for the `errors` that a correction has left.
pub(crate) struct SecondOrderInflation<'a, S> {
    pub(crate) layout: Layout,
    pub(crate) errors: &'a [S],
    /// The prior variances, if the method has put the average of that term into its mean. A small
    /// error is then off by as much.
    pub(crate) prior: Option<&'a [S]>,
}

impl<S: Real> SecondOrderInflation<'_, S> {
    /// Whether the noise, times the `share` of each rotation, shows beside these variances.
    #[inline(always)]
    pub(crate) fn is_significant(&self, variances: &[S], share: impl Fn(usize) -> S) -> bool {
        self.layout.rotations().any(|first| {
            let (noise, whole) = (self.noise(first).value(), trace(variances, first).value());
            let limit = whole * S::Float::constant(tuning::SIGNIFICANT_INFLATION);
            noise > limit && noise * share(first).value() > limit
        })
    }

    /// Its variance along each axis.
    #[inline(always)]
    pub(crate) fn noise(&self, first: usize) -> S {
        let expected =
            self.prior.map_or(S::zeroed(), |prior| trace(prior, first) * S::constant(0.5));
        let limit = S::constant(tuning::LARGEST_INFLATED_VARIANCE);
        let expected = if expected.value() < limit.value() { expected } else { limit };
        let error = triple(self.errors, first);
        let square = error.dot(&error);
        (square * square + expected * expected) * S::constant(1.0 / 256.0)
    }
}

#[inline(always)]
fn trace<S: Real>(variances: &[S], first: usize) -> S {
    let own = triple(variances, first);
    own.at(0) + own.at(1) + own.at(2)
}

/// The part of a rotation's variance that the others of `N` states explain, were they independent.
#[cold]
pub(crate) fn explained_share<S: Real, const N: usize>(
    first: usize,
    covariance: &dyn Fn(usize, usize) -> S,
) -> S {
    let (own, mut explained) = (first..first + 3, S::zeroed());
    for j in rolled::<N>().filter(|j| !own.contains(j) && !covariance(*j, *j).value().is_zero()) {
        let cross = Triple::from_fn(|a| covariance(first + a, j));
        explained = explained + cross.dot(&cross) / covariance(j, j);
    }
    let whole = own.fold(S::zeroed(), |sum, i| sum + covariance(i, i));
    if explained.value() < whole.value() { explained / whole } else { S::constant(1.0) }
}
