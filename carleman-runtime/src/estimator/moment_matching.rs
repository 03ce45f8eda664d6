//! One Gaussian with the moments of a weighted sum of several (Bar-Shalom, Li and Kirubarajan, 2001,
//! section 1.4.16):
//!
//! m = Σ wₖ mₖ,  P = Σ wₖ (Pₖ + (mₖ − m)(mₖ − m)ᵀ).

use super::gaussian::GaussianState;
use crate::distribution::{Categorical, WeightedGaussian};
use crate::error::Error;
use crate::model::Model;
use crate::propagate::Propagator;
use crate::scalar::Float;
use crate::warnings::Warnings;

impl<M: Model<N>, P: Propagator<M, N>, T: Float, const N: usize> GaussianState<M, P, T, N> {
    /// Takes the time and the moments of `parts`, and keeps its log-likelihood. A part with all the
    /// weight is copied whole, with its higher moments. After an error it is of no use.
    pub(super) fn match_moments<const K: usize>(
        &mut self,
        parts: [&Self; K],
        weights: &Categorical<T, K>,
    ) -> Result<Warnings, Error> {
        let heaviest = *parts.get(weights.likeliest()).ok_or(Error::Diverged)?;
        let log_likelihood = self.log_likelihood;
        *self = *heaviest;
        self.log_likelihood = log_likelihood;

        let weights: [T; K] = core::array::from_fn(|k| weights.probability(k));
        let parts = parts.iter().zip(weights).filter(|(_, weight)| *weight > T::zero());
        if parts.clone().count() == 1 {
            return Ok(Warnings::NONE);
        }
        let origin = heaviest.weighted(T::one());
        let parts = parts.map(|(part, weight)| part.weighted(weight));
        let whole = WeightedGaussian::pool(M::__LAYOUT, &origin, parts);
        // As an increment, so that the mean keeps the rounding errors that it carries in `f32`.
        self.shift(&M::__LAYOUT.minus(&whole.mean, &origin.mean));
        self.set_covariance(&whole.covariance);
        self.repair()
    }
}
