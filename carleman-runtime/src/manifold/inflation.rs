//! What a covariance misses of a large error.
//!
//! Turns do not commute, so an error δ that has grown from a bias strays from a straight line by about
//! |δ|²/16. A precise sample would put that down to the bias, so it counts as a noise in the prior.

use num_traits::One;

use super::layout::Layout;
use super::quaternion::triple;
use crate::linalg::packed;
use crate::scalar::{Number, Real};

/// The part of a rotation's three variances from which that noise matters.
const NOTABLE: f64 = 0.1;

/// How far a correction has turned the rotations.
pub(crate) struct SecondOrderInflation<'a, S> {
    pub(crate) layout: Layout,
    pub(crate) errors: &'a [S],
    /// The packed prior covariance, if the method has put the average of that stray into its mean. A small
    /// error is then off by as much.
    pub(crate) prior: Option<&'a [S]>,
}

impl<S: Real> SecondOrderInflation<'_, S> {
    /// Whether the noise shows beside a packed covariance.
    #[inline(always)]
    pub(crate) fn is_significant(&self, covariance: &[S]) -> bool {
        let notable = |first| trace(covariance, first).value() * S::Float::constant(NOTABLE);
        self.layout.rotations().any(|first| self.noise(first).value() > notable(first))
    }

    /// Adds the noise to a packed covariance.
    pub(crate) fn apply(&self, covariance: &mut [S]) {
        for first in self.layout.rotations() {
            for i in first..first + 3 {
                if let Some(variance) = covariance.get_mut(packed(i, i)) {
                    *variance = *variance + self.noise(first);
                }
            }
        }
    }

    /// Its variance along each axis.
    #[inline(always)]
    fn noise(&self, first: usize) -> S {
        let usual = self.prior.map_or(S::zeroed(), |prior| trace(prior, first) * S::constant(0.5));
        // A wider prior is in doubt as it is.
        let usual = if usual.value() < S::Float::one() { usual } else { S::constant(1.0) };
        let error = triple(self.errors, first);
        let square = error.dot(&error);
        (square * square + usual * usual) * S::constant(1.0 / 256.0)
    }
}

#[inline(always)]
fn trace<S: Real>(covariance: &[S], first: usize) -> S {
    let variances = (first..first + 3).filter_map(|i| covariance.get(packed(i, i)));
    variances.fold(S::zeroed(), |sum, own| sum + *own)
}
