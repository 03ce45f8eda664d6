//! Second-order inflation of a rotation's covariance, which is this project's own: P ← P + (|δ|²/16)² I.
//!
//! Rotations do not commute, so an error δ that has grown from a bias leaves a straight line by about
//! |δ|²/16. A precise sample would put that down to the bias, so it counts as a noise in the prior.

use super::layout::Layout;
use super::quaternion::triple;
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
    /// Whether the noise shows beside these variances.
    #[inline(always)]
    pub(crate) fn is_significant(&self, variances: &[S]) -> bool {
        let limit = |first| {
            trace(variances, first).value() * S::Float::constant(tuning::SIGNIFICANT_INFLATION)
        };
        self.layout.rotations().any(|first| self.noise(first).value() > limit(first))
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
