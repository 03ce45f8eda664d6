//! The Schmidt–Kalman update (Schmidt, 1966), in which the gain of the consider states c is zero.
//!
//! Joseph's form for that gain gives the optimal update's covariance everywhere but among those states,
//! where it leaves the prior's:
//!
//! P′ = P⁺ + K_c S K_cᵀ,  m′_c = m_c.
//!
//! So any updater runs as usual, and this undoes its work on c. A factored covariance has no block to put
//! back, and adds the second term as Zanetti and D'Souza (2013) do.

use core::hint::cold_path;

use num_traits::Zero;

use super::kalman::KalmanGains;
use super::problem::{LinearizedMeasurement, Problem};
use super::{RelativeGaussian, Update};
use crate::covariance::Covariance;
use crate::linalg::{Len, Square, StateSet, Vector, definite, unrolled};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::{Real, Unary};

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// After one Kalman update by this `residual`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn consider_after_kalman(
        &self,
        residual: &LinearizedMeasurement<S, N, Y>,
        update: &mut Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) {
        let (states, prior) = (self.sample.considered, self.belief.slots::<N>());
        if states.is_empty() {
            return;
        }
        cold_path();
        // Constant places, so that the usual update keeps its shift in registers.
        unrolled::<N>(
            #[inline(always)]
            |i| update.shift.set(i, self.unless_considered(i, update.shift.at(i))),
        );
        covariance.restore(
            states,
            prior,
            KalmanGains::<P::Covariance<S>, S, N, Y>::new(residual, prior),
        );
    }

    /// After any update.
    #[inline(never)]
    pub(super) fn consider(&self, update: &mut Update<S, N, Y>, covariance: &mut P::Covariance<S>) {
        let optimal = RelativeGaussian { shift: update.shift, covariance: covariance.matrix() };
        let own = optimal.considering(self.sample.considered, &self.prior_covariance());
        (update.shift, *covariance) = (own.shift, Covariance::from_matrix(&own.covariance));
    }

    #[inline(always)]
    fn unless_considered(&self, state: usize, value: S) -> S {
        if self.sample.considered.contains(state) { S::zeroed() } else { value }
    }
}

impl<S: Real, const N: usize> RelativeGaussian<S, N> {
    /// The posterior with these consider `states`.
    ///
    /// An update that is not linear can raise a variance, and the prior's block may then not fit the other
    /// covariances. In that case the posterior's correlations are kept, with the prior's variances.
    pub(crate) fn considering(mut self, states: StateSet, prior: &Square<S, Len<N>>) -> Self {
        if states.is_empty() {
            return self;
        }
        states.iter().for_each(|i| self.shift.set(i, S::zeroed()));
        let posterior = &self.covariance;
        let mut matrix = Square::symmetric(|i, j| match states.contains(i) && states.contains(j) {
            true => prior.at(i, j),
            false => posterior.at(i, j),
        });
        if !definite::is_semidefinite(&matrix.values()) {
            let scales = Vector::<S, Len<N>>::from_fn(|i| match posterior.at(i, i) {
                own if states.contains(i) && own.value() > Zero::zero() => {
                    S::unary(Unary::sqrt, prior.at(i, i) / own)
                }
                _ => S::constant(1.0),
            });
            matrix = Square::symmetric(|i, j| match i == j && states.contains(i) {
                true => prior.at(i, i),
                false => posterior.at(i, j) * scales.at(i) * scales.at(j),
            });
        }
        Self { covariance: matrix, ..self }
    }
}
