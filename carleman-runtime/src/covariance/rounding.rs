//! What rounding does to a covariance over many calls. The estimates are this project's own.
//!
//! An entry of P is off by a part ε of σᵢσⱼ, so the variance along h is off by ε Σ hᵢ² Pᵢᵢ. A sample with the
//! noise r can cut that variance to r, and the ratio of the two is then the relative error of all that is
//! computed from it. Later samples dilute an error, as they replace what the covariance knew.

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Len, Vector, symmetric};
use crate::scalar::{Float, Number, Real, larger, smaller};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// The rounding errors of one Gaussian's covariance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounding<S: Real, const N: usize> {
    /// The part of itself by which a variance may be off.
    error: S::Float,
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
        Self { error: S::Float::zero(), noise: Vector::filled(S::Carry::default()) }
    }

    /// Records a change that has been stored, and says whether the covariance is now imprecise.
    #[inline(always)]
    pub(crate) fn follow(&mut self, change: ErrorChange<S::Float>) -> Warnings {
        let (one, limit) = (S::Float::one(), S::Float::constant(tuning::PROMISED_PRECISION));
        if self.error + change.added <= limit {
            return Warnings::NONE;
        }
        let share = change.replaced * S::Float::constant(1.0 / N as f64);
        let inherited = self.error * larger(S::Float::zero(), one - share);
        let is_imprecise = self.error > limit || change.added > limit;
        let error = smaller(one, larger(inherited, change.added));
        self.error = if error > limit { error } else { S::Float::zero() };
        Fallback::Imprecise.when(is_imprecise)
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
        Fallback::Imprecise.when(self.error > S::Float::zero())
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

/// The same for the variances that a transition has left, given each one's size. In `f64` one that is lost
/// in rounding is mostly zero in theory, as that of a state less its copy is.
#[inline(always)]
pub(crate) fn transition_error<S: Real>(
    rows: usize,
    size_and_variance: impl Fn(usize) -> [S::Float; 2],
) -> S::Float {
    let limit = S::Float::epsilon()
        * S::Float::constant(tuning::IMPRECISE_ROUNDINGS / tuning::PROMISED_PRECISION);
    let mut worst = S::Float::zero();
    for [size, variance] in (0..rows).map(size_and_variance).filter(|_| size_of::<S::Carry>() > 0) {
        if variance < size * limit {
            core::hint::cold_path();
            worst = larger(worst, cancellation_error(size, variance));
        }
    }
    worst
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
