//! Finding the pair of components that loses least by becoming one.
//!
//! The cost is Runnalls' bound on the divergence: half the weighted rise of ln det P.

use num_traits::{Float as _, One, Zero};

use super::members::{Member, Members};
use crate::distribution::WeightedGaussian;
use crate::linalg::{Len, Size, Square, Vector, definite};
use crate::model::Model;
use crate::scalar::{Float, Number, rounding, smaller};

/// Twins cost less than this part of the lighter one's weight, or than [`SLIGHT`].
const TWINS: f64 = 0.05;
const SLIGHT: f64 = 1e-4;

/// Two members, the `first` before the `second`.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub(super) first: usize,
    pub(super) second: usize,
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Members<M, Z, K, N> {
    /// The pair whose cost, times its `price`, is least, if that is below 1. One with no price stays.
    pub(super) fn cheapest(&self, price: impl Fn(Pair) -> Option<M::Scalar>) -> Option<Pair> {
        let (mut best, mut least, half) = (None, M::Scalar::one(), M::Scalar::constant(0.5));
        for (second, b) in self.iter().enumerate() {
            let b = b.peak();
            for (first, a) in self.iter().enumerate().take(second) {
                let (pair, a) = (Pair { first, second }, a.peak());
                let Some(scale) = price(pair).map(|price| price * half) else { continue };
                if floor(M::__LAYOUT.minus(&b.mean, &a.mean), &a, &b) * scale < least {
                    let cost = rise::<M, N>(&a, &b) * scale;
                    if cost < least {
                        (best, least) = (Some(pair), cost);
                    }
                }
            }
        }
        best
    }

    /// Leaves the result in the place of the first, and the last member in that of the second.
    pub(super) fn merge(&mut self, Pair { first, second }: Pair) {
        let other = self.get(second).map(|member| member.peak());
        if let (Some(member), Some(other)) = (self.get_mut(first), other) {
            member.assume(&pooled::<M, N>(&member.peak(), &other));
            self.remove(second);
        }
    }

    /// Adds a member. If there is no room, the nearest two of all become one.
    pub(super) fn admit(&mut self, newcomer: Member<M, Z, N>) {
        if self.len() == K {
            let peak = newcomer.peak();
            let costs = self.iter().map(|member| rise::<M, N>(&member.peak(), &peak)).enumerate();
            let Some((host, cost)) = costs.reduce(|a, b| if b.1 < a.1 { b } else { a }) else {
                return;
            };
            match (
                self.cheapest(|_| {
                    (cost > M::Scalar::zero()).then(|| M::Scalar::constant(2.0) / cost)
                }),
                self.get_mut(host),
            ) {
                (None, Some(host)) => return host.assume(&pooled::<M, N>(&host.peak(), &peak)),
                (pair, _) => pair.into_iter().for_each(|pair| self.merge(pair)),
            }
        }
        self.push(newcomer);
    }

    pub(super) fn merge_duplicates(&mut self) {
        for _ in 1..K {
            let weight = |k: usize| self.get(k).map_or(M::Scalar::zero(), |member| member.weight);
            let price = |Pair { first, second }| {
                let lighter = smaller(weight(first), weight(second));
                Some((lighter * Number::constant(TWINS) + Number::constant(SLIGHT)).recip())
            };
            let Some(pair) = self.cheapest(price) else { break };
            self.merge(pair);
        }
    }
}

#[inline(always)]
fn pooled<M: Model<N>, const N: usize>(
    a: &WeightedGaussian<M::Scalar, N>,
    b: &WeightedGaussian<M::Scalar, N>,
) -> WeightedGaussian<M::Scalar, N> {
    let [heavier, lighter] = if b.weight > a.weight { [b, a] } else { [a, b] };
    heavier.joined(M::__LAYOUT, lighter)
}

/// No more than [`rise`], from the one state in which the means are farthest apart.
#[cfg_attr(not(debug_assertions), inline(always))]
fn floor<T: Float, const N: usize>(
    apart: Vector<T, Len<N>>,
    a: &WeightedGaussian<T, N>,
    b: &WeightedGaussian<T, N>,
) -> T {
    let weight = a.weight + b.weight;
    let (mut between, mut within) = (T::zero(), T::one());
    for i in 0..N {
        let own = a.weight * a.covariance.at(i, i) + b.weight * b.covariance.at(i, i);
        if apart.at(i).powi(2) * within > between * own {
            (between, within) = (apart.at(i).powi(2), own);
        }
    }
    // ln(1 + x) is at least 2x / (2 + x).
    let between = between * a.weight * b.weight;
    weight * between / (within * weight + between * T::constant(0.5))
}

/// Twice the cost.
#[inline(never)]
fn rise<M: Model<N>, const N: usize>(
    a: &WeightedGaussian<M::Scalar, N>,
    b: &WeightedGaussian<M::Scalar, N>,
) -> M::Scalar {
    let whole = pooled::<M, N>(a, b).covariance;
    // What is certain in both has no say.
    let pivots = |covariance: &Square<M::Scalar, Len<N>>| {
        let mut raised = *covariance;
        (0..N).for_each(|i| raised.add_at(i, i, whole.at(i, i) * rounding(64 * N)));
        definite::pivots(&raised, Zero::zero(), M::Scalar::min_positive_value())
    };
    let after = pivots(&whole);
    let rise = |peak: &WeightedGaussian<M::Scalar, N>| {
        let before = pivots(&peak.covariance);
        let ratio = (0..N).fold(M::Scalar::one(), |ratio, i| ratio * (after.at(i) / before.at(i)));
        peak.weight * ratio.ln()
    };
    rise(a) + rise(b)
}
