//! The nominal state, and the injection of the error into it: q̄ ← q̄ ⊗ δq(δ), δ ← 0 (Solà, 2017, §6.2).

use num_traits::{Float as _, One, Zero};

use super::angle::wrap;
use super::layout::Layout;
use super::quaternion::{Quaternion, Triple, triple};
use crate::linalg::{Compensated, Size, Vector};
use crate::scalar::{Number, Real, Unary};

/// Four numbers for each rotation in space, with the scalar first and not negative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nominal<S: Real, R: Size>(Compensated<S, R>);

impl<S: Real, R: Size> Nominal<S, R> {
    /// Takes the rotations out of a point as users see it, and leaves errors of zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn extract<Z: Size>(layout: Layout, point: &mut Vector<S, Z>) -> Self {
        let mut values = Vector::<S, R>::zeros();
        for (number, first) in layout.rotations().enumerate() {
            let entries = Quaternion::from_rotation_vector(&triple(point, first)).entries();
            entries.into_iter().zip(4 * number..).for_each(|(entry, k)| values.set(k, entry));
            (first..first + 3).for_each(|i| point.set(i, S::zeroed()));
        }
        Self::new(&values)
    }

    #[inline(always)]
    pub(crate) fn new(values: &[S]) -> Self {
        let mut nominal = Self(Compensated::new(Vector::padded(values, S::zeroed())));
        (0..R::LEN / 4).for_each(|number| nominal.normalise(number));
        nominal
    }

    /// As [`Compensated::advance`], for every number.
    #[inline(always)]
    pub(crate) fn advance(&mut self, increments: &Vector<S, R>, values: &Vector<S, R>) {
        (0..R::LEN).for_each(|k| self.0.advance(k, increments.at(k), values.at(k)));
        (0..R::LEN / 4).for_each(|number| self.normalise(number));
    }

    /// Replaces one of the rotations.
    pub(crate) fn set(&mut self, number: usize, rotation_vector: &Triple<S>) {
        let entries = Quaternion::from_rotation_vector(rotation_vector).entries();
        entries.into_iter().zip(4 * number..).for_each(|(entry, k)| self.0.set(k, entry));
        self.normalise(number);
    }

    #[inline(always)]
    pub(crate) fn values(&self) -> &Vector<S, R> {
        &self.0.values
    }

    /// Moves each error in `point` into its quaternion, and takes whole turns out of each angle.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn inject_error<Z: Size>(&mut self, layout: Layout, point: &mut Compensated<S, Z>) {
        for (number, first) in layout.rotations().enumerate() {
            let increment = Quaternion::increment(&triple(&point.values, first));
            let change = Quaternion::nth(self.values(), number).times(&increment).entries();
            change.into_iter().zip(4 * number..).for_each(|(entry, k)| self.0.add_at(k, entry));
            self.normalise(number);
            (first..first + 3).for_each(|i| point.set(i, S::zeroed()));
        }
        for i in layout.angles() {
            let angle = point.values.at(i);
            point.add_at(i, wrap(angle) - angle);
        }
    }

    /// Restores the norm and the sign, and keeps the carry of rounding where it can.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn normalise(&mut self, number: usize) {
        let own = Quaternion::nth(self.values(), number);
        let square = own.scalar * own.scalar + own.vector.dot(&own.vector);
        let deficit = S::Float::one() - square.value();
        // One step of Newton's method is exact for a norm that is off by rounding.
        let excess = S::lift(if deficit * deficit < S::Float::epsilon() {
            deficit * S::Float::constant(0.5)
        } else {
            S::Float::unary(Unary::sqrt, square.value()).recip() - S::Float::one()
        });
        for k in 4 * number..4 * number + 4 {
            self.0.add_at(k, self.values().at(k) * excess);
            if own.scalar.value() < S::Float::zero() {
                self.0.set(k, -self.values().at(k));
            }
        }
    }
}
