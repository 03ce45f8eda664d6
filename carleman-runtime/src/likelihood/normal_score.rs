//! Where a datum fell in its forecast, as a normal score.
//!
//! A count or an interval covers a stretch of the forecast's quantiles, and so of a standard normal
//! variable's. Its score is that variable's mean over the stretch. The mean of the square is taken
//! likewise, so under a right model it averages exactly 1, however coarse the data are.

use super::{Observation, Side};
use crate::scalar::Float;
use crate::scalar::special::{log_difference, log_normal_density, log_sum, normal_quantile};

/// The logs of the probabilities that the forecast gave to all below a datum, to it, and to all above.
#[derive(Clone, Copy)]
pub(crate) struct Pit<T> {
    below: T,
    inside: T,
    above: T,
}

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

    /// `forecast` gives the log-likelihood of any datum, and `own` is that of this one. `typical` is
    /// a guess of the forecast's middle.
    pub(crate) fn new(
        datum: &Observation<T>,
        own: T,
        typical: T,
        forecast: &dyn Fn(&Observation<T>) -> T,
    ) -> Self {
        let never = T::neg_infinity();
        let inside = if datum.is_density() { never } else { own };
        let tail = |side| datum.beyond(side).map_or(never, |beyond| forecast(&beyond));
        let is_high = datum.upper > typical && datum.lower > typical || datum.upper.is_infinite();
        let sides = if is_high { [Side::Above, Side::Below] } else { [Side::Below, Side::Above] };
        let outer = tail(sides[0]);
        // What is left is the other tail, unless it is too little to have kept its digits.
        let left = log_difference(T::zero(), log_sum(outer, inside));
        let inner = if left > T::constant(-4.0) { left } else { tail(sides[1]) };
        let (below, above) = if is_high { (inner, outer) } else { (outer, inner) };
        Self { below, inside, above }
    }

    /// Adds the rank under one member of a ensemble.
    pub(crate) fn add(&mut self, weight: T, own: &Self) {
        let weight = weight.ln();
        self.below = log_sum(self.below, weight + own.below);
        self.inside = log_sum(self.inside, weight + own.inside);
        self.above = log_sum(self.above, weight + own.above);
    }

    pub(crate) fn score(&self) -> NormalScore<T> {
        let whole = log_sum(log_sum(self.below, self.above), self.inside);
        let [below, inside, above] = [self.below, self.inside, self.above].map(|log| log - whole);
        // Each end of the stretch, from whichever of its tails is the smaller.
        let end = |below: T, above: T| match below < above {
            true => -normal_quantile(below),
            false => normal_quantile(above),
        };
        let (low, high) = (end(below, log_sum(inside, above)), end(log_sum(below, inside), above));
        let (middle, width) = ((low + high) * T::constant(0.5), high - low);
        if inside == T::neg_infinity() || width * (T::one() + middle.abs()) < T::constant(0.1) {
            return NormalScore { mean: middle, square: middle * middle };
        }
        // So far out, nearly all of the stretch's weight is at its inner end.
        let inner = if low > T::zero() { low } else { high.min(T::zero()) };
        if inner.abs() > T::constant(30.0) {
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
