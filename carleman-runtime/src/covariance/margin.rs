//! A lower bound on the eigenvalues of the correlation matrix, which proves definiteness through many
//! transitions, so that few need a factorization. The method is this project's own.
//!
//! With D the variances, a factorization of P − λD shows that P ⪰ λD. After P′ = F P Fᵀ + Q, let
//! G = D′^(−½) F D^(½). Then P′ ⪰ (λσ² − ρ) D′, where σ is the least singular value of G and ρ bounds
//! the rounding. G is near the identity if the step is short, and then λ falls slowly.

use num_traits::Float as _;

use super::update_rounding;
use crate::error::Error;
use crate::linalg::{Len, Vector, definite, packed, unrolled};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};
use crate::tuning;
use crate::warnings::Warnings;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Margin<T> {
    /// λ, which holds until anything but a transition changes the covariance.
    bound: T,

    /// The λ that the next factorization tries, and for how many transitions none is tried.
    trial: T,
    pause: u8,
}

/// A transition, as far as it bears on the margin.
pub(crate) struct CovarianceChange<'a, T> {
    /// The packed covariances.
    pub(crate) before: &'a [T],
    pub(crate) after: &'a [T],
    /// For each row i, Σ (F − I)ᵢₖ² Dₖ.
    pub(crate) departures: &'a [T],
}

impl<T: Float> Margin<T> {
    pub(crate) fn new() -> Self {
        Self { bound: T::zero(), trial: T::constant(tuning::GREATEST_MARGIN), pause: 0 }
    }

    /// For whatever changes the covariance without [`Self::admits`].
    #[inline(always)]
    pub(crate) fn forget(&mut self) {
        self.bound = T::zero();
    }

    /// Whether the covariance is semidefinite after a change whose noise is diagonal and not negative.
    #[inline(always)]
    pub(crate) fn admits<const N: usize>(&mut self, change: &CovarianceChange<'_, T>) -> bool {
        let MarginDecay { kept, lost } = change.decay::<N>();
        self.bound = self.bound * kept - lost;
        self.bound > T::zero() || self.factorize::<N>(change.after, kept, lost)
    }

    #[inline(never)]
    fn factorize<const N: usize>(&mut self, covariance: &[T], kept: T, lost: T) -> bool {
        self.bound = T::zero();
        // The factorization has roundings of its own.
        let proven = self.trial - rounding(N * N / 4);
        if self.pause > 0 {
            self.pause -= 1;
        } else if proven * kept.powi(tuning::MARGIN_PAYBACK)
            > lost * T::constant(tuning::MARGIN_PAYBACK.into())
        {
            if definite::is_definite_with::<T, N>(covariance, -self.trial) {
                (self.bound, self.trial) = (
                    proven,
                    smaller(
                        self.trial * T::constant(tuning::MARGIN_GROWTH),
                        T::constant(tuning::GREATEST_MARGIN),
                    ),
                );
                return true;
            }
            self.trial = self.trial * T::constant(tuning::MARGIN_CUT);
        } else {
            (self.pause, self.trial) = (
                tuning::MARGIN_PAUSE,
                smaller(
                    self.trial * T::constant(tuning::MARGIN_RECOVERY),
                    T::constant(tuning::GREATEST_MARGIN),
                ),
            );
        }
        definite::is_semidefinite_packed::<T, N>(covariance)
    }
}

/// λ′ = λ `kept` − `lost`.
struct MarginDecay<T> {
    kept: T,
    lost: T,
}

impl<T: Float> CovarianceChange<'_, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn decay<const N: usize>(&self) -> MarginDecay<T> {
        let (one, width) = (T::one(), T::Lanes::WIDTH);
        // G is a diagonal of the roots of D / D′, plus a part whose squared entries add up to `departure`.
        let (mut departure, mut change, mut is_tiny) =
            (T::Lanes::zeroed(), T::Lanes::zeroed(), false);
        unrolled::<N>(
            #[inline(always)]
            |block| {
                if block * width < N {
                    let (before, after) = (
                        variances::<T, N>(self.before, block),
                        variances::<T, N>(self.after, block),
                    );
                    let inverse = T::Lanes::splat(one) / after;
                    let excess = before * inverse - T::Lanes::splat(one);
                    departure =
                        departure + inverse * T::Lanes::load(self.departures, block * width);
                    change = change + excess * excess;
                    is_tiny |= T::Lanes::splat(least_variance()).any_exceeds(after);
                }
            },
        );
        let (departure, change) = (departure.sum().sqrt(), change.sum().sqrt());
        let singular = larger(T::zero(), (one - change).sqrt() - departure);
        // Each entry is two sums of up to N terms, whose sizes are at most the square of a row's sum in G.
        let row = one + change + T::from_count(N as u32).sqrt() * departure;
        let lost = T::epsilon() * T::from_count((N * (N + 1)) as u32) * row * row;
        MarginDecay { kept: singular * singular, lost: if is_tiny { T::infinity() } else { lost } }
    }
}

/// One block of the variances. Spare lanes are 1.
#[cfg_attr(not(debug_assertions), inline(always))]
fn variances<T: Float, const N: usize>(covariance: &[T], block: usize) -> T::Lanes {
    Lanes::gather(
        #[inline(always)]
        |lane| match block * T::Lanes::WIDTH + lane {
            i if i < N => covariance.get(packed(i, i)).copied().unwrap_or(T::nan()),
            _ => T::one(),
        },
    )
}

/// Above this, no product that matters has underflowed.
fn least_variance<T: Float>() -> T {
    T::min_positive_value() / T::epsilon().powi(2)
}

/// Repairs the packed covariance that a transition's kernel has left, or names the failure.
#[cold]
#[inline(never)]
pub(crate) fn repair_transition<S: Real, const N: usize>(
    after: &mut [S],
    before: &[S::Float],
    departures: &[S::Float],
) -> Result<Warnings, Error> {
    if !after.iter().all(|entry| entry.value().is_finite()) {
        return Err(Error::Diverged);
    }
    // A variance may be a difference of large terms. With F = I + E they are at most 2 (Pᵢᵢ + Σ Eᵢₖ² Pₖₖ).
    let at =
        |values: &[S::Float], k: usize| values.get(k).map_or(S::zeroed(), |value| S::lift(*value));
    let sizes = Vector::<S, Len<N>>::from_fn(|i| {
        let half = at(before, packed(i, i)) + at(departures, i);
        half + half
    });
    definite::repair_packed::<S, N>(after, |i| update_rounding::<S, N>(sizes.at(i)))
}
