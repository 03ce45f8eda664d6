//! A proof of definiteness that lasts for many transitions, so that few need a factorisation.
//!
//! With D the variances, a factorisation of P − λD shows that P ⪰ λD. After P′ = F P Fᵀ + Q, let
//! G = D′^(−½) F D^(½). Then P′ ⪰ (λσ² − ρ) D′, where σ is the least singular value of G and ρ bounds the
//! rounding. G is near the identity if the step is short, and then λ falls slowly.

use crate::linalg::definite;
use crate::linalg::{packed, rows};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, rounding, smaller};

/// The greatest λ that is tried.
const GREATEST: f64 = 1.0 / 16.0;
/// The transitions for which nothing is tried, after a trial that was not worth its cost.
const PAUSE: u8 = 32;

#[derive(Clone, Copy, Debug)]
pub(super) struct Margin<T> {
    /// λ, which holds until anything but a transition changes the covariance.
    bound: T,
    /// The filter's count of such things when it was found.
    stamp: u64,
    trial: T,
    pause: u8,
}

/// A transition, as far as it bears on the margin.
pub(super) struct Change<'a, T> {
    /// The packed covariances.
    pub(super) before: &'a [T],
    pub(super) after: &'a [T],
    /// For each row i, Σ (F − I)ᵢₖ² Dₖ.
    pub(super) departures: &'a [T],
}

impl<T: Float> Margin<T> {
    pub(super) fn new() -> Self {
        Self { bound: T::zero(), stamp: 0, trial: T::constant(GREATEST), pause: 0 }
    }

    pub(super) fn forget(&mut self) {
        self.bound = T::zero();
    }

    /// Whether the covariance is sound after a change whose noise is diagonal and not negative.
    #[inline(always)]
    pub(super) fn admits<const N: usize>(&mut self, change: &Change<'_, T>, stamp: u64) -> bool {
        let known = if stamp == self.stamp { self.bound } else { T::zero() };
        let Wear { kept, lost } = change.wear::<N>();
        (self.bound, self.stamp) = (known * kept - lost, stamp);
        self.bound > T::zero() || self.renew::<N>(change.after, kept, lost)
    }

    #[inline(never)]
    fn renew<const N: usize>(&mut self, covariance: &[T], kept: T, lost: T) -> bool {
        self.bound = T::zero();
        // The factorisation has roundings of its own.
        let proven = self.trial - rounding(N * N / 4);
        if self.pause > 0 {
            self.pause -= 1;
        } else if proven * kept.powi(4) > lost * T::constant(4.0) {
            if definite::is_definite_with::<T, N>(covariance, -self.trial) {
                (self.bound, self.trial) =
                    (proven, smaller(self.trial * T::constant(1.25), T::constant(GREATEST)));
                return true;
            }
            self.trial = self.trial * T::constant(0.4);
        } else {
            (self.pause, self.trial) =
                (PAUSE, smaller(self.trial * T::constant(2.0), T::constant(GREATEST)));
        }
        definite::is_semidefinite_packed::<T, N>(covariance)
    }
}

/// λ′ = λ `kept` − `lost`.
struct Wear<T> {
    kept: T,
    lost: T,
}

impl<T: Float> Change<'_, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn wear<const N: usize>(&self) -> Wear<T> {
        let (one, width) = (T::one(), T::Lanes::WIDTH);
        // G is a diagonal of the roots of D / D′, plus a part whose squared entries add up to `departure`.
        let (mut departure, mut change, mut is_tiny) =
            (T::Lanes::zeroed(), T::Lanes::zeroed(), false);
        rows::unrolled::<N>(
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
        Wear { kept: singular * singular, lost: if is_tiny { T::infinity() } else { lost } }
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
