//! The list of a mixture's components, each a track of its own.

use core::fmt;
use core::ops::{Deref, DerefMut};

use num_traits::{Float as _, One, Zero};

use crate::distribution::{Component, Components, WeightedGaussian};
use crate::error::Error;
use crate::filter::{GaussianState, Statistics};
use crate::linalg::Size;
use crate::model::Model;
use crate::propagate::Work;
use crate::warnings::Fallback;
use crate::warnings::Warnings;

/// The weight that must be lost, or fall back, for the whole to report it.
const NOTABLE: f64 = 0.02;

pub(super) type Own<M, Z, const N: usize> =
    GaussianState<<M as Model<N>>::Scalar, Z, <M as Model<N>>::Quaternions, N>;

pub struct Member<M: Model<N>, Z: Size, const N: usize> {
    pub(super) weight: M::Scalar,
    pub(super) track: Own<M, Z, N>,
}

/// Between calls, from two to `K`, with weights that add up to 1.
pub struct Members<M: Model<N>, Z: Size, const K: usize, const N: usize> {
    list: [Member<M, Z, N>; K],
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

impl<M: Model<N>, Z: Size, const N: usize> Member<M, Z, N> {
    #[inline(always)]
    pub(super) fn peak(&self) -> WeightedGaussian<M::Scalar, N> {
        self.track.peak::<M>(self.weight)
    }

    #[inline]
    pub(super) fn assume(&mut self, peak: &WeightedGaussian<M::Scalar, N>) {
        self.weight = peak.weight;
        self.track.assume::<M>(peak);
    }
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Members<M, Z, K, N> {
    pub(super) fn alone(track: &Own<M, Z, N>) -> Self {
        Self { list: [Member { weight: M::Scalar::one(), track: *track }; K], len: 1 }
    }

    /// Merges the nearest, if there are more than `K`.
    pub(super) fn from_prior(whole: &Own<M, Z, N>, prior: &[Component<M::Scalar, N>]) -> Self {
        let mut members = Self { len: 0, ..Self::alone(whole) };
        for component in prior {
            let mut member = Member { weight: component.weight, track: *whole };
            member.assume(&component.peak());
            members.admit(member);
        }
        members
    }

    pub(super) fn components(&self) -> Components<M::Scalar, N, K> {
        let mut list = self.list.map(|member| Component::from_peak(&member.peak(), M::__LAYOUT));
        list.iter_mut().skip(self.len).for_each(|spare| spare.weight = M::Scalar::zero());
        Components::trusted(list)
    }

    pub(super) fn push(&mut self, member: Member<M, Z, N>) {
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

    /// Drops those of no more than this part of the weight, and scales the rest to a sum of 1.
    pub(super) fn prune(&mut self, least: M::Scalar) {
        let total =
            |members: &Self| members.iter().fold(M::Scalar::zero(), |sum, own| sum + own.weight);
        let least = least * total(self);
        for index in (0..self.len).rev() {
            if self.get(index).is_some_and(|member| member.weight <= least) {
                self.remove(index);
            }
        }
        let scale = total(self).recip();
        self.iter_mut().for_each(|member| member.weight = member.weight * scale);
    }

    /// Makes a prediction or a transition on each, and drops those that fail unless all do. Their
    /// weight is added to `lost`.
    pub(super) fn advance(
        &mut self,
        lost: &mut M::Scalar,
        mut call: impl FnMut(&mut Own<M, Z, N>) -> Result<(), Error>,
    ) -> Result<Work, Error> {
        let (mut work, mut tally) = (Work::default(), Tally { lost: *lost, ..Tally::new() });
        for Member { weight, track } in self.iter_mut() {
            (track.statistics, track.warnings) = (Statistics::default(), Warnings::NONE);
            let outcome = call(track).map(|()| track.warnings);
            tally.count(*weight, outcome);
            let Statistics { steps, failed_steps, .. } = track.statistics;
            work = work.and(Work {
                steps: steps as u32,
                failed_steps: failed_steps as u32,
                warnings: Warnings::NONE,
            });
            if outcome.is_err() {
                *weight = M::Scalar::zero();
            }
        }
        if let Some(error) = tally.error() {
            self.prune(M::Scalar::zero());
            self.first().ok_or(error)?;
        }
        *lost = tally.lost;
        Ok(Work { warnings: tally.warnings(), ..work })
    }

    /// Gives `whole` the mean and the covariance, or all of the only member.
    pub(super) fn summarise(&self, whole: &mut Own<M, Z, N>) -> Result<Warnings, Error> {
        let heaviest = self.iter().reduce(|a, b| if b.weight > a.weight { b } else { a });
        let heaviest = heaviest.ok_or(Error::Diverged)?;
        if self.len == 1 {
            whole.adopt(&heaviest.track);
            return Ok(Warnings::NONE);
        }
        whole.assume::<M>(&WeightedGaussian::pool(
            M::__LAYOUT,
            &heaviest.peak(),
            self.iter().map(Member::peak),
        ));
        whole.settle()
    }

    /// What a filter keeps.
    pub(super) fn store(&self, ensemble: &mut Option<Self>) {
        *ensemble = if self.len > 1 { Some(*self) } else { None };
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
        let notable = T::constant(NOTABLE);
        let doubt = Fallback::Doubtful.when(self.lost > notable);
        if self.fallen > notable { self.warnings | doubt } else { doubt }
    }
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Deref for Members<M, Z, K, N> {
    type Target = [Member<M, Z, N>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.list.get(..self.len).unwrap_or_default()
    }
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> DerefMut for Members<M, Z, K, N> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.list.get_mut(..self.len).unwrap_or_default()
    }
}

// Derived impls would ask the same of the model.
impl<M: Model<N>, Z: Size, const N: usize> Copy for Member<M, Z, N> {}
impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Copy for Members<M, Z, K, N> {}

impl<M: Model<N>, Z: Size, const N: usize> Clone for Member<M, Z, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Clone for Members<M, Z, K, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> fmt::Debug for Members<M, Z, K, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.components().fmt(f)
    }
}
