//! Adaptive splitting of a Gaussian mixture's components, after DeMars, Bishop and Jah (2013).
//!
//! A component N(m, P) over which a function is too nonlinear becomes Σ wₖ N(m + zₖ d, P − d dᵀ),
//! with d along the direction of most nonlinearity. Unlike theirs, zₖ and wₖ are the three-node
//! Gauss–Hermite rule, so a split keeps the moments up to the fifth. Two parts would lose the
//! tails, and tracks with them. A full mixture makes room by dropping a component of negligible
//! weight, or else by merging others, if that costs less than the split gains.

use num_traits::{Float as _, Zero};

use super::members::{Member, Members};
use super::merge::ComponentPair;
use super::nonlinearity::{SplitScore, StateFunction};
use super::weight::log_sum_exp;
use crate::distribution::WeightedGaussian;
use crate::linalg::{Len, Square, Vector};
use crate::manifold::Reset;
use crate::meter::Meter;
use crate::model::{Model, System};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, larger};
use crate::tuning;

/// The weight wₖ and the position zₖ of each part of a split. The first takes the parent's place.
const PARTS: [[f64; 2]; 3] =
    [[2.0 / 3.0, 0.0], [1.0 / 6.0, -1.732_050_807_568_877_2], [1.0 / 6.0, 1.732_050_807_568_877_2]];

/// The state of the components before they were split.
pub(super) struct SplitReport<T> {
    /// The weighted mean of [`SplitScore::shape_changes`].
    pub(super) shape_changes: T,
    pub(super) lacks_room: bool,
}

/// The score of each component, in their order.
struct SplitScores<T: Float, const K: usize> {
    each: [SplitScore<T>; K],
    /// The logarithm of the factor by which the coming sample may raise each one's weight.
    log_ratios: Vector<T, Len<K>>,
}

/// A component to split, and the gain of that: weight × ln(1 + nonlinearity).
#[derive(Clone, Copy)]
struct SplitCandidate<T> {
    index: usize,
    gain: T,
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Members<M, P, K, N> {
    /// Splits while there is room, and then up to `merges` times more by merging.
    pub(super) fn split<F: StateFunction<M, N, Y>, const Y: usize>(
        &mut self,
        function: &F,
        system: &System<'_, M, M::Scalar>,
        mut merges: usize,
    ) -> SplitReport<M::Scalar> {
        let zero = M::Scalar::zero();
        let linear = SplitScore { nonlinearity: zero, log_likelihood: zero, shape_changes: zero };
        let mut scores = SplitScores { each: [linear; K], log_ratios: Vector::zeros() };
        (0..self.len()).for_each(|k| scores.measure(self, function, k, system.meter));
        let each = || self.iter().zip(&scores.each);
        let severe = M::Scalar::constant(tuning::SEVERE_NONLINEARITY);
        let shape_changes = each()
            .fold(zero, |sum, (member, score)| sum + member.weight.value() * score.shape_changes);
        let nonlinear = each().filter(|(_, score)| score.nonlinearity > severe);
        let nonlinear = nonlinear.fold(zero, |sum, (member, _)| sum + member.weight.value());
        let lacks_room = self.significant() + PARTS.len() - 1 > K
            && nonlinear > M::Scalar::constant(tuning::SEVERELY_NONLINEAR_WEIGHT);

        for _ in 0..K / 2 + merges {
            if F::CHANGES_WEIGHTS {
                scores.compare_likelihoods(self);
            }
            let Some(mut candidate) = scores.best_candidate(self, F::SPLIT_THRESHOLD) else {
                break;
            };
            // The direction takes two assessments, and the parts cost about as much as a third.
            if system.meter.would_exceed(3 * F::assessment_operations()) {
                break;
            }
            self.drop_negligible(&mut scores, &mut candidate);
            if !self.has_room() {
                if merges == 0
                    || K <= PARTS.len()
                    || !self.make_room(&mut scores, &mut candidate, system.meter)
                {
                    break;
                }
                merges -= 1;
            }
            let Some(&parent) = self.get(candidate.index) else { break };
            system.meter.charge(3 * F::assessment_operations());
            scores.exclude(candidate.index);
            for (k, part) in parent.split_in_three(function, system).iter().flatten().enumerate() {
                let place = if k == 0 { candidate.index } else { self.len() };
                if k > 0 {
                    self.push(Member { is_hypothesis: false, ..parent });
                }
                if let Some(member) = self.get_mut(place) {
                    member.gaussian.assume(part);
                    member.weight = parent.weight.times_exp(part.weight.ln());
                }
                if merges > 0 || self.significant() + 2 * PARTS.len() <= K + k + 2 {
                    scores.measure(self, function, place, system.meter);
                } else {
                    scores.exclude(place);
                }
            }
        }
        SplitReport { shape_changes, lacks_room }
    }

    fn has_room(&self) -> bool {
        self.len() + PARTS.len() - 1 <= K
    }

    /// Drops the lightest components until there is room, as long as they stay negligible after the sample.
    fn drop_negligible(
        &mut self,
        scores: &mut SplitScores<M::Scalar, K>,
        candidate: &mut SplitCandidate<M::Scalar>,
    ) {
        let negligible = M::Scalar::constant(tuning::NEGLIGIBLE_WEIGHT).ln();
        while K >= PARTS.len() && !self.has_room() {
            let logs = self.iter().zip(scores.log_ratios.iter());
            let logs = logs.map(|(member, log_ratio)| member.weight.log() + *log_ratio).enumerate();
            let others = logs.filter(|(index, log)| *index != candidate.index && *log < negligible);
            let Some((index, _)) = others.reduce(|a, b| if b.1 < a.1 { b } else { a }) else {
                break;
            };
            self.remove(index);
            scores.after_removal(index, self.len());
            candidate.index = if candidate.index == self.len() { index } else { candidate.index };
        }
    }

    /// Merges others than the chosen one, if that is worth it.
    fn make_room(
        &mut self,
        scores: &mut SplitScores<M::Scalar, K>,
        candidate: &mut SplitCandidate<M::Scalar>,
        meter: Meter<'_>,
    ) -> bool {
        for _ in 1..PARTS.len() {
            let SplitCandidate { index, gain } = *candidate;
            let ratios = Vector::<_, Len<K>>::from_fn(|k| scores.log_ratios.at(k).exp());
            let scale = M::Scalar::constant(1.0 / tuning::MERGE_COST_PER_SPLIT_GAIN) / gain;
            let price = |ComponentPair { first, second }| {
                (first != index && second != index)
                    .then(|| larger(ratios.at(first), ratios.at(second)) * scale)
            };
            let Some(pair) = self.cheapest_pair(price, meter) else { return false };
            self.merge(pair);
            scores.after_merge(pair, self.len());
            candidate.index = if index == self.len() { pair.second } else { index };
            if self.has_room() {
                break;
            }
        }
        self.has_room()
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Member<M, P, N> {
    /// Narrower Gaussians with the same mean and covariance, if the model is defined at each. Their
    /// weights are shares of this one's.
    fn split_in_three<F: StateFunction<M, N, Y>, const Y: usize>(
        &self,
        function: &F,
        system: &System<'_, M, M::Scalar>,
    ) -> Option<[WeightedGaussian<M::Scalar, N>; 3]> {
        let (whole, constant) = (self.weighted(), M::Scalar::constant);
        let step =
            function.split_direction(&self.gaussian).times(constant(tuning::SPLIT_SEPARATION));
        let (covariance, system) = (
            whole.covariance - Square::outer(&step),
            system.with_nominal(self.gaussian.nominal.values()),
        );
        let is_defined = |&[_, z]: &[f64; 2]| {
            let offset = step.times(constant(z));
            system.contains(self.gaussian.time, &(self.gaussian.belief.mean() + offset))
                && function.jacobian(&self.gaussian, &offset).is_finite()
        };
        (step.is_finite() && PARTS.iter().skip(1).all(is_defined)).then(|| {
            PARTS.map(|[share, z]| {
                let part = WeightedGaussian { weight: constant(share), covariance, ..whole };
                part.moved(M::__LAYOUT, Reset::Distribution, &step.times(constant(z)))
            })
        })
    }
}

impl<T: Float, const K: usize> SplitScores<T, K> {
    /// Past the budget, the component counts as linear. So does one that is sure to stay negligible.
    fn measure<
        M: Model<N, Scalar = T>,
        P: Propagator<M, N>,
        F: StateFunction<M, N, Y>,
        const N: usize,
        const Y: usize,
    >(
        &mut self,
        members: &Members<M, P, K, N>,
        function: &F,
        index: usize,
        meter: Meter<'_>,
    ) {
        let is_negligible = |member: &Member<M, P, N>| {
            !F::CHANGES_WEIGHTS && member.weight.value() < T::constant(tuning::NEGLIGIBLE_WEIGHT)
        };
        if members.get(index).is_some_and(is_negligible)
            || meter.would_exceed(F::assessment_operations())
        {
            return self.exclude(index);
        }
        meter.charge(F::assessment_operations());
        if let (Some(member), Some(score)) = (members.get(index), self.each.get_mut(index)) {
            *score = function.assess(&member.gaussian).score;
        }
    }

    /// Keeps a component from being split in this round.
    fn exclude(&mut self, index: usize) {
        self.each.get_mut(index).into_iter().for_each(|score| score.nonlinearity = T::zero());
    }

    /// Follows a merge, after which the component that was `last` has moved.
    fn after_merge(&mut self, ComponentPair { first, second }: ComponentPair, last: usize) {
        if let Ok([kept, gone]) = self.each.get_disjoint_mut([first, second]) {
            *kept = SplitScore {
                nonlinearity: T::zero(),
                log_likelihood: larger(kept.log_likelihood, gone.log_likelihood),
                ..*kept
            };
        }
        self.log_ratios.set(first, larger(self.log_ratios.at(first), self.log_ratios.at(second)));
        self.after_removal(second, last);
    }

    /// Follows the move of the component that was `last` to the place `index`.
    fn after_removal(&mut self, index: usize, last: usize) {
        if let Ok([gone, last]) = self.each.get_disjoint_mut([index, last]) {
            *gone = *last;
        }
        self.log_ratios.set(index, self.log_ratios.at(last));
    }

    fn compare_likelihoods<M: Model<N, Scalar = T>, P: Propagator<M, N>, const N: usize>(
        &mut self,
        members: &Members<M, P, K, N>,
    ) {
        let each = members.iter().zip(&self.each);
        let terms = each.map(|(member, score)| member.weight.log() + score.log_likelihood);
        let total = log_sum_exp(terms.filter(|term| !term.is_nan()));
        let least = T::constant(tuning::MIN_SPLIT_LIKELIHOOD_RATIO).ln();
        for (log_ratio, score) in self.log_ratios.iter_mut().zip(&self.each).take(members.len()) {
            let own = score.log_likelihood - total;
            *log_ratio =
                if own.is_nan() { T::zero() } else { log_sum_exp([own, least].into_iter()) };
        }
    }

    /// The component with the greatest gain, if any is worth splitting.
    fn best_candidate<M: Model<N, Scalar = T>, P: Propagator<M, N>, const N: usize>(
        &self,
        members: &Members<M, P, K, N>,
        threshold: f64,
    ) -> Option<SplitCandidate<T>> {
        let (mut best, mut most) = (None, T::constant(threshold * tuning::MIN_SPLIT_WEIGHT));
        for (index, (member, score)) in members.iter().zip(&self.each).enumerate() {
            let weight = (member.weight.log() + self.log_ratios.at(index)).exp();
            if score.nonlinearity > T::constant(threshold) && weight * score.nonlinearity > most {
                let gain = weight * (T::one() + score.nonlinearity).ln();
                if gain > most {
                    (best, most) = (Some(SplitCandidate { index, gain }), gain);
                }
            }
        }
        best
    }
}
