//! Gaussian mixture reduction by Runnalls' (2007) criterion.
//!
//! Two components merge into the one with their weight, mean and covariance P. The cost B = ½ [w₁
//! ln(det P / det P₁) + w₂ ln(det P / det P₂)] bounds the Kullback–Leibler divergence that this
//! causes, and the cheapest pair goes first.
//!
//! B is small for any light component, but later samples may confirm one. So until its room is needed,
//! a light component merges only into one that is nearly the same, or under which it lies hidden.

use num_traits::{Float as _, One, Zero};

use super::members::{Member, Members};
use super::weight::{Weight, log_sum_exp};
use crate::distribution::WeightedGaussian;
use crate::error::Error;
use crate::linalg::{Ldl, Len, Square, Vector, definite};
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
        if let Ok([member, other]) = self.get_disjoint_mut([first, second]) {
            member.absorb(other);
            self.remove(second);
        }
    }

    /// Adds a component. If there is no room, a negligible one is dropped, or else the nearest two of
    /// all become one. The weights may be on any scale.
    #[inline(never)]
    pub(super) fn admit(&mut self, mut newcomer: Member<M, P, N>, meter: Meter<'_>) {
        if self.len() < K {
            return self.push(newcomer);
        }
        let logs = self.iter().chain([&newcomer]).map(|member| member.weight.log());
        let total = log_sum_exp(logs.clone());
        let lightest = logs.enumerate().reduce(|a, b| if b.1 < a.1 { b } else { a });
        let negligible = total + M::Scalar::constant(tuning::NEGLIGIBLE_WEIGHT).ln();
        if let Some((index, _)) = lightest.filter(|(_, log)| *log < negligible) {
            return self.get_mut(index).into_iter().for_each(|slot| *slot = newcomer);
        }
        self.scale(-total);
        newcomer.weight = newcomer.weight.times_exp(-total);
        self.admit_by_merging(&newcomer, meter);
        self.scale(total);
    }

    fn admit_by_merging(&mut self, newcomer: &Member<M, P, N>, meter: Meter<'_>) {
        meter.charge(3 * K * check_operations(N));
        let gaussian = newcomer.weighted();
        let costs = self.iter().map(|member| doubled_cost::<M, N>(&member.weighted(), &gaussian));
        let nearest = costs.enumerate().reduce(|a, b| if b.1 < a.1 { b } else { a });
        let Some((host, cost)) = nearest else { return };
        let price = (cost > M::Scalar::zero()).then(|| M::Scalar::constant(2.0) / cost);
        match self.cheapest_pair(|_| price, meter) {
            Some(pair) => {
                self.merge(pair);
                self.push(*newcomer);
            }
            None => self.get_mut(host).into_iter().for_each(|host| host.absorb(newcomer)),
        }
    }

    /// Merges each component that adds nothing to a heavier one, the lightest first.
    pub(super) fn merge_duplicates(&mut self, meter: Meter<'_>) {
        self.sort();
        for second in (1..self.len()).rev() {
            let Some(lighter) = self.get(second) else { continue };
            let Ok(host) = self.host_of(lighter, second, meter) else { break };
            host.into_iter().for_each(|first| self.merge(ComponentPair { first, second }));
        }
    }

    /// The one among the first `count` into which `lighter` merges at least cost, if any will do.
    fn host_of(
        &self,
        lighter: &Member<M, P, N>,
        count: usize,
        meter: Meter<'_>,
    ) -> Result<Option<usize>, Error> {
        meter.pay(count * (N * N + 8 * N + 16))?;
        let constant = M::Scalar::constant;
        let relative = constant(2.0 * tuning::DUPLICATE_RELATIVE_COST);
        let absolute = constant(2.0 * tuning::DUPLICATE_ABSOLUTE_COST) / lighter.weight.value();
        // Costs are for each unit of the lighter weight.
        let (mut host, mut least) = (None, relative);
        if !lighter.is_hypothesis {
            least = least + absolute;
        }
        let b = lighter.gaussian.weighted(One::one());
        for (index, member) in self.iter().enumerate().take(count) {
            // The cost has all but reached its limit by this ratio, and rounding spoils it beyond.
            let log_ratio = member.weight.log() - lighter.weight.log();
            let a = member
                .gaussian
                .weighted(smaller(log_ratio.exp(), M::Scalar::epsilon().sqrt().recip()));
            if doubled_cost_bound(M::__LAYOUT.minus(&b.mean, &a.mean), &a, &b) < least {
                meter.pay(5 * check_operations(N))?;
                let cost = doubled_cost::<M, N>(&a, &b);
                if cost < least && (cost < relative || is_hidden::<M, N>(&b, &a, log_ratio)) {
                    (host, least) = (Some(index), cost);
                }
            }
        }
        Ok(host)
    }

    /// The heaviest first, by insertion, since they are mostly in order.
    fn sort(&mut self) {
        for end in 1..self.len() {
            for k in (1..=end).rev() {
                match self.get_disjoint_mut([k - 1, k]) {
                    Ok([a, b]) if b.weight.log() > a.weight.log() => core::mem::swap(a, b),
                    _ => break,
                }
            }
        }
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Member<M, P, N> {
    #[inline(never)]
    fn absorb(&mut self, other: &Self) {
        let total = log_sum_exp([self.weight.log(), other.weight.log()].into_iter());
        let share = |own: &Self| own.gaussian.weighted((own.weight.log() - total).exp());
        let whole = merged::<M, N>(&share(self), &share(other));
        self.gaussian.assume(&whole);
        self.weight = Weight::from_log(total);
        self.is_hypothesis |= other.is_hypothesis;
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

/// Whether `lighter` is no mode of its own: even at its mean, `heavier` has the greater density. That
/// has exp(`log_ratio`) times its weight.
#[inline(never)]
fn is_hidden<M: Model<N>, const N: usize>(
    lighter: &WeightedGaussian<M::Scalar, N>,
    heavier: &WeightedGaussian<M::Scalar, N>,
    log_ratio: M::Scalar,
) -> bool {
    let apart = M::__LAYOUT.minus(&lighter.mean, &heavier.mean);
    // A direction with no variance in one must count in both.
    let factors = |own: &WeightedGaussian<M::Scalar, N>| {
        let mut raised = own.covariance;
        for i in 0..N {
            let spread = lighter.covariance.at(i, i) + heavier.covariance.at(i, i);
            raised.add_at(
                i,
                i,
                least_variance::<_, N>(spread + apart.at(i).powi(2), heavier.mean.at(i)),
            );
        }
        Ldl::new(&raised)
    };
    let (own, other) = (factors(lighter), factors(heavier));
    other.square(apart) + other.log_determinant() - own.log_determinant() < log_ratio + log_ratio
}

/// The variance that rounding alone may give a state with this `variance` and this `mean`.
#[inline(always)]
fn least_variance<T: Float, const N: usize>(variance: T, mean: T) -> T {
    variance * rounding(tuning::MERGE_ROUNDING_TERMS * N) + (mean * rounding(1)).powi(2)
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
        let own = a.weight * a.covariance.at(i, i)
            + b.weight * b.covariance.at(i, i)
            + weight * least_variance::<T, N>(T::zero(), a.mean.at(i));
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
            raised.add_at(i, i, least_variance::<_, N>(whole.at(i, i), a.mean.at(i)))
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
