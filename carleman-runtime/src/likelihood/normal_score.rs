//! Normal scores: z = Φ⁻¹(F(y)), where F is the forecast's distribution function.
//!
//! F(y) is the probability integral transform (Rosenblatt, 1952), which is uniform under a right
//! model, so z is standard normal. Dunn and Smyth (1996) call it the quantile residual.
//!
//! A count or an interval covers a range of F, and so of z. Where they draw from that range, this
//! takes the means of z and of z² over it. The latter averages exactly 1, however coarse the data
//! are.

use super::TailSide;
use super::observation::Observation;
use crate::scalar::Float;
use crate::scalar::special::{log_difference, log_normal_density, log_sum, normal_quantile};
use crate::tuning;

/// The probability integral transform of an observation: the logs of the probabilities that the
/// forecast gave to all below it, to it, and to all above.
#[derive(Clone, Copy)]
pub(crate) struct Pit<T> {
    below: T,
    inside: T,
    above: T,
}

/// The means of z and of z².
#[derive(Clone, Copy)]
pub(crate) struct NormalScore<T> {
    pub(crate) mean: T,
    pub(crate) square: T,
}

impl<T: Float> Pit<T> {
    /// With no weight, for [`Self::add`].
    pub(crate) fn empty() -> Self {
        Self { below: T::neg_infinity(), inside: T::neg_infinity(), above: T::neg_infinity() }
    }

    #[cfg(feature = "fit")]
    pub(crate) fn is_empty(&self) -> bool {
        [self.below, self.inside, self.above] == [T::neg_infinity(); 3]
    }

    /// `forecast` gives the log-likelihood of any observation, and `own` is that of this one.
    /// `typical` is a guess of the forecast's middle.
    pub(crate) fn new(
        observation: &Observation<T>,
        own: T,
        typical: T,
        forecast: &dyn Fn(&Observation<T>) -> T,
    ) -> Self {
        let impossible = T::neg_infinity();
        let inside = if observation.is_density() { impossible } else { own };
        let tail = |side| observation.beyond(side).map_or(impossible, |beyond| forecast(&beyond));
        let is_high = observation.upper > typical && observation.lower > typical
            || observation.upper.is_infinite();
        let sides = if is_high {
            [TailSide::Above, TailSide::Below]
        } else {
            [TailSide::Below, TailSide::Above]
        };
        let outer = tail(sides[0]);
        // What is left is the other tail, unless it is too little to have kept its digits.
        let left = log_difference(T::zero(), log_sum(outer, inside));
        let inner =
            if left > T::constant(tuning::MIN_LOG_COMPLEMENT) { left } else { tail(sides[1]) };
        let (below, above) = if is_high { (inner, outer) } else { (outer, inner) };
        Self { below, inside, above }
    }

    /// Adds the transform under one component of a mixture, or one particle.
    pub(crate) fn add(&mut self, weight: T, own: &Self) {
        let weight = weight.ln();
        self.below = log_sum(self.below, weight + own.below);
        self.inside = log_sum(self.inside, weight + own.inside);
        self.above = log_sum(self.above, weight + own.above);
    }

    pub(crate) fn score(&self) -> NormalScore<T> {
        let whole = log_sum(log_sum(self.below, self.above), self.inside);
        let [below, inside, above] = [self.below, self.inside, self.above].map(|log| log - whole);
        // Each end of the range, from whichever of its tails is the smaller.
        let end = |below: T, above: T| match below < above {
            true => -normal_quantile(below),
            false => normal_quantile(above),
        };
        let (low, high) = (end(below, log_sum(inside, above)), end(log_sum(below, inside), above));
        let (middle, width) = ((low + high) * T::constant(0.5), high - low);
        if inside == T::neg_infinity()
            || width * (T::one() + middle.abs()) < T::constant(tuning::NARROW_SCORE_RANGE)
        {
            return NormalScore { mean: middle, square: middle * middle };
        }
        // So far out, nearly all of the range's weight is at its inner end.
        let inner = if low > T::zero() { low } else { high.min(T::zero()) };
        if inner.abs() > T::constant(tuning::EXTREME_SCORE) {
            let mean = inner + (width * T::constant(0.5)).min(inner.abs().recip()) * inner.signum();
            return NormalScore { mean, square: mean * mean };
        }
        let density = |z: T| (log_normal_density(z) - inside).exp();
        let moment = |z: T| if z.is_finite() { z * density(z) } else { T::zero() };
        NormalScore {
            mean: density(low) - density(high),
            square: T::one() + moment(low) - moment(high),
        }
    }
}
