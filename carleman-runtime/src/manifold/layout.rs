//! Which numbers of a state or a sample are rotations, and the ⊞ and ⊟ of Hertzberg et al. (2013) on them.

use num_traits::Float as _;

use super::angle::wrap;
use super::quaternion::{Quaternion, Triple, rate_matrix, reset_jacobian, triple};
use crate::linalg::{Len, Size, Square, Vector};
use crate::scalar::{Float, Number, Real, larger, set_bits};
use crate::tuning;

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
        mut errors: Vector<T, Z>,
        other: &[T],
    ) -> Vector<T, Z> {
        for first in self.rotations() {
            let (own, other) = (triple(&errors, first), triple(other, first));
            let shadow = own.times(T::constant(-16.0) / own.dot(&own));
            if (shadow - other).dot(&(shadow - other)) < (own - other).dot(&(own - other)) {
                put(&mut errors, first, shadow);
            }
        }
        errors
    }

    #[inline(always)]
    fn wrapped<T: Float, Z: Size>(self, mut point: Vector<T, Z>) -> Vector<T, Z> {
        self.angles().for_each(|i| point.set(i, wrap(point.at(i))));
        point
    }

    /// The reset P ← G P Gᵀ (Solà, 2017, §6.3), which follows the injection of `increment`.
    #[inline(always)]
    pub(crate) fn reset<S: Real, Z: Size>(self, covariance: &mut Square<S, Z>, increment: &[S]) {
        for first in self.rotations() {
            transform(covariance, first, &reset_jacobian(&triple(increment, first)));
        }
    }

    /// Where each rotation begins, and its block of [`Self::reset_jacobian`].
    #[inline(always)]
    pub(crate) fn reset_blocks<S: Real>(
        self,
        increment: &[S],
        mut visit: impl FnMut(usize, &Square<S, Len<3>>),
    ) {
        for first in self.rotations() {
            visit(first, &reset_jacobian(&triple(increment, first)));
        }
    }

    /// The reverse of [`Self::reset`].
    #[inline(always)]
    pub(crate) fn inverse_reset<S: Real, Z: Size>(
        self,
        covariance: &mut Square<S, Z>,
        increment: &[S],
    ) {
        for first in self.rotations() {
            transform(covariance, first, &rate_matrix(&triple(increment, first)));
        }
    }

    /// Takes a sample's noise, which is a rotation in the body, to the error state where it was
    /// `measured`. For a small error it stays as it is, and so diagonal.
    #[inline(always)]
    pub(crate) fn noise_to_error_state<S: Real, Z: Size>(
        self,
        noise: &mut Square<S, Z>,
        measured: &[S],
    ) {
        if self.largest_rotation(measured) > S::Float::constant(tuning::SMALL_ROTATION) {
            self.inverse_reset(noise, measured);
        }
    }

    /// G, which [`Self::reset`] applies on both sides.
    pub(crate) fn reset_jacobian<S: Real, Z: Size>(self, increment: &[S]) -> Square<S, Z> {
        let mut matrix = Square::identity();
        for first in self.rotations() {
            let block = reset_jacobian(&triple(increment, first));
            (0..9).for_each(|k| matrix.set(first + k / 3, first + k % 3, block.at(k / 3, k % 3)));
        }
        matrix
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
fn put<S: Real, Z: Size>(target: &mut Vector<S, Z>, first: usize, values: Triple<S>) {
    (0..3).for_each(|k| target.set(first + k, values.at(k)));
}

/// Applies `block` to three rows and columns.
#[cfg_attr(not(debug_assertions), inline(always))]
fn transform<S: Real, Z: Size>(
    covariance: &mut Square<S, Z>,
    first: usize,
    block: &Square<S, Len<3>>,
) {
    let own = block.sandwich(&Square::from_fn(|a, b| covariance.at(first + a, first + b)));
    for j in 0..Z::LEN {
        let rotated = block.apply(&Vector::from_fn(|a| covariance.at(first + a, j)));
        for a in 0..3 {
            covariance.set(first + a, j, rotated.at(a));
            covariance.set(j, first + a, rotated.at(a));
        }
    }
    (0..9).for_each(|k| covariance.set(first + k / 3, first + k % 3, own.at(k / 3, k % 3)));
}
