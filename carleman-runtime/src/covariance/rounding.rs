//! What rounding does to a covariance over many calls. The estimates are this project's own.
//!
//! An entry of P is off by a part ε of σᵢσⱼ, so the variance along h is off by ε Σ hᵢ² Pᵢᵢ. A sample with the
//! noise r can cut that variance to r, and the ratio of the two is then the relative error of all that is
//! computed from it. The errors of successive calls add up as independent ones do, and later samples dilute
//! them, as they replace what the covariance knew.

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Len, Vector, symmetric};
use crate::scalar::{Float, Number, Real, larger, smaller};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// The rounding errors of one Gaussian's covariance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounding<S: Real, const N: usize> {
    /// The square of the part of itself by which a variance may be off.
    squared_error: S::Float,
    /// What each variance has not yet taken of its process noise.
    noise: Vector<S::Carry, Len<N>>,
}

/// What one call does to the relative error.
#[derive(Clone, Copy)]
pub struct ErrorChange<T> {
    /// Its own error.
    pub(crate) added: T,
    /// The sum of 1 − r / s over its samples: in how many directions it has replaced what was known.
    pub(crate) replaced: T,
}

impl<S: Real, const N: usize> Rounding<S, N> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { squared_error: S::Float::zero(), noise: Vector::filled(S::Carry::default()) }
    }

    /// Records a change that has been stored, and says whether the covariance is now imprecise.
    #[inline(always)]
    pub(crate) fn follow(&mut self, change: ErrorChange<S::Float>) -> Warnings {
        if self.squared_error.is_zero() && change.added.is_zero() {
            return Warnings::NONE;
        }
        let (one, before) = (S::Float::one(), self.warnings());
        let share = change.replaced * S::Float::constant(tuning::ERROR_DILUTION / N as f64);
        let inherited = self.squared_error * larger(S::Float::zero(), one - share);
        self.squared_error = smaller(one, inherited + change.added * change.added);
        before | self.warnings()
    }

    /// [`representable_noise`] for a state that only a noise moves, in a covariance with these `slots`.
    #[inline(always)]
    pub(crate) fn representable(&mut self, state: usize, slots: &[S], noise: S) -> S {
        let variance = symmetric::entry(slots, state, state);
        self.noise.get_mut(state).map_or(noise, |carry| representable_noise(variance, noise, carry))
    }

    /// For a call that adds no error.
    #[inline(always)]
    pub(crate) fn warnings(&self) -> Warnings {
        let limit = S::Float::constant(tuning::PROMISED_PRECISION * tuning::PROMISED_PRECISION);
        Fallback::Imprecise.when(self.squared_error > limit)
    }
}

impl<T: Float> ErrorChange<T> {
    #[inline(always)]
    pub(crate) fn adding(added: T) -> Self {
        Self { added, replaced: T::zero() }
    }

    /// That of two steps of one call.
    #[inline(always)]
    pub(crate) fn and(self, other: Self) -> Self {
        Self { added: larger(self.added, other.added), replaced: self.replaced + other.replaced }
    }
}

/// The relative error of a `variance` that is computed from entries of P, in terms of this `size`. Zero is
/// taken to be exact.
#[inline(always)]
pub(crate) fn cancellation_error<T: Float>(size: T, variance: T) -> T {
    let error = T::epsilon() * T::constant(tuning::IMPRECISE_ROUNDINGS) * size;
    if variance > T::zero() { error / variance } else { T::zero() }
}

/// The same for a transition. `coupling` is the sum over its rows of what other states add to a variance,
/// as a part of the result. In `f64` a result that is lost in rounding is mostly zero in theory, as that of a
/// state less its copy is.
#[inline(always)]
pub(crate) fn transition_error<S: Real>(coupling: impl FnOnce() -> S::Float) -> S::Float {
    match size_of::<S::Carry>() {
        0 => S::Float::zero(),
        _ => cancellation_error(
            coupling(),
            S::Float::constant(1.0 / tuning::TRANSITION_ERROR_WEIGHT),
        ),
    }
}

/// As much of `noise` as a `variance` can take exactly. The rest is left in `carry` for the next call, as in
/// compensated summation (Kahan, 1965). A carry is dropped once a sample has cut its variance.
#[inline(always)]
pub(crate) fn representable_noise<S: Real>(variance: S, noise: S, carry: &mut S::Carry) -> S {
    if const { size_of::<S::Carry>() == 0 } {
        return noise;
    }
    if S::owed(*carry).value().abs() > variance.value() * S::Float::epsilon() {
        *carry = S::Carry::default();
    }
    // Half a digit that is owed may round either way, and a noise must not be negative.
    let taken = variance.accumulate(noise, carry) - variance;
    if taken.value() < S::Float::zero() { S::zeroed() } else { taken }
}
