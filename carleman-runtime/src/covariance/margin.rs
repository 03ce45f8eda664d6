//! A lower bound on the eigenvalues of the correlation matrix, which proves a large covariance definite
//! at far less cost than a factorization. The method is this project's own.
//!
//! With D the variances, the *margin* is a λ for which P ⪰ λD. Each call lowers it:
//!
//! - After P′ = F P Fᵀ + Q, it is λσ², where σ is the least singular value of D′^(−½) [F D^(½), Q^(½)].
//!   That is near 1 if the step is short.
//! - A sample adds hᵀh / r to P⁻¹, and so at most Σ hᵢ² D′ᵢ / r to 1 / λ.
//! - Rounding takes a little more. The errors of different entries are taken as independent (Higham and
//!   Mary, 2019), so that their matrix has a norm in proportion to √N. Those of successive calls add up.
//!
//! Before it runs out, a factorization of P − λ₀D proves a larger λ₀. That works on a copy, a part in each
//! transition, while λ₀ is lowered by the same calls. So no call pays for a whole factorization, unless
//! the covariance is nearly singular and has no margin.

use num_traits::Float as _;

use super::update_rounding;
use crate::error::Error;
use crate::linalg::{Len, Size, Square, Vector, definite, symmetric, triangle, unrolled};
use crate::manifold::Triple;
use crate::scalar::{Float, Real, larger, rounding, smaller};
use crate::tuning;
use crate::warnings::Warnings;

/// The margin of a covariance that has `Z` entries. With no room for those, it is always zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Margin<T: Float, Z: Size> {
    proven: T,
    /// What the factorization under way will have proven, if it succeeds.
    pending: T,
    /// The λ₀ of the next factorization.
    trial: T,
    /// The running mean of what rounding takes from one transition to the next.
    loss: T,
    stage: Stage,
    /// The copy that is being factorized.
    copy: Vector<T, Z>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// The margin has just been forgotten. If that happens between any two transitions, as it does with a
    /// drift, no factorization would get to its end, so none is begun.
    Forgotten,
    Idle,
    /// So many states are still to be eliminated.
    Eliminating(u8),
}

/// What some operations do to a margin: λ′ = `kept` / (1 / λ + `information`) − `lost`.
#[derive(Clone, Copy, Debug)]
pub struct MarginChange<T> {
    kept: T,
    information: T,
    lost: T,
    /// The rounding of updates, as a part of the prior's σᵢσⱼ. It is not yet in `lost`.
    relative_error: T,
    /// For a transition, the sum of each row's `coupled` over its `variance`.
    pub(super) coupling: T,
}

/// One row of F P Fᵀ + Q in which F is not the identity.
pub(crate) struct MovedRow<T> {
    /// Fᵢᵢ² Dᵢ + Qᵢᵢ.
    pub(crate) own: T,
    /// Σ Fᵢₖ² Dₖ, over the other states. A term counts half if Fₖᵢ is zero, since only the symmetric part
    /// of the scaled matrix can lower σ.
    pub(crate) coupled: T,
    /// D′ᵢ.
    pub(crate) variance: T,
}

impl<T: Float, Z: Size> Margin<T, Z> {
    pub(crate) const IS_KEPT: bool = Z::LEN > 0;

    #[inline(always)]
    pub(crate) fn new() -> Self {
        let (zero, trial) = (T::zero(), T::constant(tuning::GREATEST_MARGIN));
        Self {
            proven: zero,
            pending: zero,
            trial,
            loss: zero,
            stage: Stage::Idle,
            copy: Vector::zeros(),
        }
    }

    /// Finds the margin of a prior, with whole factorizations.
    pub(crate) fn establish<const N: usize>(&mut self, covariance: &[T]) {
        while self.proven <= T::zero() && self.trial >= T::constant(tuning::LEAST_PRIOR_MARGIN) {
            self.begin::<N>(self.trial, covariance);
            if let Stage::Eliminating(states) = self.stage {
                self.eliminate::<N>(states, usize::MAX);
            }
        }
    }

    /// For whatever changes the covariance without [`Self::follow`].
    #[inline(always)]
    pub(crate) fn forget(&mut self) {
        if const { Self::IS_KEPT } {
            (self.proven, self.pending, self.stage) = (T::zero(), T::zero(), Stage::Forgotten);
        }
    }

    /// Whether there has been a transition since it was last forgotten.
    #[inline(always)]
    pub(crate) fn is_followed(&self) -> bool {
        (const { Self::IS_KEPT }) && self.stage != Stage::Forgotten
    }

    /// Whether the covariance is certainly finite and semidefinite after `change`.
    #[inline(always)]
    pub(crate) fn survives(&self, change: &MarginChange<T>) -> bool {
        (const { Self::IS_KEPT }) && change.applied_to(self.proven) > T::zero()
    }

    /// Records a change that has been stored.
    #[inline(always)]
    pub(crate) fn follow(&mut self, change: &MarginChange<T>) {
        if const { Self::IS_KEPT } {
            self.proven = change.applied_to(self.proven);
            self.pending = change.applied_to(self.pending);
            let lost = smaller(T::constant(tuning::GREATEST_MARGIN), change.lost);
            self.loss = T::fused(lost, T::constant(tuning::MARGIN_LOSS_WEIGHT), self.loss);
        }
    }

    /// Takes the next part of a factorization, if one is due after a transition that made `change`.
    #[inline(always)]
    pub(crate) fn renew<const N: usize>(&mut self, change: &MarginChange<T>, covariance: &[T]) {
        const CALLS: usize = 2 * tuning::MARGIN_CALLS;
        if const { !Self::IS_KEPT } {
            return;
        }
        self.loss = self.loss * T::constant(1.0 - tuning::MARGIN_LOSS_WEIGHT);
        match self.stage {
            Stage::Forgotten => self.stage = Stage::Idle,
            Stage::Eliminating(states) => self.eliminate::<N>(states, Self::share(N)),
            Stage::Idle => {
                // A margin is of use only if it outlasts its own factorization, and then the next.
                let calls =
                    T::from_count(CALLS as u32) / larger(T::zero(), change.kept).powi(CALLS as i32);
                let sample = matrix_rounding::<T, N>() * T::constant(tuning::MARGIN_FOR_A_SAMPLE);
                let needed = T::fused(larger(self.loss, change.lost), calls, sample);
                let [ample, scant] =
                    tuning::MARGIN_RESERVES.map(|times| T::constant(times) * needed);
                if self.proven < ample {
                    let trial = if self.proven < scant {
                        smaller(self.trial, scant + scant)
                    } else {
                        self.trial
                    };
                    self.begin::<N>(larger(trial, change.lost * calls), covariance);
                }
            }
        }
    }

    /// The work of one call, in entries of the copy. Each state that is eliminated counts for N more.
    const fn share(states: usize) -> usize {
        let whole = triangle(states) * (states - 1) / 3 + states * states;
        // A call may stop short of its share by most of a state, and the largest state must fit.
        whole / tuning::MARGIN_CALLS + triangle(states) / 2 + states
    }

    #[inline(never)]
    fn begin<const N: usize>(&mut self, trial: T, covariance: &[T]) {
        if trial <= T::constant(tuning::GREATEST_MARGIN) {
            symmetric::copy::<T, Z, N>(covariance, &mut self.copy);
            // The factorization has roundings of its own.
            (self.trial, self.pending) = (trial, trial - matrix_rounding::<T, N>());
            let kept = T::one() - trial;
            unrolled::<N>(
                #[inline(always)]
                |i| {
                    let variance = symmetric::entry(&self.copy, i, i);
                    let lowered = T::fused(variance, kept, T::min_positive_value());
                    symmetric::set_entry(&mut self.copy, i, i, lowered);
                },
            );
            self.eliminate::<N>(N as u8, Self::share(N) - triangle(N) / 2);
        }
    }

    /// Eliminates as many of these states as there is `room` for.
    #[inline(never)]
    fn eliminate<const N: usize>(&mut self, mut states: u8, mut room: usize) {
        while let Some(state) = states.checked_sub(1) {
            let Some(left) = room.checked_sub(triangle(state.into()) + N) else {
                self.stage = Stage::Eliminating(states);
                return;
            };
            if !definite::eliminate_state::<T, N>(&mut self.copy, state.into()) {
                return self.end(false);
            }
            (states, room) = (state, left);
        }
        self.end(true);
    }

    fn end(&mut self, is_definite: bool) {
        if is_definite {
            self.proven = larger(self.proven, self.pending);
        }
        let factor = if is_definite { tuning::MARGIN_GROWTH } else { tuning::MARGIN_CUT };
        self.trial =
            smaller(self.trial * T::constant(factor), T::constant(tuning::GREATEST_MARGIN));
        self.stage = Stage::Idle;
    }
}

impl<T: Float> MarginChange<T> {
    #[inline(always)]
    pub(super) fn none() -> Self {
        Self { kept: T::one(), ..Self::unknown() }
    }

    /// It leaves no margin.
    #[inline(always)]
    pub(crate) fn unknown() -> Self {
        let zero = T::zero();
        Self { kept: zero, information: zero, lost: zero, relative_error: zero, coupling: zero }
    }

    /// That of F P Fᵀ + Q for `N` states, where F is the identity but in so many `rows`.
    #[inline(always)]
    pub(crate) fn of_transition<const N: usize>(
        rows: usize,
        row: impl Fn(usize) -> MovedRow<T>,
    ) -> Self {
        // The scaled matrix is a diagonal whose squares are 1 + `excess`, plus the couplings.
        let (mut excess, mut coupling, mut size) = (-T::zero(), -T::zero(), -T::zero());
        for MovedRow { own, coupled, variance } in (0..rows).map(row) {
            let inverse = (variance.abs() + T::min_positive_value()).recip();
            let own = (own - variance) * inverse;
            (excess, coupling) = (T::fused(own, own, excess), T::fused(coupled, inverse, coupling));
            size = size + variance;
        }
        let decay = root_bound(excess) + T::constant(2.0) * root_bound(coupling);
        // The terms of an entry are larger than the result by at most a row's sum.
        let growth = T::fused(T::from_count(N as u32), coupling, T::one() + decay);
        // NaN, if a partial sum may have overflowed.
        let overflow = size / T::epsilon() * T::zero();
        Self {
            kept: T::one() - decay,
            lost: T::fused(matrix_rounding::<T, N>(), growth, overflow),
            coupling,
            ..Self::unknown()
        }
    }

    /// Adds a scalar update by a row of so many `terms`. `sizes` are Σ hᵢ² Dᵢ before and after it, and
    /// `inverse` is that of the innovation's variance.
    #[inline(always)]
    pub(super) fn add_update(&mut self, terms: u32, [before, after]: [T; 2], noise: T, inverse: T) {
        // The rounding of h P hᵀ acts as an error in the noise.
        let noise = noise - rounding::<T>(terms as usize) * before;
        self.information = self.information + after.abs() / larger(T::zero(), noise);
        // Where the terms of P hᵀ cancel, their errors are so much larger than the result's.
        let cancellation = match terms {
            0 | 1 => T::zero(),
            _ => root_bound(T::from_count(terms) * before * inverse),
        };
        self.relative_error =
            T::fused(T::constant(2.0) + cancellation, T::epsilon(), self.relative_error);
    }

    /// Adds a semidefinite term, before which no variance was less than the part `least` of what it is now.
    #[inline(always)]
    pub(super) fn add_growth(&mut self, least: T) {
        self.kept = self.kept * larger(T::zero(), least);
    }

    /// Adds the reset of a rotation by `block`, given its variances. It comes after all updates.
    #[inline(always)]
    pub(super) fn add_reset<const N: usize>(
        &mut self,
        block: &Square<T, Len<3>>,
        before: [T; 3],
        after: [T; 3],
    ) {
        let [before, after] = [before, after].map(Vector::<T, Len<3>>);
        let term = |a: usize, b: usize| block.at(a, b % 3).powi(2) * before.at(b % 3);
        let reset = Self::of_transition::<N>(3, |a| MovedRow {
            own: term(a, a),
            coupled: term(a, a + 1) + term(a, a + 2),
            variance: after.at(a),
        });
        let kept = match reset.kept > T::constant(tuning::SMALL_RESET_MARGIN) {
            true => reset.kept,
            false => kept_by_large_reset(block, &before, &after),
        };
        self.kept = self.kept * larger(T::zero(), kept);
        self.lost = self.lost + reset.lost;
    }

    /// Counts the rounding of the updates, given the sum of the squares of the factors by which they cut
    /// the variances. Returns at least its root.
    #[inline(always)]
    pub(super) fn end_updates(&mut self, squares: T) -> T {
        let contraction = root_bound(squares);
        self.lost = T::fused(self.relative_error, contraction, self.lost);
        self.relative_error = T::zero();
        contraction
    }

    /// Itself, unless it has updates that were not ended.
    #[inline(always)]
    pub(super) fn finished(self) -> Self {
        if self.relative_error.is_zero() { self } else { Self::unknown() }
    }

    /// Counts a noise of so many correlated states, which is semidefinite only to its own rounding.
    #[inline(always)]
    pub(crate) fn with_correlated_noise(self, states: usize) -> Self {
        if states == 0 { self } else { Self { lost: self.lost + rounding(states), ..self } }
    }

    /// Zero in place of NaN or less.
    #[inline(always)]
    fn applied_to(&self, margin: T) -> T {
        // A transition has none, and so compiles to no division.
        let informed = match self.information.is_zero() {
            true => margin,
            false => margin / T::fused(margin, self.information, T::one()),
        };
        larger(T::zero(), self.kept * informed - self.lost)
    }
}

/// σ² for a reset, from the norm of the scaled block's inverse. The block is a multiple of a rotation, so that
/// is one of its transpose.
#[cold]
#[inline(never)]
fn kept_by_large_reset<T: Float>(
    block: &Square<T, Len<3>>,
    before: &Triple<T>,
    after: &Triple<T>,
) -> T {
    let (scale, mut diagonal, mut rest) = (block.row(0).dot(&block.row(0)), T::one(), T::zero());
    for [a, b] in (0..9).map(|k| core::hint::black_box([k / 3, k % 3])) {
        let entry = (block.at(a, b) / scale).powi(2) * after.at(a).abs();
        let square = entry / (before.at(b).abs() + T::min_positive_value());
        if a == b { diagonal = larger(diagonal, square) } else { rest = rest + square }
    }
    ((T::one() + diagonal) * T::constant(0.5) + root_bound(rest)).powi(-2)
}

/// What one pass of arithmetic over a correlation matrix may do to its eigenvalues.
#[inline(always)]
fn matrix_rounding<T: Float, const N: usize>() -> T {
    T::epsilon() * T::from_count(const { (tuning::MARGIN_ROUNDINGS.pow(2) * N).isqrt() as u32 + 1 })
}

/// At least the square root, and at most 6% more. For NaN it is huge or NaN.
#[inline(always)]
fn root_bound<T: Float>(square: T) -> T {
    if const { cfg!(feature = "std") } {
        return square.sqrt();
    }
    // Halving the bits halves the logarithm, and takes a few instructions where a root takes 30.
    let bits = square.abs().to_f32().unwrap_or(f32::NAN).to_bits();
    T::from_single(f32::from_bits(bits / 2 + 1.0_f32.to_bits() / 2))
}

/// Checks the packed covariance that a transition has left, where no margin vouches for it. Variance `i`
/// was summed from terms of the size `terms(i)`.
#[inline(always)]
pub(crate) fn repair_transition<S: Real, Z: Size, const N: usize>(
    after: &mut [S],
    terms: impl Fn(usize) -> S,
) -> Result<Warnings, Error> {
    definite::repair_in::<S, Vector<S::Float, Z>, N>(after, |i| update_rounding::<S, N>(terms(i)))
        .map_err(|error| {
            if after.iter().all(|entry| entry.value().is_finite()) {
                error
            } else {
                Error::Diverged
            }
        })
}
