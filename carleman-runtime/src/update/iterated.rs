//! The iterated posterior linearization filter, or IPLF (García-Fernández, Svensson, Morelande and
//! Särkkä, 2015): refits y ≈ A x + b under the current posterior by statistical linear regression, and
//! repeats the Kalman update from the prior, until the two agree. The iterated EKF (IEKF) is the same
//! with a point in place of the posterior. `Ekf` itself never iterates.
//!
//! It serves a sensor whose linearization error across the prior exceeds its noise. The right moments
//! of a wide prior then say little about a narrow posterior. Where it can, `progressive.rs` finds the
//! posterior's own moments instead. Each result is blended into the next by a smooth share, so that
//! the likelihood of a fit has no steps.
//!
//! This one departs from the paper in four ways. Under a very wide belief it regresses over a shrunken
//! covariance. It keeps the variance along the Jacobian above that of the linearization error. It damps
//! an outlier after a doubtful prediction. And the innovation and the evidence are the first pass's.
//!
//! The *nonlinearity* here is the variance of the linearization error over that of the noise.

use num_traits::{One, Zero};

use super::innovation::Innovation;
use super::kalman::LinearUpdate;
use super::problem::{LinearizedMeasurement, Problem};
use super::regression::Regression;
use super::{RelativeGaussian, Update, Updater};
use crate::covariance::Covariance;
use crate::error::Error;
use crate::linalg::{Len, Square, Vector, definite};
use crate::manifold::triple;
use crate::meter::kalman_operations;
use crate::model::{Kernel, LinearModel, Model, Sensing, operations};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, Real, Unary, smoothstep};
use crate::tuning;
use crate::warnings::Fallback;

/// The update for a nonlinear sensor. It stops at the first Kalman update where that is enough.
pub(super) struct Iterated<S: Real, const N: usize, const Y: usize> {
    /// The linear model behind the result.
    pub(super) residual: Option<LinearizedMeasurement<S, N, Y>>,
}

/// How nonlinear the sensor is across the prior.
struct PriorNonlinearity<S: Real, const Y: usize> {
    ratio: S,
    /// From zero to one, as the linearization error becomes a notable part of the innovation.
    significance: S,
    /// The sensor's own noises.
    noises: Vector<S, Len<Y>>,
}

/// The last regression of the iteration.
struct LastRegression<S> {
    /// The factor on the covariance under which it was taken.
    scale: S,
    nonlinearity: S,
}

impl<S: Real, const N: usize, const Y: usize> Updater<S, N, Y> for Iterated<S, N, Y> {
    fn update<M: Model<N> + Sensing<ID, Y>, P: Propagator<M, N>, const ID: usize>(
        &mut self,
        problem: &Problem<'_, M, P, S, ID, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error> {
        let Problem { system, time, belief, .. } = *problem;
        system.meter.charge(Problem::<M, P, S, ID, N, Y>::pass_operations());
        let taylor = problem.linearize();
        let regression = Regression::new::<M, ID>(system, time, &belief.moments.values, taylor)?;
        let mut result = problem.kalman_about(&regression.model, &Vector::zeros())?;
        if !result.update.innovation.rejected {
            if P::MAY_BE_QUADRATIC && regression.share.value() < S::Float::one() {
                // Higher cumulants hold only as far as the Taylor series does.
                let (linear, update) =
                    (result.gaussian(), problem.update_linear(&result.residual, covariance)?);
                result = LinearUpdate::new(update, covariance, result.residual);
                result.blend(&linear, regression.share);
            }
            if !regression.share.vanishes()
                || needs_iteration(&taylor, &result.residual, &result.update)
            {
                let is_doubtful = problem.refine(&mut result, &regression);
                result.update.innovation.warn(Fallback::Doubtful.when(is_doubtful));
            }
        }
        (*covariance, self.residual) =
            (Covariance::from_matrix(&result.gaussian().covariance), Some(result.residual));
        Ok(result.update)
    }
}

/// Whether the linearization error shows beside the noise, or beside the variance that one Kalman
/// update has left along the Jacobian.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn needs_iteration<S: Real, const N: usize, const Y: usize>(
    model: &LinearModel<S, N, Y>,
    residual: &LinearizedMeasurement<S, N, Y>,
    update: &Update<S, N, Y>,
) -> bool {
    let Innovation { covariance, present, .. } = &update.innovation;
    let (growth, limit) = (error_growth::<S, Y>(update.nis), tuning::ITERATION_ONSET[0]);
    (0..Y).any(|a| {
        let whole = covariance.get((a, a)).copied().unwrap_or_else(Zero::zero);
        let (error, noise) = (model.remainder.at(a, a).value(), residual.noise.at(a, a).value());
        let exceeds_noise = error * growth.value() > (noise - error) * S::Float::constant(limit);
        let exceeds_posterior = error > (whole - noise) * (noise / whole);
        (exceeds_noise || exceeds_posterior) && present.get(a) == Some(&true)
    })
}

/// A heuristic for how much the linearization error grows when the sample lies far out:
/// 1 + (NIS / 2Y)², since the error of a quadratic goes with the square of the distance.
#[inline(always)]
fn error_growth<S: Real, const Y: usize>(nis: S) -> S {
    S::fused(nis * nis, S::constant(0.25 / (Y * Y) as f64), S::constant(1.0))
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// Those of one linearization and one Kalman update. A quadrature is charged apart.
    #[inline(always)]
    pub(super) fn pass_operations() -> usize {
        let kernels =
            operations::of_expansion::<M, ID, Y, 2>() + <M as Sensing<ID, Y>>::Width::OPERATIONS;
        kernels + kalman_operations(N, Y) + 8 * N * N
    }

    /// Improves the Kalman update by the prior's `regression`. Returns whether the result is in doubt.
    fn refine(
        &self,
        posterior: &mut LinearUpdate<S, N, Y>,
        regression: &Regression<S, N, Y>,
    ) -> bool {
        let constant = S::Float::constant;
        let (prior, linear) =
            (self.prior_nonlinearity(&regression.model, &posterior.residual), posterior.gaussian());
        let is_wide = !regression.share.vanishes();
        // After a doubtful prediction the prior is no Gaussian, so exact moments under one would mislead.
        let progressive = (Self::HAS_WIDTH && is_wide && !self.belief.is_doubtful)
            .then(|| self.progressive_update())
            .flatten();
        let share =
            progressive.as_ref().map_or(S::zeroed(), |own| regression.share * own.confidence);
        let has_exact_moments = share.value() > constant(tuning::EXACT_MOMENTS_SHARE);

        let mut is_non_gaussian = false;
        if share.value() < S::Float::one() {
            let last = self.iterate(posterior, &prior);
            self.keep_linearization_error(posterior, last.scale);
            is_non_gaussian = !has_exact_moments
                && last.nonlinearity.value() > constant(tuning::NON_GAUSSIAN_NONLINEARITY);
        }
        if let Some(progressive) = progressive {
            posterior.blend(&progressive.gaussian, share);
            is_non_gaussian |= progressive.is_non_gaussian;
        }

        let is_nonlinear = prior.ratio.value() > constant(tuning::ITERATION_ONSET[0])
            && !prior.significance.vanishes();
        let is_outlier =
            is_wide && posterior.update.nis.value() > self.nis_limit(tuning::OUTLIER_NIS);
        self.damp_outlier(posterior, &linear)
            || regression.is_inaccurate
            || (is_nonlinear && is_non_gaussian)
            || ((is_nonlinear || is_outlier)
                && self.is_multimodal(&posterior.gaussian(), has_exact_moments, &prior.noises))
    }

    /// The iteration itself. Its result is blended in as far as it has reduced the nonlinearity.
    fn iterate(
        &self,
        posterior: &mut LinearUpdate<S, N, Y>,
        prior: &PriorNonlinearity<S, Y>,
    ) -> LastRegression<S> {
        let (one, at_sample) =
            (S::constant(1.0), prior.ratio * error_growth::<S, Y>(posterior.update.nis));
        let onset = if Self::HAS_WIDTH {
            tuning::ITERATION_ONSET
        } else {
            tuning::POLYNOMIAL_ITERATION_ONSET
        };
        let share = smoothstep(at_sample, onset);
        let (mut current, mut last) = (posterior.gaussian(), *posterior);
        let (mut nonlinearity, mut scale) = (prior.ratio, one);
        for iteration in (0..tuning::LINEARIZATION_ITERATIONS).take_while(|_| !share.vanishes()) {
            // The nonlinearity goes with the square of the covariance.
            let cut = scale
                * S::unary(
                    Unary::sqrt,
                    S::constant(tuning::GREATEST_REGRESSED_NONLINEARITY) / nonlinearity,
                );
            let cut = if cut.value() < S::Float::one() {
                one + prior.significance * (cut - one)
            } else {
                one
            };
            let Ok(()) = self.system.meter.pay(Self::pass_operations()) else { break };
            let Ok(model) = self.regress_under(&current, cut) else { break };
            let Ok(next) = self.kalman_about(&model, &current.shift) else { break };
            let result = next.gaussian();
            // A gate judges the prior's innovation alone, but has left this covariance unchecked.
            if next.update.innovation.rejected
                && !definite::is_semidefinite(&result.covariance.values())
            {
                break;
            }
            (last, nonlinearity, scale) = (next, self.greatest_ratio(&model, &prior.noises), cut);
            if has_converged(&current, &result) {
                break;
            }
            let step = if iteration < tuning::UNDAMPED_ITERATIONS {
                1.0
            } else {
                tuning::ITERATION_DAMPING
            };
            current = current.towards(&result, S::constant(step));
        }
        let share = share * (one - smoothstep(nonlinearity / at_sample, tuning::FUTILE_ITERATION));
        if share.value() > S::Float::zero() {
            posterior.blend(&last.gaussian(), share);
            posterior.residual = posterior.residual.towards(&last.residual, share);
        }
        let blended = |from: S, to: S| from + share * (to - from);
        LastRegression {
            scale: blended(one, scale),
            nonlinearity: blended(prior.ratio, nonlinearity),
        }
    }

    fn prior_nonlinearity(
        &self,
        model: &LinearModel<S, N, Y>,
        residual: &LinearizedMeasurement<S, N, Y>,
    ) -> PriorNonlinearity<S, Y> {
        let variances = residual.covariance(&self.prior_covariance()).diagonal();
        let least = variances.times(S::constant(tuning::LEAST_RELATIVE_NOISE));
        let noises = residual.noise.diagonal() - model.remainder.diagonal() + least;
        let significance = smoothstep(
            self.greatest_ratio(model, &variances),
            tuning::SIGNIFICANT_LINEARIZATION_ERROR,
        );
        PriorNonlinearity { ratio: self.greatest_ratio(model, &noises), significance, noises }
    }

    /// The greatest ratio of the linearization error's variance to an entry of `variances`.
    fn greatest_ratio(&self, model: &LinearModel<S, N, Y>, variances: &Vector<S, Len<Y>>) -> S {
        let present = (0..Y).filter(|a| self.sample.has(*a));
        present
            .map(|a| model.remainder.at(a, a) / variances.at(a))
            .fold(S::zeroed(), |most, next| if next.value() > most.value() { next } else { most })
    }

    /// Keeps the variance along the Jacobian from falling below that of the linearization error. Every
    /// sample meets the same error, so many must not average it away as they would a noise.
    fn keep_linearization_error(&self, posterior: &mut LinearUpdate<S, N, Y>, scale: S) {
        let (prior, mut gaussian) = (self.prior_covariance(), posterior.gaussian());
        // Even past the budget, since a sample that is trusted too much spoils all that follow.
        self.system.meter.charge(Self::pass_operations());
        let Ok(model) = self.regress_under(&gaussian, scale) else { return };
        for a in (0..Y).filter(|a| self.sample.has(*a)) {
            let (h, error, covariance) =
                (model.jacobian.row(a), model.remainder.at(a, a), gaussian.covariance);
            let [before, after] = [&prior, &covariance].map(|matrix| h.dot(&matrix.apply(&h)));
            let lack = if before.value() < error.value() { before } else { error } - after;
            // The variances make this direction free of units, and a rotation's block free of its axes.
            let mut direction = Vector::<S, Len<N>>::from_fn(|i| prior.at(i, i) * h.at(i));
            for first in M::__LAYOUT.rotations() {
                for i in first..first + 3 {
                    direction.set(i, triple(&prior.row(i), first).dot(&triple(&h, first)));
                }
            }
            let direction = direction.times(S::constant(1.0) / direction.dot(&h));
            if lack.value() > S::Float::zero() && direction.is_finite() {
                gaussian.covariance = Square::symmetric(|i, j| {
                    covariance.at(i, j) + lack * direction.at(i) * direction.at(j)
                });
            }
        }
        posterior.set_gaussian(&gaussian);
    }

    /// A belief in doubt has no Gaussian tails, and a long step into one is how a track diverges.
    /// Returns whether the update was cut to a part of the `linear` one.
    fn damp_outlier(
        &self,
        posterior: &mut LinearUpdate<S, N, Y>,
        linear: &RelativeGaussian<S, N>,
    ) -> bool {
        let (limit, nis) = (S::lift(self.nis_limit(tuning::OUTLIER_NIS)), posterior.update.nis);
        let is_outlier = self.belief.is_doubtful && nis.value() > limit.value();
        if is_outlier {
            let damped = self.prior().towards(linear, limit / nis);
            posterior.blend(&damped, smoothstep(nis / limit, tuning::OUTLIER_DAMPING_ONSET));
        }
        is_outlier
    }

    /// A limit on the NIS, from that for one component.
    #[inline(always)]
    pub(super) fn nis_limit(&self, for_one: f64) -> S::Float {
        let (each, components) = (tuning::NIS_PER_COMPONENT, self.sample.components());
        S::Float::constant(for_one - f64::from(each)) + S::Float::from_count(each * components)
    }
}

fn has_converged<S: Real, const N: usize>(
    last: &RelativeGaussian<S, N>,
    next: &RelativeGaussian<S, N>,
) -> bool {
    use num_traits::Float as _;
    let tolerance = tuning::ITERATION_TOLERANCE;
    (0..N).all(|i| {
        let (shift, variance) = (last.shift.at(i) - next.shift.at(i), next.covariance.at(i, i));
        let change = (shift * shift).value() * S::Float::constant(1.0 / tolerance)
            + (last.covariance.at(i, i) - variance).value().abs();
        change <= variance.value() * S::Float::constant(tolerance)
    })
}
