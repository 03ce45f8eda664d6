//! The list of a mixture's components, each a Gaussian filter of its own.

use core::fmt;
use core::ops::{Deref, DerefMut};

use num_traits::{Float as _, Zero};

use super::weight::{Weight, log_sum_exp};
use crate::distribution::{Component, Components, WeightedGaussian};
use crate::error::Error;
use crate::estimator::gaussian::GaussianState;
use crate::meter::Meter;
use crate::model::Model;
use crate::propagate::{Propagator, Work};
use crate::scalar::Number;
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

pub(super) type MemberState<M, P, const N: usize> = GaussianState<M, P, <M as Model<N>>::Scalar, N>;

pub struct Member<M: Model<N>, P: Propagator<M, N>, const N: usize> {
    pub(super) weight: Weight<M::Scalar>,
    pub(super) gaussian: MemberState<M, P, N>,
    /// Whether it descends from a component of the prior. Its tails then mean something, unlike those
    /// of a part of a split.
    pub(super) is_hypothesis: bool,
}

/// Between calls, from two to `K`, with weights that add up to 1.
pub struct Members<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> {
    list: [Member<M, P, N>; K],
    len: usize,
}

/// What the members have reported in one round of calls.
pub(super) struct Tally<T> {
    warnings: Warnings,
    /// The weight of those that fell back, and of those that failed.
    fallen: T,
    lost: T,
    error: Option<Error>,
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Member<M, P, N> {
    #[inline(always)]
    pub(super) fn weighted(&self) -> WeightedGaussian<M::Scalar, N> {
        self.gaussian.weighted(self.weight.value())
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Members<M, P, K, N> {
    /// A working copy: the ensemble's members, or else the Gaussian alone.
    pub(super) fn of(gaussian: &MemberState<M, P, N>, ensemble: &Option<Self>) -> Self {
        let alone = Member { weight: Weight::one(), gaussian: *gaussian, is_hypothesis: false };
        ensemble.unwrap_or_else(|| Self { list: [alone; K], len: 1 })
    }

    /// None yet. `filler` only fills the list.
    pub(super) fn empty(filler: &MemberState<M, P, N>) -> Self {
        Self { len: 0, ..Self::of(filler, &None) }
    }

    /// Merges the nearest, if there are more than `K`.
    pub(super) fn from_prior(
        whole: &MemberState<M, P, N>,
        prior: &[Component<M::Scalar, N>],
    ) -> Self {
        let mut members = Self::empty(whole);
        for component in prior {
            let weight = Weight::new(component.weight);
            let mut member = Member { weight, gaussian: *whole, is_hypothesis: true };
            member.gaussian.assume(&component.weighted());
            members.admit(member, Meter::NONE);
        }
        members
    }

    /// Without those whose weights underflow.
    pub(super) fn components(&self) -> Components<M::Scalar, N, K> {
        let mut list =
            self.list.map(|member| Component::from_weighted(&member.weighted(), M::__LAYOUT));
        list.iter_mut().skip(self.len).for_each(|spare| spare.weight = M::Scalar::zero());
        Components::trusted(list)
    }

    pub(super) fn push(&mut self, member: Member<M, P, N>) {
        if let Some(slot) = self.list.get_mut(self.len) {
            (*slot, self.len) = (member, self.len + 1);
        }
    }

    /// Puts the last in its place.
    pub(super) fn remove(&mut self, index: usize) {
        if let (Some(last), Some(slot)) = (self.last().copied(), self.list.get_mut(index)) {
            (*slot, self.len) = (last, self.len - 1);
        }
    }

    /// Keeps those for which `keep` holds, in any order.
    pub(super) fn retain(&mut self, mut keep: impl FnMut(&Member<M, P, N>) -> bool) {
        for index in (0..self.len).rev() {
            if self.get(index).is_some_and(|member| !keep(member)) {
                self.remove(index);
            }
        }
    }

    /// Multiplies each weight by exp(`log_factor`).
    #[inline(never)]
    pub(super) fn scale(&mut self, log_factor: M::Scalar) {
        self.iter_mut().for_each(|member| member.weight = member.weight.times_exp(log_factor));
    }

    /// Drops those with no weight at all, and scales the rest to a sum of 1.
    #[inline(never)]
    pub(super) fn normalise(&mut self) {
        self.retain(|member| member.weight.log() > M::Scalar::neg_infinity());
        // In two steps, since a very large logarithm has no digits left for the sum.
        self.scale(-self.heaviest().map_or(M::Scalar::zero(), |member| member.weight.log()));
        self.scale(-log_sum_exp(self.iter().map(|member| member.weight.log())));
    }

    pub(super) fn heaviest(&self) -> Option<&Member<M, P, N>> {
        self.iter().reduce(|a, b| if b.weight.log() > a.weight.log() { b } else { a })
    }

    /// How many have more than a negligible weight.
    pub(super) fn significant(&self) -> usize {
        let negligible = M::Scalar::constant(tuning::NEGLIGIBLE_WEIGHT);
        self.iter().filter(|member| member.weight.value() > negligible).count()
    }

    /// Makes a prediction or a transition on each, and drops those that fail unless all do. Their
    /// weight is added to `lost`.
    pub(super) fn advance(
        &mut self,
        lost: &mut M::Scalar,
        mut call: impl FnMut(&mut MemberState<M, P, N>) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        let (mut work, mut tally) = (Work::default(), Tally { lost: *lost, ..Tally::new() });
        for Member { weight, gaussian, .. } in self.iter_mut() {
            let outcome = call(gaussian);
            tally.count(weight.value(), outcome.map(|own| own.warnings));
            match outcome {
                Ok(own) => work = work.and(own),
                Err(_) => *weight = Weight::zero(),
            }
        }
        if let Some(error) = tally.error() {
            self.normalise();
            self.first().ok_or(error)?;
        }
        *lost = tally.lost;
        Ok(Work { warnings: tally.warnings(), ..work })
    }

    /// Stores the members, and their mean and covariance in `whole`. The only member is all of `whole`.
    pub(super) fn store(
        &self,
        whole: &mut MemberState<M, P, N>,
        ensemble: &mut Option<Self>,
    ) -> Result<Warnings, Error> {
        let heaviest = self.heaviest().ok_or(Error::Diverged)?;
        if self.len == 1 {
            let GaussianState { belief, nominal, rounding, .. } = heaviest.gaussian;
            (whole.belief, whole.nominal, whole.rounding, *ensemble) =
                (belief, nominal, rounding, None);
            return Ok(Warnings::NONE);
        }
        let mut summary = *whole;
        summary.assume(&WeightedGaussian::pool(
            M::__LAYOUT,
            &heaviest.weighted(),
            self.iter().filter(|member| !member.weight.value().is_zero()).map(Member::weighted),
        ));
        let warnings = summary.repair()?;
        (*whole, *ensemble) = (summary, Some(*self));
        Ok(warnings)
    }
}

impl<T: crate::scalar::Float> Tally<T> {
    pub(super) fn new() -> Self {
        Self { warnings: Warnings::NONE, fallen: T::zero(), lost: T::zero(), error: None }
    }

    pub(super) fn count(&mut self, weight: T, outcome: Result<Warnings, Error>) {
        match outcome {
            Ok(Warnings::NONE) => {}
            Ok(warnings) => {
                (self.fallen, self.warnings) = (self.fallen + weight, self.warnings | warnings);
            }
            Err(error) => {
                (self.lost, self.error) = (self.lost + weight, self.error.or(Some(error)))
            }
        }
    }

    pub(super) fn error(&self) -> Option<Error> {
        self.error
    }

    pub(super) fn warnings(&self) -> Warnings {
        let notable = T::constant(tuning::REPORTED_WEIGHT);
        let doubt = Fallback::Doubtful.when(self.lost > notable);
        if self.fallen > notable { self.warnings | doubt } else { doubt }
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Deref
    for Members<M, P, K, N>
{
    type Target = [Member<M, P, N>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.list.get(..self.len).unwrap_or_default()
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> DerefMut
    for Members<M, P, K, N>
{
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.list.get_mut(..self.len).unwrap_or_default()
    }
}

// Derived impls would ask the same of the model.
impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Copy for Member<M, P, N> {}
impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Copy
    for Members<M, P, K, N>
{
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Clone for Member<M, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> Clone
    for Members<M, P, K, N>
{
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const K: usize, const N: usize> fmt::Debug
    for Members<M, P, K, N>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.components().fmt(f)
    }
}
