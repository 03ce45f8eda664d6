//! The matrix exponential, by scaling and squaring of its Taylor series (Moler and Van Loan, 2003):
//! exp(A) = exp(A / 2ˢ)^(2ˢ).

use super::array::{Size, Vector};
use super::matrix::Square;
use crate::error::Error;
use crate::scalar::{Float, Real, larger};
use crate::tuning;

/// An upper estimate of an operator's spectral radius, given the action of its absolute values.
///
/// This is ‖|A|⁸‖^⅛. Unlike a plain norm it barely depends on the units of the states, and it is
/// what bounds the tail of the series.
pub(crate) fn radius<T: Float, Z: Size>(act: impl Fn(&Vector<T, Z>) -> Vector<T, Z>) -> T {
    let mut vector = Vector::filled(T::one());
    let mut radius = T::one();
    for _ in 0..8 {
        vector = act(&vector);
        let norm = vector.iter().fold(T::zero(), |norm, entry| larger(norm, *entry));
        if norm < T::min_positive_value() {
            return T::zero();
        }
        vector = vector.times(norm.recip());
        radius = radius * norm.sqrt().sqrt().sqrt();
    }
    radius
}

/// A step cut into 2^`halvings` parts, on each of which the series converges quickly.
pub(crate) struct Scaling<T> {
    pub(crate) part: T,
    pub(crate) halvings: u32,
}

impl<T: Float> Scaling<T> {
    pub(crate) fn new(radius: T, step: T) -> Result<Self, Error> {
        let mut part = step;
        for halvings in 0..tuning::MOST_HALVINGS_OF_A_STEP {
            if radius * part <= T::one() {
                return Ok(Self { part, halvings });
            }
            part = part * T::constant(0.5);
        }
        Err(Error::Diverged)
    }
}

/// Sums the terms of a series of matrices, and notices when they no longer change it.
pub(crate) struct PartialSum<S: Real, Z: Size> {
    pub(crate) sum: Square<S, Z>,
    /// How many terms in a row have left it as it was.
    idle: u32,
}

impl<S: Real, Z: Size> PartialSum<S, Z> {
    pub(crate) fn new() -> Self {
        Self { sum: Square::zeros(), idle: 0 }
    }

    pub(crate) fn add(&mut self, term: &Square<S, Z>) {
        let mut changed = false;
        for i in 0..Z::LEN {
            for j in 0..Z::LEN {
                let before = self.sum.at(i, j);
                self.sum.add_at(i, j, term.at(i, j));
                changed |= !(self.sum.at(i, j) - before).vanishes();
            }
        }
        self.idle = if changed { 0 } else { self.idle + 1 };
    }

    pub(crate) fn has_converged(&self) -> bool {
        self.idle >= tuning::EXPONENTIAL_IDLE_TERMS
    }
}

/// `step / k`, the factor from one term of an exponential series to the next.
#[inline(always)]
pub(crate) fn term_factor<S: Real>(step: S::Float, k: u32) -> S {
    S::lift(step / S::Float::from_count(k))
}

/// exp(`matrix` × `step`) − I for a step on which the series converges quickly.
///
/// Leaving out the identity keeps the digits of slow modes through many squarings.
pub(crate) fn expm1<S: Real, Z: Size>(matrix: &Square<S, Z>, step: S::Float) -> Square<S, Z> {
    series(Square::identity(), step, |term, _| matrix.product(term))
}

/// (exp(L × `step`) − I) `term`, where `operator` applies L. It is also given the number of the term
/// that it makes, from one.
#[inline(always)]
pub(crate) fn series<S: Real, Z: Size>(
    mut term: Square<S, Z>,
    step: S::Float,
    mut operator: impl FnMut(&Square<S, Z>, u32) -> Square<S, Z>,
) -> Square<S, Z> {
    let mut partial = PartialSum::new();
    for k in 1..=tuning::EXPONENTIAL_TERMS {
        term = operator(&term, k).times(term_factor(step, k));
        partial.add(&term);
        if partial.has_converged() {
            break;
        }
    }
    partial.sum
}

/// From exp(A) − I to exp(2A) − I.
pub(crate) fn double<S: Real, Z: Size>(expm1: &Square<S, Z>, doubled: &mut Square<S, Z>) {
    for i in 0..Z::LEN {
        doubled.set_row(i, expm1.row(i).times(S::constant(2.0)));
        for k in 0..Z::LEN {
            if !expm1.at(i, k).vanishes() {
                doubled.add_to_row(i, expm1.at(i, k), &expm1.row(k));
            }
        }
    }
}
