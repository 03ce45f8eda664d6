//! Compensated summation (Kahan, 1965) for each entry of a vector.

use num_traits::Float as _;

use super::array::{Size, Vector};
use crate::scalar::{Number, Real};

/// Values together with what rounding has taken from them.
#[derive(Clone, Copy, Debug)]
pub struct Compensated<S: Number, Z: Size> {
    pub(crate) values: Vector<S, Z>,
    pub(crate) carry: Vector<S::Carry, Z::Compensated>,
}

impl<S: Number, Z: Size> Compensated<S, Z> {
    #[inline(always)]
    pub(crate) fn new(values: Vector<S, Z>) -> Self {
        Self { values, carry: Vector::filled(S::Carry::default()) }
    }

    /// The leading values in another length, padded with zeros.
    #[inline(always)]
    pub(crate) fn resized<K: Size>(&self) -> Compensated<S, K> {
        Compensated {
            values: Vector::padded(&self.values, S::zeroed()),
            carry: Vector::padded(&self.carry, S::Carry::default()),
        }
    }

    /// Takes the leading values from another length, and zeroes the rest.
    #[inline(always)]
    pub(crate) fn assign(&mut self, other: &Compensated<S, impl Size>) {
        for (i, value) in self.values.iter_mut().enumerate() {
            *value = other.values.at_or_zero(i);
        }
        for (i, carry) in self.carry.iter_mut().enumerate() {
            *carry = other.carry.get(i).copied().unwrap_or_default();
        }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, increments: &Vector<S, Z>) {
        accumulate(&mut self.values, &mut self.carry, increments);
    }

    #[inline(always)]
    pub(crate) fn add_at(&mut self, i: usize, increment: S) {
        if let (Some(value), Some(carry)) = (self.values.get_mut(i), self.carry.get_mut(i)) {
            *value = value.accumulate(increment, carry);
        }
    }

    /// The same for an increment that may be the larger of the two, whose own digits Kahan's sum would lose.
    pub(crate) fn add_exactly(&mut self, i: usize, increment: S)
    where
        S: Real,
    {
        let (own, owed) = (self.values.at(i), self.owed(i));
        let is_larger = increment.value().abs() > own.value().abs();
        let [large, small] = if is_larger { [increment, own] } else { [own, increment] };
        self.set(i, large);
        self.add_at(i, small);
        self.add_at(i, owed);
    }

    /// Gives one number its next `value`, which is also the sum with this `increment`. A small increment
    /// is added, with its rounding error kept. A large one would lose the digits of a small result.
    #[inline(always)]
    pub(crate) fn advance(&mut self, i: usize, increment: S, value: S)
    where
        S: Real,
    {
        if (increment + increment).value().abs() < self.values.at(i).value().abs() {
            self.add_at(i, increment);
        } else {
            self.set(i, value);
        }
    }

    /// What rounding has taken from one value.
    #[inline(always)]
    pub(crate) fn owed(&self, i: usize) -> S {
        S::owed(self.carry.get(i).copied().unwrap_or_default())
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, i: usize, value: S) {
        self.values.set(i, value);
        self.carry.get_mut(i).into_iter().for_each(|carry| *carry = S::Carry::default());
    }

    #[inline(always)]
    pub(crate) fn copy_from(&mut self, i: usize, source: &Compensated<S, impl Size>, from: usize) {
        self.values.set(i, source.values.at(from));
        self.carry.set(i, source.carry.get(from).copied().unwrap_or_default());
    }
}

/// Out of line on a microcontroller, so that vectors of all lengths share one copy in flash.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn accumulate<S: Number>(values: &mut [S], carries: &mut [S::Carry], increments: &[S]) {
    for ((value, carry), increment) in values.iter_mut().zip(carries).zip(increments) {
        *value = value.accumulate(*increment, carry);
    }
}
