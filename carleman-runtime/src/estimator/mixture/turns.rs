//! The wrapped Kalman filter as a Gaussian sum (Traa and Smaragdis, 2013): a sample of an angle leaves one
//! component for each number of whole turns k by which it may be further round.
//!
//! For a linear sensor they share the Kalman update's covariance. Their means are a turn times the gain apart,
//! and their weights are the densities of the residuals ν + 2πk.

use core::f64::consts::TAU;

use super::members::{Member, MemberState, Members};
use super::nonlinearity::SensorFunction;
use super::weight::log_sum_exp;
use crate::linalg::{Ldl, Len, Matrix, Vector};
use crate::meter::{Meter, kalman_operations};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number};
use crate::tuning;
use crate::update::may_have_wrapped;

/// What the turns of one angle do to the update of one component.
pub(super) struct TurnEffect<T: Float, const N: usize> {
    /// The change of the mean for each turn.
    shift: Vector<T, Len<N>>,
    /// The logarithm of the weight of k turns is −k (`linear` + k `quadratic`).
    linear: T,
    quadratic: T,
}

impl<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize, const Y: usize>
    SensorFunction<'_, M, ID, N, Y>
{
    /// `None` unless the sample has one angle, which may be off by a few turns under this `prior`. In any other
    /// case the warning of one Gaussian stands.
    #[inline(always)]
    pub(super) fn turn_effect<P: Propagator<M, N>>(
        &self,
        prior: &MemberState<M, P, N>,
    ) -> Option<TurnEffect<M::Scalar, N>> {
        let Self { system, sample } = *self;
        let mut angles = (0..Y).filter(|a| M::ANGLES.get(*a) == Some(&true) && sample.has(*a));
        let angle = angles.next().filter(|_| angles.next().is_none())?;
        if !(M::LINEAR && M::NOISE_STATES.is_empty() && sample.considered.is_empty()) {
            return None;
        }
        system.meter.charge(kalman_operations(N, Y));
        let (linear, covariance) =
            (prior.linearize_at::<ID, Y>(system, &Vector::zeros()), prior.covariance_matrix());
        let own = sample.residual_against::<M, ID, N>(&linear);
        let jacobian = Matrix::<_, Len<Y>, Len<N>>::from_fn(|a, i| match sample.has(a) {
            true => linear.model.jacobian.at(a, i),
            false => Number::zeroed(),
        });
        let whole = jacobian.sandwich(&covariance) + own.covariance;
        let variance = whole.at(angle, angle);
        let is_few = variance < M::Scalar::constant(tuning::UNIFORM_ANGLE_VARIANCE);
        (is_few && may_have_wrapped(own.residual.at(angle), variance)).then(|| {
            let turn = Vector::from_fn(|a| M::Scalar::constant(if a == angle { TAU } else { 0.0 }));
            let weighted = Ldl::new(&whole).solve(turn);
            TurnEffect {
                shift: covariance.apply(&jacobian.transpose().apply(&weighted)),
                linear: weighted.dot(&own.residual),
                quadratic: weighted.dot(&turn) * M::Scalar::constant(0.5),
            }
        })
    }
}

impl<T: Float, const N: usize> TurnEffect<T, N> {
    /// Shares the weight of a `member`, which has had the Kalman update, with its `others` for further turns.
    #[inline(never)]
    pub(super) fn share<M: Model<N, Scalar = T>, P: Propagator<M, N>, const K: usize>(
        &self,
        member: &mut Member<M, P, N>,
        others: &mut Members<M, P, K, N>,
        meter: Meter<'_>,
    ) {
        let turns =
            (-tuning::SUMMED_TURNS..=tuning::SUMMED_TURNS).map(|k| T::from_single(k.into()));
        let log_weight = |k: T| -k * (self.linear + k * self.quadratic);
        let total = log_sum_exp(turns.clone().map(log_weight));
        let is_notable =
            |k: &T| log_weight(*k) - total > T::constant(tuning::NEGLIGIBLE_WEIGHT).ln();
        for k in turns.filter(|k| !k.is_zero()).filter(is_notable) {
            let mut other =
                Member { weight: member.weight.times_exp(log_weight(k) - total), ..*member };
            other.gaussian.shift(&self.shift.times(k));
            others.admit(other, meter);
        }
        member.weight = member.weight.times_exp(-total);
    }
}
