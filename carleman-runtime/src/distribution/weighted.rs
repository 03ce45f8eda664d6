//! Weighted Gaussians as the runtime computes with them.

use crate::linalg::{Len, Square, Vector};
use crate::manifold::{Layout, Reset};
use crate::scalar::Float;

/// The mean is as users see it, and the covariance is that of an increment to it.
#[derive(Clone, Copy)]
pub(crate) struct WeightedGaussian<T: Float, const N: usize> {
    pub(crate) weight: T,
    pub(crate) mean: Vector<T, Len<N>>,
    pub(crate) covariance: Square<T, Len<N>>,
}

impl<T: Float, const N: usize> WeightedGaussian<T, N> {
    /// The one with the weight, the mean and the covariance of all of `parts`. Rotations are taken
    /// as turns from `origin`, which should be the heaviest.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn pool(
        layout: Layout,
        origin: &Self,
        parts: impl Iterator<Item = Self> + Clone,
    ) -> Self {
        let offset = |part: &Self| layout.minus(&part.mean, &origin.mean);
        let (mut weight, mut shift) = (T::zero(), Vector::zeros());
        for part in parts.clone() {
            weight = weight + part.weight;
            shift.add_multiple(part.weight, &offset(&part));
        }
        let (shift, mut covariance) = (shift.times(weight.recip()), Square::zeros());
        for mut part in parts {
            let (own, share) = (offset(&part), part.weight / weight);
            layout.inverse_reset(Reset::Distribution, &mut part.covariance, &own);
            covariance =
                covariance + (part.covariance + Square::outer(&(own - shift))).times(share);
        }
        Self { weight, covariance, ..*origin }.moved(layout, Reset::Distribution, &shift)
    }

    /// As [`Self::pool`] for two, with the heavier as `self`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn joined(&self, layout: Layout, other: &Self) -> Self {
        let (weight, apart) = (self.weight + other.weight, layout.minus(&other.mean, &self.mean));
        let (share, mut theirs) = (other.weight / weight, other.covariance);
        layout.inverse_reset(Reset::Distribution, &mut theirs, &apart);
        let rest = T::one() - share;
        let covariance = Square::symmetric(|i, j| {
            rest * (self.covariance.at(i, j) + share * apart.at(i) * apart.at(j))
                + share * theirs.at(i, j)
        });
        Self { weight, covariance, ..*self }.moved(layout, Reset::Distribution, &apart.times(share))
    }

    /// The same covariance about another mean.
    #[inline(always)]
    pub(crate) fn moved(mut self, layout: Layout, kind: Reset, shift: &Vector<T, Len<N>>) -> Self {
        layout.reset(kind, &mut self.covariance, shift);
        Self { mean: layout.plus(&self.mean, shift), ..self }
    }
}
