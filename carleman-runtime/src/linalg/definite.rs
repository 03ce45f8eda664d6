//! The test of positive semidefiniteness, and the repair of a covariance that narrowly fails it.
//!
//! P passes if the LDLᵀ factorization of P + ε diag(P) has positive pivots, where ε is the rounding
//! of that factorization (Higham, *Accuracy and Stability of Numerical Algorithms*, chapter 10).
//! A singular P lies on the edge of the cone, so the smallest error can push it outside. The repair
//! is diagonal loading, within what the caller's own error explains.

use num_traits::Float as _;

use super::array::{Len, Vector};
use super::matrix::{Square, Triangle, packed, triangle};
use super::symmetric::{self, Workspace};
use super::unrolling::{is_large, rolled, unrolled};
use crate::error::Error;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// Whether a symmetric matrix is finite and positive semidefinite, up to the rounding of each
/// variance.
#[inline(always)]
pub(crate) fn is_semidefinite<T: Float, const N: usize>(matrix: &Square<T, Len<N>>) -> bool {
    is_semidefinite_packed::<T, N>(&Triangle::of(matrix))
}

/// The same for a packed lower triangle.
#[inline(always)]
pub(crate) fn is_semidefinite_packed<T: Float, const N: usize>(lower: &[T]) -> bool {
    is_semidefinite_in::<T, Triangle<T, N>, N>(lower)
}

/// The same, for a caller who can name the least room `W` for a copy.
#[inline(always)]
fn is_semidefinite_in<T: Float, W: Workspace<T, N>, const N: usize>(lower: &[T]) -> bool {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn test<T: Float, B: Blocks<T>, const N: usize>(lower: &[T]) -> bool {
        let Some(lower) = lower.get(..triangle(N)) else { return false };
        let pivots = eliminate::<T, B, N>(lower, rounding(N), T::min_positive_value());
        let mut passes = true;
        unrolled::<N>(
            #[inline(always)]
            |i| passes = passes && accepts(entry(lower, packed(i, i)), pivots.at(i)),
        );
        passes
    }
    #[inline(never)]
    fn test_large<T: Float, const N: usize>(lower: &[T]) -> bool {
        test::<T, Simd, N>(lower)
    }
    #[inline(never)]
    fn test_in_place<T: Float, W: Workspace<T, N>, const N: usize>(lower: &[T]) -> bool {
        let mut copy = W::blank();
        copy.load(lower);
        scale_variances(&mut copy, N, rounding(N))
            && rolled::<N>().all(|done| eliminate_state::<T, N>(&mut copy, N - 1 - done))
    }
    // With no vectors, writing it all out would gain little for its flash.
    if const { is_large(N) && T::Lanes::WIDTH == 1 } {
        test_in_place::<T, W, N>(lower)
    } else if const { is_large(N) } {
        test_large::<T, N>(lower)
    } else {
        test::<T, Scalar, N>(lower)
    }
}

/// Begins the test of [`is_semidefinite_packed`] in place. Returns whether the variances are fit for it.
#[inline(always)]
fn scale_variances<T: Float>(lower: &mut [T], states: usize, slack: T) -> bool {
    let (mut rest, mut is_fit) = (lower, true);
    for length in 1..=states {
        let Some([.., variance]) = rest.split_off_mut(..length) else { return false };
        is_fit &= *variance >= T::zero() && variance.is_finite();
        let scaled = *variance + T::fused(*variance, slack, T::min_positive_value());
        *variance = smaller(scaled, T::max_value());
    }
    is_fit
}

/// One step of that test, which takes the states from the last to the first. It leaves the Schur
/// complement in those before `state`, and returns whether the pivot was positive.
#[inline(always)]
pub(crate) fn eliminate_state<T: Float, const N: usize>(lower: &mut [T], state: usize) -> bool {
    let (earlier, rest) = lower.split_at_mut_checked(triangle(state)).unwrap_or_default();
    // What follows the pivot is not read.
    let (Some(row), Some(pivot)) = (rest.first_chunk::<N>(), rest.get(state)) else { return false };
    symmetric::subtract_outer(earlier, pivot.recip(), row);
    *pivot > T::zero()
}

/// Whether each lane of a packed matrix passes [`is_semidefinite_packed`].
#[cfg(feature = "bank")]
#[inline(always)]
pub(crate) fn by_lanes<L: Lanes, const N: usize>(lower: &[L]) -> impl Fn(usize) -> bool {
    let [slack, tiny] = [rounding(N), num_traits::Float::min_positive_value()].map(L::splat);
    let pivots = eliminate::<L, Scalar, N>(lower, slack, tiny);
    move |lane| {
        (0..N).all(|i| accepts(entry(lower, packed(i, i)).lane(lane), pivots.at(i).lane(lane)))
    }
}

/// The pivots once each variance has grown by the part `slack` and the amount `tiny`, over 1 + `slack`.
#[inline(always)]
pub(crate) fn pivots<S: Number, const N: usize>(
    matrix: &Square<S, Len<N>>,
    slack: S,
    tiny: S,
) -> Vector<S, Len<N>> {
    eliminate::<S, Scalar, N>(&Triangle::of(matrix), slack, tiny)
}

/// Accepts a computed covariance, packed, or raises each variance by no more than `allowance(i)`.
/// Anything beyond the allowance is a real failure.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn repair_packed<S: Real, const N: usize>(
    lower: &mut [S],
    allowance: impl Fn(usize) -> S::Float,
) -> Result<Warnings, Error> {
    repair_in::<S, Triangle<S::Float, N>, N>(lower, allowance)
}

/// The same, for a caller who can name the least room `W` for a copy.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn repair_in<S: Real, W: Workspace<S::Float, N>, const N: usize>(
    lower: &mut [S],
    allowance: impl Fn(usize) -> S::Float,
) -> Result<Warnings, Error> {
    let copy = || Triangle::<_, N>::from_fn(|i, j| entry(lower, packed(i, j)).value());
    let loading = match S::plain(lower) {
        Some(values) if is_semidefinite_in::<_, W, N>(values) => return Ok(Warnings::NONE),
        None if is_semidefinite_in::<_, W, N>(&copy()) => return Ok(Warnings::NONE),
        Some(values) if is_large(N) => {
            let mut allowances = Vector::zeros();
            rolled::<N>().for_each(|i| allowances.set(i, allowance(i)));
            least_loading::<_, W, N>(values, allowances)
        }
        // A copy, so that a small covariance need not leave its registers until now.
        _ => least_loading::<_, W, N>(&copy(), Vector::from_fn(allowance)),
    };
    add_to_diagonal(lower, &loading.ok_or(Error::LostDefiniteness)?);
    Ok(Fallback::Widened.into())
}

/// As [`repair_packed`], for a whole matrix.
pub(crate) fn repair<S: Real, const N: usize>(
    covariance: &mut Square<S, Len<N>>,
    allowance: impl Fn(usize) -> S::Float,
) -> Result<Warnings, Error> {
    let mut lower = Triangle::of(covariance);
    let warnings = repair_packed::<S, N>(&mut lower, allowance)?;
    (0..N).for_each(|i| covariance.set(i, i, entry(&lower, packed(i, i))));
    Ok(warnings)
}

/// The part `relative` of the larger of a variance before and after a computation.
#[inline(always)]
pub(crate) fn allowance<S: Real>(before: S, after: S, relative: S::Float) -> S::Float {
    relative * larger(before.value(), after.value().abs())
}

/// The least part of the allowance that makes the matrix semidefinite, within one step of the
/// search.
#[cold]
#[inline(never)]
pub(super) fn least_loading<T: Float, W: Workspace<T, N>, const N: usize>(
    lower: &[T],
    allowance: Vector<T, Len<N>>,
) -> Option<Vector<T, Len<N>>> {
    let (mut enough, mut loading) = (None, allowance);
    for _ in 0..tuning::LOADING_TRIALS {
        let mut trial = W::blank();
        trial.load(lower);
        add_to_diagonal(&mut trial, &loading);
        if !is_semidefinite_in::<T, W, N>(&trial) {
            break;
        }
        enough = Some(loading);
        loading = loading.times(T::constant(tuning::LOADING_STEP));
    }
    enough
}

#[inline(always)]
fn add_to_diagonal<S: Real, const N: usize>(lower: &mut [S], amounts: &Vector<S::Float, Len<N>>) {
    for i in rolled::<N>() {
        if let Some(variance) = lower.get_mut(packed(i, i)) {
            *variance = *variance + S::lift(amounts.at(i));
        }
    }
}

/// An infinite pivot would hide its correlations. It fails, since 0 × ∞ is NaN.
#[inline(always)]
fn accepts<T: Float>(variance: T, pivot: T) -> bool {
    variance >= T::zero() && pivot > pivot * T::zero()
}

#[inline(always)]
fn entry<S: Number>(values: &[S], index: usize) -> S {
    values.get(index).copied().unwrap_or_else(S::zeroed)
}

/// The pivots of LDLᵀ. States are eliminated from the last, so that each step works on one row of
/// neighbouring numbers. It has no branches, so `S` may be the lanes of a bank.
#[cfg_attr(not(debug_assertions), inline(always))]
fn eliminate<S: Number, B: Blocks<S>, const N: usize>(
    lower: &[S],
    slack: S,
    tiny: S,
) -> Vector<S, Len<N>> {
    let (mut rows, shrink) = ([[S::zeroed(); N]; N], S::constant(1.0) / (S::constant(1.0) + slack));
    let (mut pivots, mut inverses) = (Vector::zeros(), Vector::<S, Len<N>>::zeros());
    unrolled::<N>(
        #[inline(always)]
        |done| {
            // What the last block holds beyond the diagonal is never read.
            let j = N - 1 - done;
            let blocks = (j / B::WIDTH + 1).min(N);
            let mut rest = Vector::<B::Block, Len<N>>::zeros();
            for block in 0..blocks {
                rest.set(block, B::load(lower, triangle(j) + block * B::WIDTH));
            }
            for (later, inverse) in rows.iter().zip(inverses.iter()).skip(j + 1).rev() {
                let factor = B::splat(entry(later, j) * *inverse);
                for block in 0..blocks {
                    let later = B::load(later, block * B::WIDTH);
                    rest.set(block, Number::fused(factor, later, rest.at(block)));
                }
            }
            // The pivot over 1 + slack, so that a variance at the top of the range does not overflow.
            let loading = S::fused(entry(lower, packed(j, j)), slack * shrink, tiny);
            pivots.set(j, B::lane(rest.at(j / B::WIDTH), j % B::WIDTH) * shrink + loading);
            inverses.set(j, -shrink / pivots.at(j));
            if let Some(own) = rows.get_mut(j) {
                (0..blocks).for_each(|block| B::store(rest.at(block), own, block * B::WIDTH));
            }
        },
    );
    pivots
}

/// How many entries of a row [`eliminate`] takes at once.
trait Blocks<S> {
    type Block: Number;
    const WIDTH: usize;
    fn splat(value: S) -> Self::Block;
    fn lane(block: Self::Block, index: usize) -> S;
    fn load(values: &[S], first: usize) -> Self::Block;
    fn store(block: Self::Block, values: &mut [S], first: usize);
}

struct Scalar;
struct Simd;

impl<S: Number> Blocks<S> for Scalar {
    type Block = S;
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: S) -> S {
        value
    }

    #[inline(always)]
    fn lane(block: S, _: usize) -> S {
        block
    }

    #[inline(always)]
    fn load(values: &[S], first: usize) -> S {
        entry(values, first)
    }

    #[inline(always)]
    fn store(block: S, values: &mut [S], first: usize) {
        values.get_mut(first).into_iter().for_each(|slot| *slot = block);
    }
}

impl<T: Float> Blocks<T> for Simd {
    type Block = T::Lanes;
    const WIDTH: usize = T::Lanes::WIDTH;

    #[inline(always)]
    fn splat(value: T) -> T::Lanes {
        Lanes::splat(value)
    }

    #[inline(always)]
    fn lane(block: T::Lanes, index: usize) -> T {
        block.lane(index)
    }

    #[inline(always)]
    fn load(values: &[T], first: usize) -> T::Lanes {
        Lanes::load(values, first)
    }

    #[inline(always)]
    fn store(block: T::Lanes, values: &mut [T], first: usize) {
        block.store(values, first);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variance_at_the_top_of_the_range_hides_no_correlation() {
        let passes = |rows| is_semidefinite::<f64, 2>(&Square::from_rows(rows));
        for (covariance, is_valid) in [(0.0, true), (1e154, true), (2e154, false), (1e308, false)] {
            assert_eq!(passes([[1.0, covariance], [covariance, f64::MAX]]), is_valid);
            assert_eq!(passes([[f64::MAX, covariance], [covariance, 1.0]]), is_valid);
        }
        assert!(!passes([[1.0, 0.0], [0.0, f64::INFINITY]]));
    }
}
