//! Moves a Gaussian through a map x′ = g(x) + w, as the prediction of a discrete filter does
//! (Särkkä, *Bayesian Filtering and Smoothing*, 2013, chapters 5 and 6):
//!
//! m′ = E g(x),  P′ = F P Fᵀ + Ω + Q.
//!
//! The propagator linearizes g as it would a sensor of the next state. F is the Jacobian or the
//! statistical linear regression, and Ω the covariance of what F leaves of g.

use super::Propagator;
use super::fallback::at_lower_degree;
use super::variational::StateTransition;
use crate::covariance::{
    Belief, Covariance, ErrorChange, Rounding, transition_error, update_rounding,
};
use crate::error::{Error, Input};
use crate::linalg::{Len, Square, Vector, check_covariance, rolled};
use crate::model::{LinearModel, Model, Sensing, System, has};
use crate::scalar::{Number, Real};
use crate::tuning;
use crate::update::regression::{Regression, sensor_width};
use crate::warnings::{Fallback, Warnings};

/// A belief, and the transition `ID` that is to move it.
pub(crate) struct Map<
    'a,
    M: Model<N>,
    P: Propagator<M, N>,
    S: Real,
    const ID: usize,
    const N: usize,
> {
    /// It holds the nominal rotations before and after the transition.
    pub(crate) system: &'a System<'a, M, S>,
    pub(crate) time: f64,
    pub(crate) belief: &'a Belief<S, P::Moments>,
    pub(crate) rounding: Rounding<S, N>,
}

/// The Gaussian after a transition.
pub(crate) struct Mapped<S: Real, C, const N: usize> {
    pub(crate) mean: Vector<S, Len<N>>,
    /// As [`LinearModel::bias`].
    pub(crate) bias: Vector<S, Len<N>>,
    pub(crate) covariance: C,
    pub(crate) rounding: Rounding<S, N>,
    pub(crate) linearized: StateTransition<S, N>,
    pub(crate) warnings: Warnings,
}

impl<M, P, S, const ID: usize, const N: usize> Map<'_, M, P, S, ID, N>
where
    M: Model<N> + Sensing<ID, N>,
    P: Propagator<M, N>,
    S: Real,
{
    /// By the propagator's own degree, or by a lower one if that breaks down.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn apply(&self, propagator: &P) -> Result<Mapped<S, P::Covariance<S>, N>, Error> {
        let taylor = propagator.linearize::<S, ID, N>(self.system, self.time, self.belief);
        let outcome = if const { P::SENSOR_DEGREE > 1 && has::<<M as Sensing<ID, N>>::Width>() } {
            self.by_regression(taylor)
        } else {
            self.by_linear_model(&taylor)
        };
        match outcome {
            Err(error) if const { P::SENSOR_DEGREE > 1 && !M::LINEAR } => self.fall_back(error),
            outcome => outcome,
        }
    }

    #[cold]
    fn fall_back(&self, error: Error) -> Result<Mapped<S, P::Covariance<S>, N>, Error> {
        at_lower_degree(error, P::SENSOR_DEGREE, |fallback| {
            let mapped = match fallback {
                Fallback::Gaussian => self.by_regression(self.expand::<2>())?,
                _ => self.by_linear_model(&self.expand::<1>())?,
            };
            Ok(Mapped { warnings: mapped.warnings | fallback, ..mapped })
        })
    }

    fn expand<const D: usize>(&self) -> LinearModel<S, N, N> {
        LinearModel::expand::<M, ID, D>(self.system, self.time, &self.belief.moments.values)
    }

    /// For a belief of any width.
    fn by_regression(
        &self,
        taylor: LinearModel<S, N, N>,
    ) -> Result<Mapped<S, P::Covariance<S>, N>, Error> {
        let moments = &self.belief.moments.values;
        let regression = Regression::new::<M, ID>(self.system, self.time, moments, taylor)?;
        let width = sensor_width::<M, S, ID, N>(self.system, self.time, moments).value();
        let is_doubtful =
            regression.is_inaccurate || width > S::Float::constant(tuning::WIDEST_TRANSITION);
        let mut mapped = self.by_linear_model(&regression.model)?;
        if is_doubtful && let Ok(ekf) = self.by_linear_model(&self.expand::<1>()) {
            let usual = self.prior().variances() + ekf.covariance.variances();
            let (limits, own) = (
                usual.times(S::constant(tuning::TAIL_VARIANCE_RATIO)),
                mapped.covariance.variances(),
            );
            if M::NONLINEAR_STATES.iter().any(|i| own.at(*i).value() > limits.at(*i).value()) {
                mapped = ekf;
            }
        }
        Ok(Mapped { warnings: mapped.warnings | Fallback::Doubtful.when(is_doubtful), ..mapped })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn by_linear_model(
        &self,
        model: &LinearModel<S, N, N>,
    ) -> Result<Mapped<S, P::Covariance<S>, N>, Error> {
        let jacobian = model.jacobian;
        let mut noise = Square::symmetric(|i, j| model.noise.at(i, j) + model.remainder.at(i, j));
        if let Some(loading) = check_covariance(&model.noise.values(), Input::TransitionNoise)? {
            (0..N).for_each(|i| noise.add_at(i, i, S::lift(loading.at(i))));
        }
        if !(model.expected.is_finite() & jacobian.is_finite() & noise.is_finite()) {
            return Err(Error::Domain);
        }
        let (mut covariance, mut rounding, mut added) = (self.prior(), self.rounding, noise);
        let before = covariance.variances();
        for i in
            rolled::<N>().filter(|i| size_of::<S::Carry>() > 0 && is_walk(&jacobian, &noise, *i))
        {
            added.set(i, i, rounding.representable(i, covariance.slots(), noise.at(i, i)));
        }
        covariance.propagate(&jacobian, &added);
        let after = covariance.variances();
        if !after.is_finite() {
            return Err(Error::Diverged);
        }
        // A variance may be a difference of large terms, as when two states are all but equal.
        let size = |i| {
            let terms = (0..N).map(|j| jacobian.at(i, j) * jacobian.at(i, j) * before.at(j));
            terms.fold(noise.at(i, i), |sum, term| sum + term)
        };
        let rows = (0..N).filter(|i| P::Covariance::<S>::IS_TRIANGLE && !after.at(*i).vanishes());
        let coupled = |i| {
            (size(i) - jacobian.at(i, i) * jacobian.at(i, i) * before.at(i) - noise.at(i, i))
                / after.at(i)
        };
        let error =
            transition_error::<S>(|| rows.fold(S::zeroed(), |sum, i| sum + coupled(i)).value());
        let warnings = covariance.repair(|i| update_rounding::<S, N>(size(i)))?
            | rounding.follow(ErrorChange::adding(error));
        let (mean, bias, linearized) =
            (model.expected, model.bias, StateTransition { matrix: jacobian, noise });
        Ok(Mapped { mean, bias, covariance, rounding, linearized, warnings })
    }

    #[inline(always)]
    fn prior(&self) -> P::Covariance<S> {
        self.belief.load()
    }
}

/// Whether only a noise of its own moves this state.
#[inline(always)]
pub(super) fn is_walk<S: Real, const N: usize>(
    jacobian: &Square<S, Len<N>>,
    noise: &Square<S, Len<N>>,
    i: usize,
) -> bool {
    let is_apart = |j| j == i || (jacobian.at(i, j).vanishes() && noise.at(i, j).vanishes());
    (jacobian.at(i, i) - S::constant(1.0)).vanishes() && rolled::<N>().all(is_apart)
}
