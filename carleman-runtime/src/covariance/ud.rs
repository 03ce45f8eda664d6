//! The UD form, P = U D Uᵀ, with U unit upper triangular and D diagonal (Bierman, 1977).
//!
//! A sample is taken by Bierman's update, a transition by Thornton's modified weighted Gram–Schmidt
//! orthogonalization (Thornton and Bierman, 1975), and a term of rank one by that of Agee and Turner (1972).
//! None subtracts two variances, so D is never negative, and the factors hold twice the digits of P.

use core::ops::Range;

use num_traits::{Float as _, Zero};

use super::gram_schmidt::WeightedRows;
use super::margin::MarginChange;
use super::sparse::SparseRow;
use super::{Covariance, Gains, MeasuredStates, Propagated, ScalarSample, ScalarUpdate};
use crate::error::Error;
use crate::linalg::{Len, Size, Square, StateSet, Vector, packed, rolled, symmetric};
use crate::model::{LinearizedTransition, SparseTransition};
use crate::scalar::{Number, Real, rounding};
use crate::tuning;
use crate::warnings::Warnings;

/// The columns of U down to the diagonal, which holds D, in the `Z` = N (N + 1) / 2 slots.
#[derive(Clone, Copy)]
pub struct UdFactors<S: Real, Z: Size, const N: usize>(Vector<S, Z>);

/// One column of U above the diagonal, and its entry of D.
struct Column<'a, S> {
    above: &'a mut [S],
    pivot: &'a mut S,
}

impl<S: Real, Z: Size, const N: usize> Covariance<S, N> for UdFactors<S, Z, N> {
    const IS_TRIANGLE: bool = false;

    #[inline(always)]
    fn zero() -> Self {
        Self(Vector::zeros())
    }

    #[inline(always)]
    fn load(&mut self, slots: &[S]) {
        symmetric::copy_inline::<S, Z, N>(slots, &mut self.0);
    }

    #[inline(always)]
    fn store(&self, slots: &mut [S]) {
        symmetric::copy::<S, Z, N>(&self.0, slots);
    }

    #[inline(always)]
    fn slots(&self) -> &[S] {
        &self.0
    }

    fn from_matrix(matrix: &Square<S, Len<N>>) -> Self {
        let mut factors = Self::zero();
        matrix.pack_into(&mut factors.0, 0);
        factors.factorize();
        factors
    }

    fn matrix(&self) -> Square<S, Len<N>> {
        let mut matrix = Square::zeros();
        for j in rolled::<N>() {
            for i in 0..=j {
                matrix.set(i, j, Self::entry_in(&self.0, i, j));
                matrix.set(j, i, matrix.at(i, j));
            }
        }
        matrix
    }

    #[inline(never)]
    fn entry_in(slots: &[S], i: usize, j: usize) -> S {
        let term = |k| upper(slots, i, k) * symmetric::entry(slots, k, k) * upper(slots, j, k);
        (i.max(j)..N).fold(S::zeroed(), |sum, k| sum + term(k))
    }

    #[inline(always)]
    fn between(&self, h: &SparseRow<'_, S, N>, g: &SparseRow<'_, S, N>) -> S {
        self.weighted_product(&self.project(h.values), &self.project(g.values))
    }

    #[inline(always)]
    fn update(
        &mut self,
        h: &SparseRow<'_, S, N>,
        sample: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S> {
        self.bierman_update(h.values, sample, shift)
    }

    #[inline(always)]
    fn end_updates(&mut self, _: &[S], _: impl FnOnce() -> MeasuredStates) -> S::Float {
        S::Float::zero()
    }

    fn propagate(&mut self, jacobian: &Square<S, Len<N>>, noise: &Square<S, Len<N>>) {
        let mut moved = WeightedRows::new(self.pivots());
        for k in rolled::<N>() {
            for i in rolled::<N>().filter(|i| !jacobian.at(*i, k).vanishes()) {
                self.add_row(k, jacobian.at(i, k), &mut moved, i);
            }
        }
        self.thornton_update(&mut moved, &Self::from_matrix(noise));
    }

    #[inline(never)]
    fn transition<T: SparseTransition>(
        slots: &mut [S],
        linearized: &LinearizedTransition<'_, S>,
        _: impl FnOnce(&MarginChange<S::Float>) -> Option<bool>,
    ) -> Result<Propagated<S::Float>, Error> {
        let (mut factors, mut noise) = (Self::zero(), Self::zero());
        factors.load(slots);
        for (i, variance) in linearized.variances.iter().enumerate() {
            noise.0.set(packed(i, i), *variance);
        }
        if const { T::CORRELATED > 0 } {
            T::add_correlated_noise(linearized.correlated, &mut noise.0)?;
            noise.factorize();
        }
        let mut moved = WeightedRows::new(factors.pivots());
        linearized.for_each_entry::<T>(|i, k, value| factors.add_row(k, value, &mut moved, i));
        factors.thornton_update(&mut moved, &noise);
        if !factors.is_finite() {
            return Err(if linearized.is_finite() { Error::Diverged } else { Error::Domain });
        }
        factors.store(slots);
        let (change, error) = (MarginChange::unknown(), S::Float::zero());
        Ok(Propagated { change, error, warnings: Warnings::NONE })
    }

    /// G U is triangular but for the block's own three columns, which are orthogonalized again.
    #[inline(never)]
    fn reset(&mut self, first: usize, block: &Square<S, Len<3>>) {
        let (end, slots) = (first + 3, &mut self.0);
        let mut own = WeightedRows::<S, N, 3>::new(Vector::from_fn(|b| {
            symmetric::entry(slots, first + b, first + b)
        }));
        for j in first..N {
            let column = block.apply(&Vector::from_fn(|a| upper(slots, first + a, j)));
            if j < end {
                (0..first).for_each(|i| own.rows.set(i, j - first, upper(slots, i, j)));
                (0..3).for_each(|a| own.rows.set(first + a, j - first, column.at(a)));
            } else {
                (0..3).for_each(|a| slots.set(packed(first + a, j), column.at(a)));
            }
        }
        self.orthogonalize(
            first..end,
            &mut own,
            &mut WeightedRows::<S, N, 0>::new(Vector::zeros()),
        );
    }

    fn inflate(&mut self, state: usize, amount: S) {
        self.add_outer(amount, Vector::from_fn(|i| S::constant(f64::from(i == state))));
    }

    #[inline(never)]
    fn restore(&mut self, states: StateSet, _: &[S], gains: impl Gains<S, N>) {
        gains.for_each(|gain, variance| {
            let own = |i| if states.contains(i) { gain.at(i) } else { S::zeroed() };
            self.add_outer(variance, Vector::from_fn(own));
        });
    }

    /// As a transition that drops those states, and adds the block as its noise.
    fn replace(&mut self, states: StateSet, block: impl Fn(usize, usize) -> S) {
        let (mut kept, mut noise) = (WeightedRows::new(self.pivots()), Self::zero());
        for i in rolled::<N>().filter(|i| !states.contains(*i)) {
            self.add_row(i, S::constant(1.0), &mut kept, i);
        }
        for j in states.iter() {
            states.iter().for_each(|i| noise.0.set(packed(i, j), block(i, j)));
        }
        noise.factorize();
        self.thornton_update(&mut kept, &noise);
    }

    #[inline(always)]
    fn margin_change(&self) -> MarginChange<S::Float> {
        MarginChange::unknown()
    }

    #[inline(always)]
    fn repair(&mut self, _: impl Fn(usize) -> S::Float) -> Result<Warnings, Error> {
        if self.is_finite() { Ok(Warnings::NONE) } else { Err(Error::Diverged) }
    }
}

impl<S: Real, Z: Size, const N: usize> UdFactors<S, Z, N> {
    /// Turns the slots from P's lower triangle into its factors. A pivot that is lost in the rounding of
    /// its own variance counts as zero.
    #[inline(never)]
    fn factorize(&mut self) {
        let variances = self.pivots();
        for j in (0..N).rev() {
            let (pivot, least) =
                (self.0.at(packed(j, j)), S::Float::epsilon() * variances.at(j).value());
            // NaN stays, so that the next check finds it.
            let is_zero = pivot.value() <= least + S::Float::min_positive_value();
            for k in (0..j).rev() {
                let factor = if is_zero { S::zeroed() } else { self.0.at(packed(k, j)) / pivot };
                for i in (0..=k).take_while(|_| !factor.vanishes()) {
                    self.0.add_at(packed(i, k), -factor * self.0.at(packed(i, j)));
                }
                self.0.set(packed(k, j), factor);
            }
            self.0.set(packed(j, j), if is_zero { S::zeroed() } else { pivot });
        }
    }

    #[inline(never)]
    fn bierman_update(
        &mut self,
        h: &Vector<S, Len<N>>,
        ScalarSample { innovation, noise }: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S> {
        let (projection, zero) = (self.project(h), S::Float::zero());
        let is_exact = noise.value().is_zero();
        let least =
            if is_exact { rounding::<S::Float>(N).powi(2) * self.size_along(h) } else { zero };
        let (mut cross, mut variance) = (Vector::<S, Len<N>>::zeros(), noise);
        for (j, (Column { above, pivot }, f)) in self.columns().zip(projection.iter()).enumerate() {
            let weighted = *pivot * *f;
            // An exact sample would take a mere rounding error for a measurement.
            if f.vanishes() || (is_exact && (weighted * *f).value() <= least) {
                continue;
            }
            let next = S::fused(weighted, *f, variance);
            let factor = if variance.value() > zero { -*f / variance } else { S::zeroed() };
            for (entry, sum) in above.iter_mut().zip(cross.iter_mut()) {
                (*entry, *sum) = (S::fused(factor, *sum, *entry), S::fused(*entry, weighted, *sum));
            }
            cross.set(j, weighted);
            (*pivot, variance) = (*pivot * (variance / next), next);
        }
        shift.add_multiple(innovation / variance, &cross);
        // The error of U shows in the variance along h by its square.
        let terms = h.iter().filter(|entry| !entry.vanishes()).count();
        let error = match terms > 1 && !is_exact {
            true => S::Float::epsilon().powi(2) * self.size_along(h) / noise.value(),
            false => zero,
        };
        let is_singular = variance.value() <= S::Float::min_positive_value();
        ScalarUpdate {
            variance,
            is_singular,
            error: error * S::Float::constant(tuning::UD_ERROR_WEIGHT),
        }
    }

    /// P ← W D Wᵀ + Q.
    #[inline(never)]
    fn thornton_update(&mut self, moved: &mut WeightedRows<S, N, N>, noise: &Self) {
        let mut added = WeightedRows::new(noise.pivots());
        rolled::<N>().for_each(|i| noise.add_row(i, S::constant(1.0), &mut added, i));
        self.orthogonalize(0..N, moved, &mut added);
    }

    /// Finds these `columns` of the factors of the sum of two matrices. Each row is taken out of those above
    /// it. A Jacobian leaves most rows with leading zeros, which are skipped.
    #[inline(always)]
    fn orthogonalize<const A: usize, const B: usize>(
        &mut self,
        columns: Range<usize>,
        first: &mut WeightedRows<S, N, A>,
        second: &mut WeightedRows<S, N, B>,
    ) {
        for j in columns.rev() {
            let (a, b) = (first.pivot_row(j), second.pivot_row(j));
            let pivot = a.product(first, j) + b.product(second, j);
            let is_zero = pivot.value() <= S::Float::min_positive_value();
            for i in 0..j {
                let product = a.product(first, i) + b.product(second, i);
                let factor = if is_zero { S::zeroed() } else { product / pivot };
                if !factor.vanishes() {
                    a.subtract_from(first, i, factor);
                    b.subtract_from(second, i, factor);
                }
                self.0.set(packed(i, j), factor);
            }
            self.0.set(packed(j, j), pivot);
        }
    }

    /// P ← P + `weight` v vᵀ, for a weight that is not negative.
    #[inline(never)]
    fn add_outer(&mut self, mut weight: S, mut v: Vector<S, Len<N>>) {
        for j in (0..N).rev() {
            let (own, before) = (v.at(j), self.0.at(packed(j, j)));
            let after = before + weight * own * own;
            let is_zero = after.value() <= S::Float::min_positive_value();
            let gain = if is_zero { S::zeroed() } else { weight * own / after };
            for i in (0..j).take_while(|_| !own.vanishes()) {
                v.add_at(i, -own * self.0.at(packed(i, j)));
                self.0.add_at(packed(i, j), gain * v.at(i));
            }
            self.0.set(packed(j, j), after);
            weight = if is_zero { weight } else { weight * (before / after) };
        }
    }

    /// h U.
    #[inline(never)]
    fn project(&self, h: &Vector<S, Len<N>>) -> Vector<S, Len<N>> {
        let mut sum = Vector::zeros();
        for s in rolled::<N>().filter(|s| !h.at(*s).vanishes()) {
            self.add_row_to(s, h.at(s), &mut sum);
        }
        sum
    }

    /// f D gᵀ.
    #[inline(never)]
    fn weighted_product(&self, f: &Vector<S, Len<N>>, g: &Vector<S, Len<N>>) -> S {
        let term = |j| f.at(j) * self.0.at(packed(j, j)) * g.at(j);
        rolled::<N>().fold(S::zeroed(), |sum, j| sum + term(j))
    }

    /// Σ hₛ² Pₛₛ.
    fn size_along(&self, h: &Vector<S, Len<N>>) -> S::Float {
        h.sparse_dot(|s| h.at(s) * Self::variance_in(&self.0, s)).value()
    }

    /// Adds `factor` times row `k` of U to row `i` of `target`.
    #[inline(always)]
    fn add_row(&self, k: usize, factor: S, target: &mut WeightedRows<S, N, N>, i: usize) {
        target
            .rows
            .rows_mut()
            .get_mut(i)
            .into_iter()
            .for_each(|row| self.add_row_to(k, factor, row));
    }

    #[inline(never)]
    fn add_row_to(&self, k: usize, factor: S, sum: &mut Vector<S, Len<N>>) {
        sum.add_at(k, factor);
        let mut place = packed(k, k);
        for (j, own) in sum.iter_mut().enumerate().skip(k + 1) {
            place += j;
            *own = S::fused(factor, self.0.at(place), *own);
        }
    }

    #[inline(always)]
    fn pivots(&self) -> Vector<S, Len<N>> {
        Vector::from_fn(|j| self.0.at(packed(j, j)))
    }

    #[inline(always)]
    fn columns(&mut self) -> impl Iterator<Item = Column<'_, S>> {
        let mut rest = &mut *self.0;
        (0..N).map_while(move |j| {
            let (pivot, above) = rest.split_off_mut(..j + 1)?.split_last_mut()?;
            Some(Column { above, pivot })
        })
    }

    /// Whether P is, which overflows long before its factors do.
    #[inline(never)]
    fn is_finite(&self) -> bool {
        let (mut rest, mut trace) = (&*self.0, S::Float::zero());
        for j in rolled::<N>() {
            let column = rest.split_off(..j + 1).and_then(<[S]>::split_last);
            let Some((pivot, above)) = column else { break };
            let terms = above.iter().map(|entry| entry.value() * pivot.value() * entry.value());
            trace = terms.fold(trace + pivot.value(), |sum, term| sum + term);
        }
        trace.is_finite()
    }
}

/// An entry of U.
#[inline(always)]
fn upper<S: Real>(slots: &[S], i: usize, j: usize) -> S {
    if i < j { symmetric::entry(slots, i, j) } else { S::constant(f64::from(i == j)) }
}
