//! Sample impoverishment: the Monte Carlo error that resampling leaves in a state with little noise.
//!
//! Each resampling fixes the error of the weighted mean for good, with a variance of P / ESS. Noise that
//! parts the copies makes the filter forget that error, and so do samples that narrow the belief. Where
//! neither does, it grows without bound (Andrieu, Doucet and Tadić, 2005), although the jitter keeps the
//! particles distinct. Along each axis of the covariance, as a part v of the variance there,
//!
//! v′ = (1 − s) v P′ / P + 1 / ESS + c (N − 1) / K,
//!
//! where P′ / P is what the samples since the last resampling have left of the variance, and s is the
//! part of the prior's by which copies have parted. The last term is for the chance correlations with the other
//! states, through which later samples move this one. The recursion is this project's own.

use super::set::Particle;
use crate::linalg::{Ldl, Len};
use crate::scalar::Float;
use crate::tuning;

/// v for each axis, with the samples since the last resampling but not yet with the noise.
#[derive(Clone, Copy)]
pub(super) struct InheritedError<T, const N: usize>([T; N]);

impl<T: Float, const N: usize> InheritedError<T, N> {
    pub(super) const NONE: Self = Self([T::__ZERO; N]);

    /// Follows a sample, from the factors of the covariance before it and after.
    pub(super) fn follow_sample(&mut self, prior: &Ldl<T, Len<N>>, posterior: &Ldl<T, Len<N>>) {
        for (axis, own) in self.0.iter_mut().enumerate() {
            let ratio = posterior.pivots().at(axis) / prior.pivots().at(axis);
            *own = if ratio.is_finite() { *own * ratio } else { T::zero() };
        }
    }

    #[inline(always)]
    pub(super) fn follow_resampling(
        &mut self,
        separation: &Particle<T, N>,
        effective_size: T,
        particles: usize,
    ) {
        let chance =
            tuning::CHANCE_CORRELATION_ERROR * N.saturating_sub(1) as f64 / particles as f64;
        let (left, added) = (self.left(separation), effective_size.recip() + T::constant(chance));
        self.0 = core::array::from_fn(|axis| left.at(axis) + added);
    }

    /// For a state that has been drawn anew.
    pub(super) fn forget(&mut self, state: usize) {
        self.0.get_mut(state).into_iter().for_each(|own| *own = T::zero());
    }

    /// Whether it is notable, and well above the error that so many `particles` have in any case.
    #[inline(always)]
    pub(super) fn is_notable(&self, separation: &Particle<T, N>, particles: usize) -> bool {
        let limit =
            tuning::IMPOVERISHED_ERROR + tuning::FORGIVEN_ERROR * N as f64 / particles as f64;
        self.left(separation).iter().any(|own| *own > T::constant(limit))
    }

    /// (1 − s) v. An axis with no variance has no separation, and no error.
    fn left(&self, separation: &Particle<T, N>) -> Particle<T, N> {
        Particle::from_fn(|axis| match separation.at(axis) {
            share if share < T::one() => {
                (T::one() - share) * self.0.get(axis).copied().unwrap_or(T::zero())
            }
            _ => T::zero(),
        })
    }
}
