//! Gaussian mixture reduction by Runnalls' (2007) criterion.
//!
//! Two components merge into the one with their weight, mean and covariance P. The cost B = ½ [w₁
//! ln(det P / det P₁) + w₂ ln(det P / det P₂)] bounds the Kullback–Leibler divergence that this
//! causes, and the cheapest pair goes first.

use num_traits::{Float as _, One, Zero};

use super::members::{Member, Members};
use crate::distribution::WeightedGaussian;
use crate::linalg::{Len, Square, Vector, definite};
use crate::meter::{Meter, check_operations};
use crate::model::Model;
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, rounding, smaller};
use crate::tuning;

/// Two components, the `first` before the `second`.
#[derive(Clone, Copy)]
pub(super) struct ComponentPair {
    pub(super) first: usize,
    pub(super) second: usize,
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Members<M, P, K, N> {
    /// The pair whose cost, times its `price`, is least, if that is below 1. One with no price
    /// stays, and so do all if the call cannot pay for the search.
    pub(super) fn cheapest_pair(
        &self,
        price: impl Fn(ComponentPair) -> Option<M::Scalar>,
        meter: Meter<'_>,
    ) -> Option<ComponentPair> {
        let (mut best, mut least, half) = (None, M::Scalar::one(), M::Scalar::constant(0.5));
        for (second, b) in self.iter().enumerate().skip(1) {
            meter.pay(second * (N * N + 8 * N + 16)).ok()?;
            let b = b.weighted();
            for (first, a) in self.iter().enumerate().take(second) {
                let (pair, a) = (ComponentPair { first, second }, a.weighted());
                let Some(scale) = price(pair).map(|price| price * half) else { continue };
                if doubled_cost_bound(M::__LAYOUT.minus(&b.mean, &a.mean), &a, &b) * scale < least {
                    meter.pay(3 * check_operations(N)).ok()?;
                    let cost = doubled_cost::<M, N>(&a, &b) * scale;
                    if cost < least {
                        (best, least) = (Some(pair), cost);
                    }
                }
            }
        }
        best
    }

    /// Leaves the result in the place of the first, and the last component in that of the second.
    pub(super) fn merge(&mut self, ComponentPair { first, second }: ComponentPair) {
        let other = self.get(second).map(|member| member.weighted());
        if let (Some(member), Some(other)) = (self.get_mut(first), other) {
            member.assume(&merged::<M, N>(&member.weighted(), &other));
            self.remove(second);
        }
    }

    /// Adds a component. If there is no room, the nearest two of all become one.
    pub(super) fn admit(&mut self, newcomer: Member<M, P, N>) {
        if self.len() == K {
            let gaussian = newcomer.weighted();
            let costs = self
                .iter()
                .map(|member| doubled_cost::<M, N>(&member.weighted(), &gaussian))
                .enumerate();
            let Some((host, cost)) = costs.reduce(|a, b| if b.1 < a.1 { b } else { a }) else {
                return;
            };
            let price = (cost > M::Scalar::zero()).then(|| M::Scalar::constant(2.0) / cost);
            match (self.cheapest_pair(|_| price, Meter::NONE), self.get_mut(host)) {
                (None, Some(host)) => {
                    return host.assume(&merged::<M, N>(&host.weighted(), &gaussian));
                }
                (pair, _) => pair.into_iter().for_each(|pair| self.merge(pair)),
            }
        }
        self.push(newcomer);
    }

    /// Merges the components that are nearly the same.
    pub(super) fn merge_duplicates(&mut self, meter: Meter<'_>) {
        for _ in 1..K {
            let weight = |k: usize| self.get(k).map_or(M::Scalar::zero(), |member| member.weight);
            let price = |ComponentPair { first, second }| {
                let lighter = smaller(weight(first), weight(second));
                let allowed = lighter * Number::constant(tuning::DUPLICATE_RELATIVE_COST);
                Some((allowed + Number::constant(tuning::DUPLICATE_ABSOLUTE_COST)).recip())
            };
            let Some(pair) = self.cheapest_pair(price, meter) else { break };
            self.merge(pair);
        }
    }
}

#[inline(always)]
fn merged<M: Model<N>, const N: usize>(
    a: &WeightedGaussian<M::Scalar, N>,
    b: &WeightedGaussian<M::Scalar, N>,
) -> WeightedGaussian<M::Scalar, N> {
    let [heavier, lighter] = if b.weight > a.weight { [b, a] } else { [a, b] };
    heavier.joined(M::__LAYOUT, lighter)
}

/// A cheap lower bound on [`doubled_cost`], from the one state in which the means are farthest
/// apart.
#[cfg_attr(not(debug_assertions), inline(always))]
fn doubled_cost_bound<T: Float, const N: usize>(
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

/// 2B.
#[inline(never)]
fn doubled_cost<M: Model<N>, const N: usize>(
    a: &WeightedGaussian<M::Scalar, N>,
    b: &WeightedGaussian<M::Scalar, N>,
) -> M::Scalar {
    let whole = merged::<M, N>(a, b).covariance;
    // A direction with no variance in either must not count.
    let pivots = |covariance: &Square<M::Scalar, Len<N>>| {
        let mut raised = *covariance;
        (0..N).for_each(|i| {
            raised.add_at(i, i, whole.at(i, i) * rounding(tuning::MERGE_ROUNDING_TERMS * N))
        });
        definite::pivots(&raised, Zero::zero(), M::Scalar::min_positive_value())
    };
    let after = pivots(&whole);
    let term = |gaussian: &WeightedGaussian<M::Scalar, N>| {
        let before = pivots(&gaussian.covariance);
        let ratio = (0..N).fold(M::Scalar::one(), |ratio, i| ratio * (after.at(i) / before.at(i)));
        gaussian.weight * ratio.ln()
    };
    term(a) + term(b)
}
