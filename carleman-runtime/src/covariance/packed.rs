//! A covariance as its lower triangle, with the Joseph form of the Kalman update (Bucy and Joseph,
//! 1968):
//!
//! P ← (I − k h) P (I − k h)ᵀ + k r kᵀ.
//!
//! It is computed in place as the short form A = P − k (P hᵀ)ᵀ, plus a term in e = k r − A hᵀ, in O(N²)
//! operations (Bierman, 1977, section II.4). In theory e is zero. It cancels the rounding error of A in
//! the measured columns, and is added to those alone. If h reads one state, that comes to scaling its
//! column by r / s.

use core::hint::cold_path;

use num_traits::{Float as _, One, Zero};

use super::margin::MarginChange;
use super::packed_transition::propagate_in_place;
use super::sparse::{Pattern, SparseRow};
use super::{
    Covariance, Gains, MeasuredStates, Propagated, ScalarSample, ScalarUpdate, cancellation_error,
};
use crate::error::Error;
use crate::linalg::congruence::transform_rows;
use crate::linalg::symmetric::{self, along_column};
use crate::linalg::{
    Len, Size, Square, StateSet, Vector, definite, is_large, is_unrolled, pack, packed, rolled,
    unrolled,
};
use crate::model::{LinearizedTransition, SparseTransition};
use crate::scalar::{Number, Real, larger, rounding, smaller};
use crate::tuning;
use crate::warnings::Warnings;

/// The rows of the lower triangle, one after another, in the `Z` = N (N + 1) / 2 slots.
#[derive(Clone, Copy)]
pub struct Packed<S: Real, Z: Size, const N: usize> {
    lower: Vector<S, Z>,
    /// Since it was loaded. Only a large covariance keeps this up.
    change: MarginChange<S::Float>,
}

impl<S: Real, Z: Size, const N: usize> Covariance<S, N> for Packed<S, Z, N> {
    const IS_TRIANGLE: bool = true;

    #[inline(always)]
    fn zero() -> Self {
        Self { lower: Vector::zeros(), change: MarginChange::unknown() }
    }

    #[inline(always)]
    fn load(&mut self, slots: &[S]) {
        symmetric::copy_inline::<S, Z, N>(slots, &mut self.lower);
        self.change =
            if Self::KEEPS_MARGIN { MarginChange::none() } else { MarginChange::unknown() };
    }

    #[inline(always)]
    fn store(&self, slots: &mut [S]) {
        symmetric::copy::<S, Z, N>(&self.lower, slots);
    }

    #[inline(always)]
    fn slots(&self) -> &[S] {
        &self.lower
    }

    #[inline(always)]
    fn from_matrix(matrix: &Square<S, Len<N>>) -> Self {
        let mut lower = Vector::zeros();
        matrix.pack_into(&mut lower, 0);
        Self { lower, change: MarginChange::unknown() }
    }

    #[inline(always)]
    fn matrix(&self) -> Square<S, Len<N>> {
        Square::from_fn(|i, j| self.at(i, j))
    }

    #[inline(always)]
    fn entry_in(slots: &[S], i: usize, j: usize) -> S {
        symmetric::entry(slots, i, j)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn between(&self, h: &SparseRow<'_, S, N>, g: &SparseRow<'_, S, N>) -> S {
        g.dot(
            #[inline(always)]
            |t| h.dot(|s| self.at(s, t)),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update(
        &mut self,
        h: &SparseRow<'_, S, N>,
        sample: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S> {
        let is_short = |bits: u64| bits.count_ones() as usize * N <= tuning::MAX_UNROLLED_ENTRIES;
        if const { !is_large(N) }
            || (const { is_unrolled(N) }
                && matches!(h.pattern, Pattern::Constant(bits) if is_short(bits)))
        {
            self.joseph_update::<true>(h, sample, shift)
        } else {
            self.joseph_update_shared(h.values, h.support(), sample, shift)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn end_updates(&mut self, prior: &[S], measured: impl FnOnce() -> MeasuredStates) -> S::Float {
        let (one, limit) = (S::Float::one(), S::Float::constant(tuning::PROMISED_PRECISION));
        if const { !is_large(N) } {
            self.error_of_cuts(prior, measured())
        } else if cancellation_error(self.contraction(prior), one) < limit {
            S::Float::zero()
        } else {
            self.error_of_cuts_shared(prior, measured())
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn transition<T: SparseTransition>(
        slots: &mut [S],
        linearized: &LinearizedTransition<'_, S>,
        survives: impl FnOnce(&MarginChange<S::Float>) -> Option<bool>,
    ) -> Result<Propagated<S::Float>, Error> {
        let mut before = Vector::<S, Z>::zeros();
        symmetric::copy_inline::<S, Z, N>(slots, &mut before);
        let outcome = propagate_in_place::<S, Z, T, N>(linearized, &before, slots, survives);
        outcome.inspect_err(|_| symmetric::copy::<S, Z, N>(&before, slots))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn propagate(&mut self, jacobian: &Square<S, Len<N>>, noise: &Square<S, Len<N>>) {
        // Both products go by whole rows, and skip the zeros of the Jacobian.
        let moved = jacobian.product(&jacobian.product(&self.matrix()).transpose());
        pack::<S, Len<N>>(&mut self.lower, |i, j| moved.at(j, i) + noise.at(j, i));
        self.change = MarginChange::unknown();
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn reset(&mut self, first: usize, block: &Square<S, Len<3>>) {
        let states = [first, first + 1, first + 2];
        let variances = |this: &Self| states.map(|i| this.at(i, i).value());
        let before = variances(self);
        let product = |column: &[S; 3]| [0, 1, 2].map(|a| block.row(a).dot(&Vector(*column)));
        if const { N <= tuning::MAX_UNROLLED_RESET } {
            transform_rows::<S, N, 3, 3, true>(&mut self.lower, &states, &states, product);
        } else {
            transform_rows::<S, N, 3, 3, false>(&mut self.lower, &states, &states, product);
        }
        if Self::KEEPS_MARGIN {
            self.change.add_reset::<N>(&block.values(), before, variances(self));
        }
    }

    #[inline]
    fn inflate(&mut self, state: usize, amount: S) {
        self.lower.add_at(packed(state, state), amount);
        self.change = MarginChange::unknown();
    }

    #[inline(always)]
    fn restore(&mut self, states: StateSet, prior: &[S], _: impl Gains<S, N>) {
        if const { is_large(N) } {
            return self.copy_block(states, prior);
        }
        // A copy, so that the usual update keeps the original in registers.
        let mut copy = *self;
        copy.copy_block(states, prior);
        *self = copy;
    }

    fn replace(&mut self, states: StateSet, block: impl Fn(usize, usize) -> S) {
        for i in states.iter() {
            for j in rolled::<N>() {
                let entry = if states.contains(j) { block(i, j) } else { S::zeroed() };
                self.lower.set(packed(i, j), entry);
            }
        }
        self.change = MarginChange::unknown();
    }

    #[inline(always)]
    fn margin_change(&self) -> MarginChange<S::Float> {
        self.change.finished()
    }

    #[inline(always)]
    fn repair(&mut self, allowance: impl Fn(usize) -> S::Float) -> Result<Warnings, Error> {
        definite::repair_in::<S, Vector<S::Float, Z>, N>(&mut self.lower, allowance)
    }
}

impl<S: Real, Z: Size, const N: usize> Packed<S, Z, N> {
    const KEEPS_MARGIN: bool = is_large(N) && !S::HAS_DERIVATIVES;

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> S {
        self.lower.at(packed(i, j))
    }

    /// At least the norm of the factors by which updates have cut the variances of `prior`.
    #[inline(never)]
    fn contraction(&mut self, prior: &[S]) -> S::Float {
        let (prior, mut sum) = (prior.get(..Z::LEN).unwrap_or(&self.lower), -S::Float::zero());
        unrolled::<N>(
            #[inline(always)]
            |i| {
                let after = self.at(i, i).value().abs() + S::Float::min_positive_value();
                let factor = symmetric::entry(prior, i, i).value() / after;
                sum = sum + factor * factor;
            },
        );
        self.change.end_updates(sum)
    }

    /// A state that is not measured alone is left with a difference of two variances. The result is
    /// zero unless that is imprecise.
    #[inline(always)]
    fn error_of_cuts(&self, prior: &[S], measured: MeasuredStates) -> S::Float {
        let least =
            cancellation_error(S::Float::one(), S::Float::constant(tuning::PROMISED_PRECISION));
        let mut worst = S::Float::zero();
        for i in rolled::<N>() {
            let (before, after) = (symmetric::entry(prior, i, i).value(), self.at(i, i).value());
            if !measured.alone.contains(i) & (after < least * before) {
                cold_path();
                let after = larger(after, S::Float::epsilon() * before);
                let weight = match measured.together.contains(i) {
                    true => S::Float::constant(tuning::JOSEPH_ERROR_WEIGHT),
                    false => S::Float::one(),
                };
                worst = larger(worst, cancellation_error(before * weight, after));
            }
        }
        worst
    }

    #[cold]
    #[inline(never)]
    fn error_of_cuts_shared(&self, prior: &[S], measured: MeasuredStates) -> S::Float {
        self.error_of_cuts(prior, measured)
    }

    /// Takes the covariances among `states` from a `prior` in which they are no smaller.
    #[inline(never)]
    fn copy_block(&mut self, states: StateSet, prior: &[S]) {
        let mut least = S::Float::one();
        for i in states.iter() {
            least = smaller(least, self.at(i, i).value() / symmetric::entry(prior, i, i).value());
            for j in states.iter().take_while(|j| *j <= i) {
                self.lower.set(packed(i, j), symmetric::entry(prior, i, j));
            }
        }
        self.change.add_growth(least);
    }

    /// One copy for all sensors.
    #[inline(never)]
    fn joseph_update_shared(
        &mut self,
        values: &Vector<S, Len<N>>,
        support: u64,
        sample: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S> {
        let h = SparseRow { values, pattern: Pattern::Variable(support) };
        self.joseph_update::<false>(&h, sample, shift)
    }

    /// `INLINE` is for a row whose zeros the compiler can see.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn joseph_update<const INLINE: bool>(
        &mut self,
        h: &SparseRow<'_, S, N>,
        ScalarSample { innovation, noise }: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S> {
        let (is_exact, mut terms, mut is_constant) = (noise.value().is_zero(), 0, true);
        let prior_size =
            if Self::KEEPS_MARGIN || is_exact { self.size_along(h) } else { Zero::zero() };
        h.for_each(
            #[inline(always)]
            |_, value| {
                terms += 1;
                is_constant &= !S::HAS_DERIVATIVES || (value - S::lift(value.value())).vanishes();
            },
        );
        // Adding to −0 changes nothing, so the first addition compiles away.
        let mut cross = Vector::filled(S::constant(-0.0));
        self.add_times::<INLINE>(h, S::Float::one(), &mut cross);
        let variance = h.dot(|s| cross.at(s)) + noise;
        let gain = Gain { cross: &cross, inverse: S::constant(1.0) / variance };
        for i in 0..N {
            shift.set(i, S::fused(innovation.dense(), gain.at(i).dense(), shift.at(i).dense()));
        }

        symmetric::subtract_outer(&mut self.lower, gain.inverse, &cross.0);
        // The shortcut divides by the value of h, and so would miss its derivatives.
        if terms == 1 && is_constant {
            self.scale_measured_column::<INLINE>(h, gain, noise);
        } else {
            self.cancel_rounding::<INLINE>(h, gain, noise);
        }

        let mut least = S::Float::min_positive_value();
        if is_exact {
            least = least + rounding::<S::Float>(N) * prior_size;
            if const { is_large(N) } {
                self.zero_explained_states(gain);
            } else {
                // Copies, so that the usual way keeps the originals in registers.
                let (mut copy, cross) = (*self, cross);
                copy.zero_explained_states(Gain { cross: &cross, ..gain });
                *self = copy;
            }
        }
        let size = if Self::KEEPS_MARGIN || terms > 1 { self.size_along(h) } else { Zero::zero() };
        let error = if terms > 1 { cancellation_error(size, noise.value()) } else { Zero::zero() };
        if Self::KEEPS_MARGIN {
            let sizes = [prior_size, size];
            self.change.add_update(terms, sizes, noise.value(), gain.inverse.value());
        }
        ScalarUpdate { variance, is_singular: variance.value() <= least, error }
    }

    /// Σ hₛ² Pₛₛ, which is what h P hᵀ would be if no term cancelled another.
    #[inline(always)]
    fn size_along(&self, h: &SparseRow<'_, S, N>) -> S::Float {
        h.dot(|s| h.values.at(s) * self.at(s, s)).value()
    }

    /// `sum` += `factor` P hᵀ.
    #[inline(always)]
    fn add_times<const INLINE: bool>(
        &self,
        h: &SparseRow<'_, S, N>,
        factor: S::Float,
        sum: &mut Vector<S, Len<N>>,
    ) {
        h.for_each(
            #[inline(always)]
            |s, value| match INLINE {
                true => self.add_column::<true>(s, value.scaled(factor), sum),
                false => self.add_column_shared(s, value.scaled(factor), sum),
            },
        );
    }

    #[inline(never)]
    fn add_column_shared(&self, column: usize, factor: S, sum: &mut Vector<S, Len<N>>) {
        self.add_column::<false>(column, factor, sum);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn add_column<const INLINE: bool>(
        &self,
        column: usize,
        factor: S,
        sum: &mut Vector<S, Len<N>>,
    ) {
        along_column::<N, INLINE>(
            column,
            #[inline(always)]
            |i, place| {
                let entry = self.lower.at(place).dense();
                sum.set(i, S::fused(factor.dense(), entry, sum.at(i).dense()));
            },
        );
    }

    /// Makes P hᵀ = k r, for an h that reads one state.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn scale_measured_column<const INLINE: bool>(
        &mut self,
        h: &SparseRow<'_, S, N>,
        gain: Gain<'_, S, N>,
        noise: S,
    ) {
        h.for_each(
            #[inline(always)]
            |s, value| {
                // A missing component has h = 0, and the short form is then exact.
                let factor = noise.scaled(value.value().recip());
                if factor.value().is_finite() {
                    along_column::<N, INLINE>(
                        s,
                        #[inline(always)]
                        |i, place| self.lower.set(place, gain.at(i) * factor),
                    );
                }
            },
        );
    }

    /// Adds e kᵀ + k eᵀ − (h e) k kᵀ, with k taken as zero where h is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn cancel_rounding<const INLINE: bool>(
        &mut self,
        h: &SparseRow<'_, S, N>,
        gain: Gain<'_, S, N>,
        noise: S,
    ) {
        let mut error = Vector::from_fn(|i| gain.at(i) * noise);
        self.add_times::<INLINE>(h, -S::Float::one(), &mut error);
        let half = h.dot(|s| error.at(s)) * S::constant(-0.5);
        h.for_each(
            #[inline(always)]
            |s, _| error.add_at(s, half * gain.at(s)),
        );
        h.for_each(
            #[inline(always)]
            |s, _| {
                let own = gain.at(s);
                along_column::<N, INLINE>(
                    s,
                    #[inline(always)]
                    |i, place| {
                        self.lower.set(place, S::fused(own, error.at(i), self.lower.at(place)))
                    },
                );
                self.lower.add_at(packed(s, s), own * error.at(s));
            },
        );
    }

    /// Zeroes the states that an exact measurement has left with no variance but the rounding of what
    /// it has explained.
    #[cold]
    #[cfg_attr(target_os = "none", inline(never))]
    fn zero_explained_states(&mut self, gain: Gain<'_, S, N>) {
        for i in rolled::<N>() {
            let explained = gain.at(i) * gain.cross.at(i);
            if self.at(i, i).value() <= rounding::<S::Float>(1) * explained.value() {
                // The derivatives stay: a variance of zero can still grow with a parameter.
                for j in rolled::<N>() {
                    self.lower.add_at(packed(i, j), -S::lift(self.at(i, j).value()));
                }
            }
        }
    }
}

/// The Kalman gain k = P hᵀ / s, by its factors.
#[derive(Clone, Copy)]
struct Gain<'a, S: Real, const N: usize> {
    cross: &'a Vector<S, Len<N>>,
    inverse: S,
}

impl<S: Real, const N: usize> Gain<'_, S, N> {
    #[inline(always)]
    fn at(&self, i: usize) -> S {
        self.cross.at(i) * self.inverse
    }
}
