//! Deciding whether a covariance is positive semidefinite, and widening one that nearly is.

use num_traits::Float as _;

use super::array::{Size, Vector};
use super::matrix::Square;
use crate::scalar::{Float, Number, Real, larger, rounding};

/// How often [`widen`] may quarter the allowance: from one part in a hundred down to rounding.
const RUNGS: usize = 24;

/// What [`settle`] had to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Settled {
    AsItWas,
    Widened,
}

/// Whether a symmetric matrix is finite and positive semidefinite, up to the rounding of each
/// variance.
#[inline(always)]
pub(crate) fn is_semidefinite<T: Float, Z: Size>(matrix: &Square<T, Z>) -> bool {
    // A variance at the top of the range has an infinite pivot, which does no harm.
    has_sound_pivots(matrix) && Vector::<T, Z>::from_fn(|i| matrix.at(i, i)).is_finite()
}

#[inline(always)]
fn has_sound_pivots<T: Float, Z: Size>(matrix: &Square<T, Z>) -> bool {
    let pivots = pivots(matrix, rounding::<T>(Z::LEN), T::min_positive_value());
    (0..Z::LEN).all(|i| accepts(matrix.at(i, i), pivots.at(i)))
}

/// Whether each lane of a finite symmetric matrix would pass [`settle_finite`] as it is.
#[cfg(feature = "bank")]
#[inline(always)]
pub(crate) fn by_lanes<L: crate::scalar::lanes::Lanes, Z: Size>(
    matrix: &Square<L, Z>,
) -> impl Fn(usize) -> bool {
    let pivots =
        pivots(matrix, L::splat(rounding(Z::LEN)), L::splat(L::Float::min_positive_value()));
    move |lane| (0..Z::LEN).all(|i| accepts(matrix.at(i, i).lane(lane), pivots.at(i).lane(lane)))
}

/// Whether a variance and its entry of [`pivots`] are those of a covariance.
#[inline(always)]
fn accepts<T: Float>(variance: T, pivot: T) -> bool {
    variance >= T::zero() && pivot > T::zero()
}

/// The pivots after each variance has grown by the part `slack` and the amount `tiny`, which
/// makes a semidefinite matrix definite. Without branches, it also serves SIMD lanes.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn pivots<S: Number, Z: Size>(matrix: &Square<S, Z>, slack: S, tiny: S) -> Vector<S, Z> {
    let one = S::constant(1.0);
    let mut rest = *matrix;
    for k in 0..Z::LEN {
        rest.set(k, k, S::fused(matrix.at(k, k), one + slack, tiny));
    }
    for k in 0..Z::LEN {
        let inverse = one / rest.at(k, k);
        for i in 0..Z::LEN {
            if i > k {
                let factor = -(rest.at(k, i) * inverse);
                for j in 0..Z::LEN {
                    if j >= i {
                        rest.set(i, j, S::fused(factor, rest.at(k, j), rest.at(i, j)));
                    }
                }
            }
        }
    }
    Vector::from_fn(|k| rest.at(k, k))
}

/// Accepts a computed covariance, or widens it within `allowance(i)` on each variance.
///
/// A singular covariance lies on the edge of the cone, so the smallest error of an integrator can
/// push it outside. Anything beyond the allowance is a real failure, and gives `None`.
#[inline(always)]
pub(crate) fn settle<S: Real, Z: Size>(
    covariance: &mut Square<S, Z>,
    allowance: impl Fn(usize) -> S::Float,
) -> Option<Settled> {
    let is_finite = Vector::<S, Z>::from_fn(|i| covariance.at(i, i)).is_finite();
    if is_finite { settle_finite(covariance, allowance) } else { None }
}

/// The same for a covariance that is known to be finite.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn settle_finite<S: Real, Z: Size>(
    covariance: &mut Square<S, Z>,
    allowance: impl Fn(usize) -> S::Float,
) -> Option<Settled> {
    let values = covariance.values();
    if has_sound_pivots(&values) {
        return Some(Settled::AsItWas);
    }
    let extra = widen(values, Vector::from_fn(allowance))?;
    for i in 0..Z::LEN {
        covariance.add_at(i, i, S::lift(extra.at(i)));
    }
    Some(Settled::Widened)
}

/// The part `relative` of the larger of a variance before and after a computation.
#[inline(always)]
pub(crate) fn allowance<S: Real>(before: S, after: S, relative: S::Float) -> S::Float {
    relative * larger(before.value(), after.value().abs())
}

/// The least part of the allowance, within a factor of four, that makes `matrix` semidefinite.
#[cold]
#[inline(never)]
pub(super) fn widen<T: Float, Z: Size>(
    matrix: Square<T, Z>,
    allowance: Vector<T, Z>,
) -> Option<Vector<T, Z>> {
    let mut enough = None;
    let mut extra = allowance;
    for _ in 0..RUNGS {
        let mut trial = matrix;
        for i in 0..Z::LEN {
            trial.add_at(i, i, extra.at(i));
        }
        if !is_semidefinite(&trial) {
            break;
        }
        enough = Some(extra);
        extra = extra.times(T::constant(0.25));
    }
    enough
}
