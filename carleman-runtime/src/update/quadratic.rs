//! The quadratic update (De Santis, Germani and Raimondi, 1995): the best estimate of the form
//! m + K r + L (r ⊗ r − S), where r is the innovation and S its covariance.
//!
//! It is found as a Kalman update and then a second regression, on the products of pairs of
//! residuals. That needs the cumulants up to the fourth, and adds something only to a skewed belief.

use super::kalman::Kalman;
use super::problem::{LinearizedMeasurement, Problem};
use super::{RelativeGaussian, Update, Updater, heading};
use crate::covariance::{Covariance, update_rounding};
use crate::error::Error;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector, definite, packed};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::Real;
use crate::tuning;
use crate::warnings::Fallback;

/// A Kalman update, and then the second regression if the propagator has the cumulants.
pub(super) struct Quadratic<'a, S: Real, const N: usize, const Y: usize>(
    pub(super) Kalman<'a, S, N, Y>,
);

impl<S: Real, const N: usize, const Y: usize> Updater<S, N, Y> for Quadratic<'_, S, N, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update<M: Model<N> + Sensing<ID, Y>, P: Propagator<M, N>, const ID: usize>(
        &mut self,
        problem: &Problem<'_, M, P, S, ID, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error> {
        let Problem { propagator, system, time, belief, .. } = *problem;
        let mut update = self.0.update(problem, covariance)?;
        if !(update.innovation.rejected
            || P::HAS_AUXILIARY && heading::is_wide::<M, S, _, N>(system, time, belief))
            && let Some(cumulants) = propagator.cumulants(system, time, belief)
        {
            let is_far = update.innovation.nis > problem.nis_limit(tuning::QUADRATIC_NIS);
            let mut gaussian =
                RelativeGaussian { shift: update.shift, covariance: covariance.matrix() };
            let (prior, present) = (problem.prior_covariance(), update.innovation.present);
            match regress::<S, M::Pairs, N, Y>(
                &mut gaussian,
                self.0.residual,
                present,
                &prior,
                &cumulants,
                is_far,
            ) {
                Some(()) => {
                    (update.shift, *covariance) =
                        (gaussian.shift, Covariance::from_matrix(&gaussian.covariance))
                }
                None => update.innovation.warn(Fallback::Linear),
            }
        }
        Ok(update)
    }
}

/// With q = r rᵀ − S, regresses what the Kalman update left of the state on what r leaves of q.
/// `None` if the sample `is_far` out, or no distribution has these cumulants.
#[inline(never)]
fn regress<S: Real, Q: Size, const N: usize, const Y: usize>(
    linear: &mut RelativeGaussian<S, N>,
    residual: &LinearizedMeasurement<S, N, Y>,
    present: [bool; Y],
    prior: &Square<S, Len<N>>,
    cumulants: &[S],
    is_far: bool,
) -> Option<()> {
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

    let predicted = residual.jacobian.sandwich(prior) + residual.noise;
    let factors = Ldl::new(&predicted);
    let on_residual: Matrix<S, Q, Len<Y>> = factors.regress(&with_residual);
    let explained = on_residual.product(&residual.jacobian.product(prior));
    // What an exact sensor has made certain has nothing left to regress but rounding.
    let is_uncertain = |i| linear.covariance.at(i, i).value() > num_traits::zero();
    let cross = Matrix::<S, Len<N>, Q>::from_fn(|i, p| {
        kept(has_pair(p) && is_uncertain(i), with_state.at(i, p) - explained.at(p, i))
    });
    if (0..N).all(|i| cross.row(i).iter().all(|entry| entry.vanishes())) {
        // A symmetric belief: the square has nothing to add, however far out the residual is.
        return Some(());
    }

    if !factors.is_definite() || is_far {
        return None;
    }

    let variance = Square::<S, Q>::symmetric(|p, q| {
        let ([a, b], [c, d]) = (pair(p), pair(q));
        let gaussian =
            predicted.at(a, c) * predicted.at(b, d) + predicted.at(a, d) * predicted.at(b, c);
        let explained = on_residual.row(p).dot(&with_residual.row(q));
        gaussian + kept(has_pair(p) && has_pair(q), with_itself.at(p, q)) - explained
    });
    let square_residual = Vector::from_fn(|p| {
        let [a, b] = pair(p);
        let square = residual.values.at(a) * residual.values.at(b) - predicted.at(a, b);
        kept(has_pair(p), square - on_residual.row(p).dot(&residual.values))
    });
    let factors = Ldl::new(&variance);
    let gain = factors.regress(&cross);
    let shift = linear.shift + gain.apply(&square_residual);
    let mut covariance =
        Square::symmetric(|i, j| linear.covariance.at(i, j) - gain.row(i).dot(&cross.row(j)));

    // The same goes for a certain combination of states, whose variance may round to below zero.
    definite::repair(&mut covariance, |i| update_rounding::<S, N>(prior.at(i, i))).ok()?;
    (factors.is_definite() && shift.is_finite())
        .then(|| *linear = RelativeGaussian { shift, covariance })
}
