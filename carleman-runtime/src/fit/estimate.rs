//! Maximum-likelihood estimation in stages: a coarse multistart, Newton's method for the last digits,
//! a refit without the samples that gates reject, and standard errors from the observed information.

use std::vec::Vec;

use nalgebra::DMatrix;

use super::coordinate::Coordinate;
use super::cost::{Cost, Differences};
use super::error::{FitError, Obstacle};
use super::information::ObservedInformation;
use super::likelihood::RecordLikelihood;
use super::multistart::{BestMaximum, Multistart};
use super::newton::{LocalMaximum, Newton};
use super::objective::Fidelity;
use super::progress::{Reporter, Stop};
use super::report::{Fitted, Parameter};
use super::residuals;
use super::warning::Warning;
use crate::error::{Error, Input};
use crate::filter::Method;
use crate::model::{Model, Parameters};
use crate::tuning;

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    RecordLikelihood<'_, M, F, N>
{
    pub(super) fn estimate(mut self, reporter: &mut Reporter<'_>) -> Result<Fitted<M>, FitError> {
        if self.coordinates.is_empty() {
            return Err(FitError::NothingToFit);
        }
        let (fit, mut warnings) = (self.fit, Vec::new());
        let multistart = Multistart {
            coordinates: &self.coordinates,
            objective: &self,
            max_starts: fit.starts,
            seed: fit.seed,
        };
        let ungated = global_maximum(&multistart, fit.iteration_limit, reporter, &mut warnings)?;
        let LocalMaximum { point, stop, coordinates, position } =
            self.apply_gates(ungated, reporter, &mut warnings)?;

        let values = &point.values;
        self.reject_jumps(values, &self.score(values, Fidelity::Full)?)?;
        let diagnostics = self.diagnostics(values)?;
        if tuning::FIT_SAMPLES_PER_DOUBT * diagnostics.doubts > diagnostics.samples {
            warnings.push(Warning::Fallbacks(diagnostics.doubts));
        }
        warnings.extend(residuals::warnings(&diagnostics.residuals));

        // The delta method takes the covariance from z to the parameters.
        let cost = Cost::new(coordinates, &self, Fidelity::Full);
        let hessian = cost.hessian_by(Differences::Central, &position)?;
        let information = ObservedInformation::new(&hessian, &cost.coordinates);
        let jacobian = |k: usize| cost.coordinates[k].at(position[k]).derivative;
        let covariance = |i, j| Some(information.covariance(i, j)? * jacobian(i) * jacobian(j));
        let error = |k| covariance(k, k).map(f64::sqrt);
        let correlation = |i, j| Some(covariance(i, j)? / (error(i)? * error(j)?));
        let parameter = |(k, own): (usize, &Coordinate)| Parameter {
            name: own.name.clone(),
            value: values[k],
            standard_error: error(k),
        };
        let parameters = self.coordinates.iter().enumerate().map(parameter).collect();
        let count = values.len();
        let correlation =
            DMatrix::from_fn(count, count, |i, j| correlation(i, j).unwrap_or(f64::NAN));

        let left_out = core::mem::take(&mut self.left_out);
        let log_likelihood =
            self.log_likelihood(values, Fidelity::Full).unwrap_or(f64::NEG_INFINITY);
        Ok(Fitted {
            model: self.model_at(values),
            parameters,
            correlation,
            log_likelihood,
            aic: 2.0 * (count as f64 - log_likelihood),
            stop,
            iterations: reporter.iterations,
            samples: diagnostics.samples,
            fallbacks: diagnostics.fallbacks,
            residuals: diagnostics.residuals,
            warnings,
            left_out,
        })
    }

    /// Refits without the samples that are beyond their gates. They are chosen between searches,
    /// because an optimiser that could close gates would shrink the noise until nothing passed.
    fn apply_gates(
        &mut self,
        ungated: LocalMaximum,
        reporter: &mut Reporter<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<LocalMaximum, FitError> {
        let mut gated: Option<LocalMaximum> = None;
        for _ in 0..tuning::FIT_GATING_ROUNDS {
            let values = &gated.as_ref().unwrap_or(&ungated).point.values;
            let diagnostics = self.diagnostics(values)?;
            if diagnostics.gated_out == self.left_out || reporter.is_cancelled {
                break;
            }
            let samples = diagnostics.samples + self.left_out.len();
            if tuning::FIT_SAMPLES_PER_OUTLIER * diagnostics.gated_out.len() > samples {
                self.left_out.clear();
                warnings.push(Warning::GatesIgnored);
                return Ok(ungated);
            }
            self.left_out = diagnostics.gated_out;
            let coordinates = &Coordinate::restarted(&self.coordinates, values);
            let (max_starts, limit) = (tuning::FIT_GATING_STARTS, self.fit.iteration_limit);
            let multistart = Multistart { coordinates, objective: self, max_starts, seed: 0 };
            gated = Some(global_maximum(&multistart, limit, reporter, &mut Vec::new())?);
        }
        warnings.extend((!self.left_out.is_empty()).then_some(Warning::Gated(self.left_out.len())));
        Ok(gated.unwrap_or(ungated))
    }
}

/// Newton's method from the multistart's best point or from the given values, whichever does better.
fn global_maximum(
    multistart: &Multistart<'_>,
    user_limit: Option<usize>,
    reporter: &mut Reporter<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<LocalMaximum, FitError> {
    let Multistart { coordinates, objective, max_starts, .. } = *multistart;
    let iteration_limit = user_limit.unwrap_or(tuning::NEWTON_ITERATIONS);
    let newton = Newton { objective, tolerance: tuning::NEWTON_TOLERANCE, iteration_limit };
    let given = Coordinate::starts(coordinates);
    Coordinate::check_ranges(coordinates, &given)?;
    if max_starts == 1 {
        return newton.maximise(coordinates.into(), reporter);
    }
    let is_stiff = match objective.gradient(&given, Fidelity::Surrogate) {
        Err(error) if is_permanent(&error) => return Err(error),
        other => matches!(other, Err(FitError::Filter { cause: Error::StepLimit { .. }, .. })),
    };

    // The user's limit applies to the search from the user's values.
    let mut local = user_limit.and_then(|_| newton.maximise(coordinates.into(), reporter).ok());
    if let Some(cut_short) =
        local.take_if(|local| matches!(local.stop, Stop::IterationLimit | Stop::Cancelled))
    {
        return Ok(cut_short);
    }
    let first = local.as_ref().map_or(&given, |local| &local.point.values);
    let BestMaximum { point, is_confirmed } = multistart.maximise(first, reporter);
    let polish =
        || newton.maximise(Coordinate::restarted(coordinates, &point.values), reporter).ok();
    let global = point.objective.is_finite().then(polish).flatten();

    // The coarse searches cannot go where the model is stiff, and the maximum may be there.
    if local.is_none() && (global.is_none() || (is_stiff && !is_confirmed)) {
        match newton.maximise(coordinates.into(), reporter) {
            Err(error) if global.is_none() => return Err(error),
            other => local = other.ok(),
        }
    }
    let to_beat = global.as_ref().map_or(f64::NEG_INFINITY, |global| global.point.objective);
    local = local.filter(|local| {
        let margin =
            if local.stop == Stop::Converged { tuning::MULTISTART_SAME_MAXIMUM } else { 0.0 };
        local.point.objective > to_beat - margin
    });
    if !is_confirmed && local.is_none() && !reporter.is_cancelled {
        warnings.push(Warning::Unconfirmed);
    }
    let best = local.or(global).ok_or(FitError::NothingToFit)?;
    let stop = if reporter.is_cancelled { Stop::Cancelled } else { best.stop };
    Ok(LocalMaximum { stop, ..best })
}

/// Whether the error would be the same at any other values.
fn is_permanent(error: &FitError) -> bool {
    match error {
        FitError::Filter { cause, .. } => matches!(
            cause,
            Error::NotFinite(Input::Measurement)
                | Error::NotACount
                | Error::EmptyInterval
                | Error::Setting(_)
                | Error::Mismatch { .. }
        ),
        FitError::NotDifferentiable { obstacle, .. } => *obstacle != Obstacle::NotFinite,
        _ => true,
    }
}
