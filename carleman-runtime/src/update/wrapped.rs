//! A sample of an angle has a wrapped normal likelihood (Mardia and Jupp, 2000): the residual ν may as well be
//! ν + 2πk for any whole k, with a weight in proportion to exp(−(ν + 2πk)² / 2s).
//!
//! A Kalman update takes the nearest. This adds the others to the evidence, and says if they would have left
//! another posterior.

use core::f64::consts::{PI, TAU};

use num_traits::Float as _;

use super::Update;
use super::problem::{LinearizedMeasurement, Problem};
use crate::covariance::Covariance;
use crate::linalg::{Len, Vector, rolled};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::special::{LN_TAU, ln};
use crate::scalar::{Float, Number, Real, Unary};
use crate::tuning;
use crate::warnings::Fallback;

/// The distribution of the number of turns k.
struct Turns<S> {
    /// The logarithm of the sum of their weights, where that of no turn is 1.
    log_weight: S,
    /// E k².
    square: S,
}

/// Whether an angle with this residual and variance may be off by a turn.
#[inline(always)]
pub(crate) fn may_have_wrapped<T: Float>(residual: T, variance: T) -> bool {
    T::constant(PI) - residual.abs() < variance * T::constant(tuning::LEAST_TURN_LOG_WEIGHT / TAU)
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// After one Kalman update by this `residual`, which has left the `posterior`.
    #[inline(always)]
    pub(super) fn allow_for_turns(
        &self,
        residual: &LinearizedMeasurement<S, N, Y>,
        update: &mut Update<S, N, Y>,
        posterior: &P::Covariance<S>,
    ) {
        for a in (0..Y).filter(|a| M::ANGLES.get(*a) == Some(&true) && self.sample.has(*a)) {
            let variance =
                update.innovation.covariance.get((a, a)).copied().unwrap_or(S::Float::nan());
            if may_have_wrapped(residual.values.at(a).value(), variance)
                && !update.innovation.rejected
            {
                // Copies, so that the usual update keeps the originals in registers.
                let row = WrappedRow {
                    h: residual.jacobian.row(a),
                    residual: residual.values.at(a),
                    noise: residual.noise.at(a, a),
                };
                let (log_weight, is_ambiguous) =
                    row.other_turns(self.covariance(), posterior.variances());
                update.log_likelihood = update.log_likelihood + log_weight;
                update.innovation.log_likelihood = update.log_likelihood.value();
                update.innovation.warn(Fallback::Doubtful.when(is_ambiguous));
            }
        }
    }
}

/// One angle of a linearized measurement.
struct WrappedRow<S: Real, const N: usize> {
    h: Vector<S, Len<N>>,
    residual: S,
    noise: S,
}

impl<S: Real, const N: usize> WrappedRow<S, N> {
    /// What they add to the log-likelihood, and whether they would add much to one of the `variances`.
    #[cold]
    #[inline(never)]
    fn other_turns<C: Covariance<S, N>>(self, prior: C, variances: Vector<S, Len<N>>) -> (S, bool) {
        let entry = |i, j| C::entry_in(prior.slots(), i, j);
        let cross = Vector::<S, Len<N>>::from_fn(|i| self.h.sparse_dot(|j| entry(i, j)));
        let variance = self.h.dot(&cross) + self.noise;
        let Turns { log_weight, square } = Turns::new(self.residual, variance);
        let matters = |shift: S, own: S| {
            let added = (shift * shift * square).value() * S::Float::constant(TAU * TAU);
            added > own.value() * S::Float::constant(tuning::AMBIGUOUS_TURN_VARIANCE)
        };
        // To the states that the sensor reads, a whole turn is no change.
        let is_left =
            matters(self.noise / variance, self.noise * (variance - self.noise) / variance)
                && matters(
                    (variance - self.noise) / variance,
                    self.noise * (variance - self.noise) / variance,
                );
        let mut unread = rolled::<N>().filter(|i| self.h.at(*i).vanishes());
        (log_weight, is_left || unread.any(|i| matters(cross.at(i) / variance, variances.at(i))))
    }
}

impl<S: Real> Turns<S> {
    fn new(residual: S, variance: S) -> Self {
        let half = S::constant(0.5);
        if variance.value() > S::Float::constant(tuning::UNIFORM_ANGLE_VARIANCE) {
            let log_weight =
                (ln(variance) - S::constant(LN_TAU) + residual * residual / variance) * half;
            return Self { log_weight, square: variance * S::constant(1.0 / (TAU * TAU)) };
        }
        let (mut total, mut square) = (S::constant(1.0), S::zeroed());
        for k in 1..=tuning::SUMMED_TURNS {
            let turns = S::lift(S::Float::from_single(k.into()));
            let weight =
                |turn: S| S::unary(Unary::exp, -turn * (residual + turn * half) / variance);
            let both = weight(turns * S::constant(TAU)) + weight(turns * S::constant(-TAU));
            (total, square) = (total + both, square + both * turns * turns);
            // The weights fall as exp(−k²), so the rest add far less than these.
            if (both * both).value() < S::Float::epsilon() {
                break;
            }
        }
        Self { log_weight: ln(total), square: square / total }
    }
}
