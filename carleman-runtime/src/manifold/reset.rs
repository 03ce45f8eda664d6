//! The reset P ← G P Gᵀ (Solà, 2017, §6.3), which follows the injection of an error δ.
//!
//! After a prediction, G is the Jacobian of the new error in the old, and the distribution stays as it is.
//! After a Kalman update that would turn an unobservable direction, such as the vertical when there is no
//! compass, away from the covariance's long axis, and the next sample would seem to measure it. So there
//! G = R(δ)ᵀ, which leaves the covariance as it is in the world's frame. That makes the update the
//! invariant EKF's (Barrau and Bonnabel, 2017), while the covariance is still kept in the body's frame.

use super::layout::Layout;
use super::quaternion::{Triple, inverse_rotation, rate_matrix, reset_jacobian, triple};
use crate::linalg::{Len, Size, Square, Vector};
use crate::scalar::{Number, Real};
use crate::tuning;

/// What a reset keeps.
#[derive(Clone, Copy)]
pub(crate) enum Reset {
    /// The distribution of the rotation, to first order.
    Distribution,
    /// The covariance in the world's frame.
    WorldFrame,
}

impl Reset {
    #[inline(always)]
    fn block<S: Real>(self, error: &Triple<S>) -> Square<S, Len<3>> {
        match self {
            Self::Distribution => reset_jacobian(error),
            Self::WorldFrame => inverse_rotation(error),
        }
    }

    #[inline(always)]
    fn inverse_block<S: Real>(self, error: &Triple<S>) -> Square<S, Len<3>> {
        match self {
            Self::Distribution => rate_matrix(error),
            Self::WorldFrame => inverse_rotation(error).transpose(),
        }
    }
}

impl Layout {
    /// Resets a covariance, after the injection of `errors`.
    #[inline(always)]
    pub(crate) fn reset<S: Real, Z: Size>(
        self,
        kind: Reset,
        covariance: &mut Square<S, Z>,
        errors: &[S],
    ) {
        for first in self.rotations() {
            transform(covariance, first, &kind.block(&triple(errors, first)));
        }
    }

    /// The reverse of [`Self::reset`].
    #[inline(always)]
    pub(crate) fn inverse_reset<S: Real, Z: Size>(
        self,
        kind: Reset,
        covariance: &mut Square<S, Z>,
        errors: &[S],
    ) {
        for first in self.rotations() {
            transform(covariance, first, &kind.inverse_block(&triple(errors, first)));
        }
    }

    /// Where each rotation begins, and its block of [`Self::reset_jacobian`].
    #[inline(always)]
    pub(crate) fn reset_blocks<S: Real>(
        self,
        kind: Reset,
        errors: &[S],
        mut visit: impl FnMut(usize, &Square<S, Len<3>>),
    ) {
        for first in self.rotations() {
            visit(first, &kind.block(&triple(errors, first)));
        }
    }

    /// G.
    pub(crate) fn reset_jacobian<S: Real, Z: Size>(
        self,
        kind: Reset,
        errors: &[S],
    ) -> Square<S, Z> {
        let mut matrix = Square::identity();
        self.reset_blocks(kind, errors, |first, block| {
            (0..9).for_each(|k| matrix.set(first + k / 3, first + k % 3, block.at(k / 3, k % 3)));
        });
        matrix
    }

    /// Takes a sample's noise, which is a rotation in the body, back from the error at which it was
    /// `measured`. For a small error it stays as it is, and so diagonal.
    #[inline(always)]
    pub(crate) fn noise_at_nominal<S: Real, Z: Size>(
        self,
        noise: &mut Square<S, Z>,
        measured: &[S],
    ) {
        if self.largest_rotation(measured) > S::Float::constant(tuning::SMALL_ROTATION) {
            self.inverse_reset(Reset::WorldFrame, noise, measured);
        }
    }
}

/// Applies `block` to three rows and columns.
#[cfg_attr(not(debug_assertions), inline(always))]
fn transform<S: Real, Z: Size>(
    covariance: &mut Square<S, Z>,
    first: usize,
    block: &Square<S, Len<3>>,
) {
    let own = block.sandwich(&Square::from_fn(|a, b| covariance.at(first + a, first + b)));
    for j in 0..Z::LEN {
        let rotated = block.apply(&Vector::from_fn(|a| covariance.at(first + a, j)));
        for a in 0..3 {
            covariance.set(first + a, j, rotated.at(a));
            covariance.set(j, first + a, rotated.at(a));
        }
    }
    (0..9).for_each(|k| covariance.set(first + k / 3, first + k % 3, own.at(k / 3, k % 3)));
}
