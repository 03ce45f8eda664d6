//! Which numbers of a state or a sample are rotations, and the ⊞ and ⊟ of Hertzberg et al. (2013) on them.

use num_traits::Float as _;

use super::angle::wrap;
use super::quaternion::{Quaternion, Triple, error_of, rotation_vector_of, triple};
use crate::linalg::{Size, Vector};
use crate::scalar::{Float, Number, Real, larger, set_bits};

/// A bit for the first number of each rotation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// Those in space, which take three numbers.
    pub spatial: u64,
    /// Those of the plane, which take one.
    pub planar: u64,
}

impl Layout {
    /// With no rotation.
    pub const PLAIN: Self = Self { spatial: 0, planar: 0 };

    pub(crate) const fn is_plain(self) -> bool {
        self.spatial == 0 && self.planar == 0
    }

    /// Without the rotations in space.
    pub(crate) const fn planar_part(self) -> Self {
        Self { spatial: 0, ..self }
    }

    /// With `other` from the number `first` on.
    pub(super) const fn and(self, other: Self, first: usize) -> Self {
        Self {
            spatial: self.spatial | other.spatial.unbounded_shl(first as u32),
            planar: self.planar | other.planar.unbounded_shl(first as u32),
        }
    }

    /// Where each rotation in space begins.
    #[inline(always)]
    pub(crate) fn rotations(self) -> impl Iterator<Item = usize> + Clone {
        set_bits(self.spatial)
    }

    #[inline(always)]
    pub(crate) fn angles(self) -> impl Iterator<Item = usize> + Clone {
        set_bits(self.planar)
    }

    /// The numbers that belong to any rotation.
    pub(crate) fn rotation_entries(self) -> impl Iterator<Item = usize> {
        set_bits(self.spatial | self.spatial << 1 | self.spatial << 2 | self.planar)
    }

    /// Whether any rotation in space has an error in `point`.
    #[inline(always)]
    pub(crate) fn has_errors<S: Real>(self, point: &[S]) -> bool {
        let mut is_so = false;
        for first in self.rotations() {
            let [x, y, z] = triple(point, first).0;
            is_so |= !(x.vanishes() && y.vanishes() && z.vanishes());
        }
        is_so
    }

    /// The greatest length among the parts of `values` that belong to rotations in space.
    pub(crate) fn largest_rotation<S: Real>(self, values: &[S]) -> S::Float {
        let errors = self.rotations().map(|first| triple(values, first).values());
        errors.map(|error| error.dot(&error)).fold(Number::zeroed(), larger).sqrt()
    }

    /// ⊞: a total state, moved by an increment.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn plus<T: Float, Z: Size>(
        self,
        point: &Vector<T, Z>,
        increment: &Vector<T, Z>,
    ) -> Vector<T, Z> {
        let mut sum = *point + *increment;
        for first in self.rotations() {
            let rotated = rotation(point, first).plus(&triple(increment, first));
            put(&mut sum, first, rotated.rotation_vector());
        }
        self.wrapped(sum)
    }

    /// ⊟: the shortest increment that takes `origin` to `point`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn minus<T: Float, Z: Size>(
        self,
        point: &Vector<T, Z>,
        origin: &Vector<T, Z>,
    ) -> Vector<T, Z> {
        let mut increment = *point - *origin;
        for first in self.rotations() {
            put(&mut increment, first, rotation(point, first).minus(&rotation(origin, first)));
        }
        self.wrapped(increment)
    }

    /// A total state, with each rotation as the error about one of `nominals`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn to_error_state<S: Real, Z: Size>(
        self,
        mut point: Vector<S, Z>,
        nominals: &[S],
    ) -> Vector<S, Z> {
        for (number, first) in self.rotations().enumerate() {
            let error = rotation(&point, first).minus(&Quaternion::nth(nominals, number));
            put(&mut point, first, error);
        }
        point
    }

    /// The reverse of [`Self::to_error_state`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn to_total_state<T: Float, Z: Size>(
        self,
        mut point: Vector<T, Z>,
        nominals: &[T],
    ) -> Vector<T, Z> {
        for (number, first) in self.rotations().enumerate() {
            let whole = Quaternion::nth(nominals, number).plus(&triple(&point, first));
            put(&mut point, first, whole.rotation_vector());
        }
        self.wrapped(point)
    }

    /// One increment and then another.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn compose<T: Float, Z: Size>(
        self,
        first: &Vector<T, Z>,
        second: &Vector<T, Z>,
    ) -> Vector<T, Z> {
        let mut sum = *first + *second;
        for place in self.rotations() {
            let turn = Quaternion::of_error(&triple(first, place)).plus(&triple(second, place));
            put(&mut sum, place, turn.minus(&Quaternion::of_error(&Vector::zeros())));
        }
        sum
    }

    /// An increment to some point, as the shortest one to that point plus `origin`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn recentre<T: Float, Z: Size>(
        self,
        increment: &Vector<T, Z>,
        origin: &Vector<T, Z>,
    ) -> Vector<T, Z> {
        let mut difference = *increment - *origin;
        for first in self.rotations() {
            let [own, origin] =
                [increment, origin].map(|errors| Quaternion::of_error(&triple(errors, first)));
            put(&mut difference, first, own.minus(&origin));
        }
        self.wrapped(difference)
    }

    /// Of each error and its shadow set, the one that is nearer to `other`'s.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn shadow_if_nearer<T: Float, Z: Size>(
        self,
        errors: Vector<T, Z>,
        other: &[T],
    ) -> Vector<T, Z> {
        self.scaled_if_nearer(errors, other, |square| T::constant(-16.0) / square)
    }

    /// The same for rotation vectors: each, or the one that goes the other way round.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reversed_if_nearer<T: Float, Z: Size>(
        self,
        vectors: Vector<T, Z>,
        other: &[T],
    ) -> Vector<T, Z> {
        let turn = T::constant(core::f64::consts::TAU);
        self.scaled_if_nearer(vectors, other, |square| T::one() - turn / square.sqrt())
    }

    /// `factor` takes a squared length.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn scaled_if_nearer<T: Float, Z: Size>(
        self,
        mut values: Vector<T, Z>,
        other: &[T],
        factor: impl Fn(T) -> T,
    ) -> Vector<T, Z> {
        for first in self.rotations() {
            let (own, other) = (triple(&values, first), triple(other, first));
            let scaled = own.times(factor(own.dot(&own)));
            if (scaled - other).dot(&(scaled - other)) < (own - other).dot(&(own - other)) {
                put(&mut values, first, scaled);
            }
        }
        values
    }

    /// Replaces each rotation vector among `values` by the error that stands for it.
    #[inline(always)]
    pub(crate) fn to_errors<S: Real, Z: Size>(self, values: &mut Vector<S, Z>) {
        for first in self.rotations() {
            put(values, first, error_of(&triple(values, first)));
        }
    }

    /// The reverse of [`Self::to_errors`].
    #[inline(always)]
    pub(crate) fn to_rotation_vectors<S: Real, Z: Size>(self, values: &mut Vector<S, Z>) {
        for first in self.rotations() {
            put(values, first, rotation_vector_of(&triple(values, first)));
        }
    }

    #[inline(always)]
    fn wrapped<T: Float, Z: Size>(self, mut point: Vector<T, Z>) -> Vector<T, Z> {
        self.angles().for_each(|i| point.set(i, wrap(point.at(i))));
        point
    }

    /// The greatest variance that a number can be mixed with by a reset.
    pub(crate) fn mixed_variance<S: Real>(self, variance: impl Fn(usize) -> S, i: usize) -> S {
        match self.rotations().find(|first| (*first..first + 3).contains(&i)) {
            Some(first) => variance(first) + variance(first + 1) + variance(first + 2),
            None => variance(i),
        }
    }
}

fn rotation<S: Real>(point: &[S], first: usize) -> Quaternion<S> {
    Quaternion::from_rotation_vector(&triple(point, first))
}

#[inline(always)]
pub(super) fn put<S: Real, Z: Size>(target: &mut Vector<S, Z>, first: usize, values: Triple<S>) {
    (0..3).for_each(|k| target.set(first + k, values.at(k)));
}
