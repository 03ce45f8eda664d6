//! Neighbours of a slice, as the lanes of one vector.

use crate::linalg::{Size, Vector};
use crate::model::{Fields, Kernel, Outside};
use crate::scalar::lanes::Lanes;

/// The members of one vector. Spare lanes repeat the first.
pub(super) struct Group<'a, T> {
    pub(super) first: &'a T,
    members: &'a [T],
}

impl<T> Clone for Group<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Group<'_, T> {}

impl<'a, T> Group<'a, T> {
    #[inline(always)]
    pub(super) fn new(members: &'a [T]) -> Option<Self> {
        members.first().map(|first| Self { first, members })
    }

    #[inline(always)]
    pub(super) fn member(self, lane: usize) -> &'a T {
        self.members.get(lane).unwrap_or(self.first)
    }

    #[inline(always)]
    pub(super) fn gather<L: Lanes, Z: Size, K: Size>(
        self,
        values: impl Fn(&T) -> &Vector<L::Float, K>,
    ) -> Vector<L, Z> {
        Vector::from_fn(|k| L::gather(|lane| values(self.member(lane)).at(k)))
    }

    /// Evaluates `values` once for each lane, and transposes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evaluate<L: Lanes, Z: Size>(
        self,
        values: impl Fn(&T) -> Z::Array<L::Float>,
    ) -> Vector<L, Z> {
        let mut lanes = [Vector::<L::Float, Z>::zeros(); MOST_LANES];
        for (lane, slot) in lanes.iter_mut().enumerate().take(L::WIDTH) {
            *slot = Vector(values(self.member(lane)));
        }
        Vector::from_fn(|k| L::gather(|lane| lanes[lane % MOST_LANES].at(k)))
    }

    #[inline(always)]
    pub(super) fn parameters<L: Lanes, M: Fields>(
        self,
        model: impl Fn(&T) -> &M,
    ) -> Vector<L, M::Parameters> {
        self.evaluate(|member| model(member).__parameters(&Default::default(), false))
    }
}

pub(super) const MOST_LANES: usize = 16;

/// The model of each lane.
pub(super) struct Models<'a, T, M> {
    pub(super) group: Group<'a, T>,
    pub(super) model: fn(&T) -> &M,
}

impl<T, M: Fields> Models<'_, T, M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn signals<L: Lanes, K: Kernel>(
        &self,
        time: impl Fn(&T) -> f64,
    ) -> Vector<L, M::Signals> {
        if M::Signals::LEN == 0 {
            return Vector::zeros();
        }
        self.group.evaluate(|member| {
            (self.model)(member).__signals(&Default::default(), time(member), K::SIGNALS)
        })
    }
}

impl<T, M: Fields, L: Lanes> Outside<L> for Models<'_, T, M> {
    fn outside(&self, function: usize, order: usize, x: L) -> L {
        L::gather(|lane| {
            (self.model)(self.group.member(lane)).__outside(function, order, x.lane(lane))
        })
    }
}
