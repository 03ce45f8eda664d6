//! The quadratic correction: a second regression, on the products of pairs of residuals.

use super::request::Correction;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector, definite, packed};
use crate::scalar::{Float, Number, Real, rounding};
use crate::warnings::Fallback;

/// The normalised innovation of one component beyond which its square would mislead: a parabola
/// fitted to the bulk of the belief says little about its far tail. Each further component adds 2.
/// On simulated Lorenz tracks the error is least from 25 to 50, and rises on both sides.
const FARTHEST: f64 = 36.0;

/// Improves a linear correction, or marks it as a fallback.
#[inline(never)]
pub(super) fn refine<S: Real, Q: Size, const N: usize, const Y: usize>(
    correction: &mut Correction<S, N, Y>,
    prior: &Square<S, Len<N>>,
    cumulants: &[S],
) {
    if regress::<S, Q, N, Y>(correction, prior, cumulants).is_none() {
        correction.innovation.warn(Fallback::Linear);
    }
}

/// With q = r rᵀ − S, regresses what the linear correction left of the state on what r leaves of q.
#[cfg_attr(not(debug_assertions), inline(always))]
fn regress<S: Real, Q: Size, const N: usize, const Y: usize>(
    correction: &mut Correction<S, N, Y>,
    prior: &Square<S, Len<N>>,
    cumulants: &[S],
) -> Option<()> {
    let (residual, present) = (correction.residual, correction.innovation.present);
    let has = |a: usize| present.get(a) == Some(&true);
    let mut pairs = Vector::<[usize; 2], Q>::filled([0; 2]);
    for b in 0..Y {
        for a in 0..=b {
            pairs.set(packed(a, b), [a, b]);
        }
    }
    let pair = |p: usize| pairs.get(p).copied().unwrap_or_default();
    let has_pair = |p| pair(p).into_iter().all(has);
    let kept = |keep: bool, value| if keep { value } else { S::zeroed() };

    let mut reader = Reader::new(cumulants);
    let with_state: Matrix<S, Len<N>, Q> = reader.matrix();
    let with_residual: Matrix<S, Q, Len<Y>> = reader.matrix();
    let with_itself: Square<S, Q> = reader.symmetric();
    let with_residual = Matrix::from_fn(|p, c| kept(has_pair(p) && has(c), with_residual.at(p, c)));

    let forecast = residual.slope.sandwich(prior) + residual.noise;
    let factors = Ldl::new(&forecast);
    let on_residual: Matrix<S, Q, Len<Y>> = factors.regress(&with_residual);
    let explained = on_residual.product(&residual.slope.product(prior));
    // What an exact sensor has made certain has nothing left to regress but rounding.
    let is_open = |i| correction.covariance.at(i, i).value() > num_traits::zero();
    let cross = Matrix::<S, Len<N>, Q>::from_fn(|i, p| {
        kept(has_pair(p) && is_open(i), with_state.at(i, p) - explained.at(p, i))
    });
    if (0..N).all(|i| cross.row(i).iter().all(|entry| entry.vanishes())) {
        // A symmetric belief: the square has nothing to add, however far out the residual is.
        return Some(());
    }
    let components = S::Float::from_count(present.iter().map(|has| u32::from(*has)).sum());
    let farthest = S::Float::constant(FARTHEST - 2.0) + components + components;
    if !factors.is_definite() || correction.innovation.nis > farthest {
        return None;
    }

    let variance = Square::<S, Q>::symmetric(|p, q| {
        let ([a, b], [c, d]) = (pair(p), pair(q));
        let gaussian =
            forecast.at(a, c) * forecast.at(b, d) + forecast.at(a, d) * forecast.at(b, c);
        let explained = on_residual.row(p).dot(&with_residual.row(q));
        gaussian + kept(has_pair(p) && has_pair(q), with_itself.at(p, q)) - explained
    });
    let surprise = Vector::from_fn(|p| {
        let [a, b] = pair(p);
        let square = residual.values.at(a) * residual.values.at(b) - forecast.at(a, b);
        kept(has_pair(p), square - on_residual.row(p).dot(&residual.values))
    });
    let factors = Ldl::new(&variance);
    let gain = factors.regress(&cross);
    let shift = correction.shift + gain.apply(&surprise);
    let mut covariance =
        Square::symmetric(|i, j| correction.covariance.at(i, j) - gain.row(i).dot(&cross.row(j)));
    // The same goes for a certain combination of states, whose variance may round to below zero.
    definite::repair(&mut covariance, |i| {
        prior.at(i, i).value() * rounding(crate::tuning::REPAIR_ROUNDINGS * N)
    })
    .ok()?;
    (factors.is_definite() && shift.is_finite())
        .then(|| (correction.shift, correction.covariance) = (shift, covariance))
}
