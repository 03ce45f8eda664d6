//! The stages of a fit: the user's start, the other starts, the last digits, and the gates.

use std::vec::Vec;

use super::coordinate::Coordinate;
use super::error::{FitError, Obstacle};
use super::likelihood::RecordLikelihood;
use super::multistart::{Finding, LEVEL, Multistart};
use super::newton::{Newton, Optimum, Reporter};
use super::objective::Fidelity;
use super::progress::Stop;
use super::report::{Fitted, Outcome};
use super::warning::Warning;
use crate::error::Error;
use crate::filter::Method;
use crate::model::{Model, Parameters};

/// The iterations of Newton's method, unless the user sets them.
pub(super) const ITERATIONS: usize = 200;
/// How often the samples that gates turn away are chosen anew.
const GATINGS: usize = 6;

/// A search for the highest maximum.
struct Quest<'a> {
    multistart: Multistart<'a>,
    iteration_limit: Option<usize>,
}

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
            fidelity: Fidelity::Surrogate,
            most_starts: fit.starts,
            seed: fit.seed,
        };
        let mut optimum = Quest { multistart, iteration_limit: fit.iteration_limit }
            .run(reporter, &mut warnings)?;
        if let Some(trimmed) = self.obey_gates(&optimum, reporter, &mut warnings)? {
            optimum = trimmed;
        }
        let values = &optimum.maximum.point.values;
        self.reject_jumps(values, &self.score(values, Fidelity::Full)?)?;
        let diagnostics = self.diagnostics(values)?;
        let left_out = core::mem::take(&mut self.left_out);
        let log_likelihood =
            self.log_likelihood(values, Fidelity::Full).unwrap_or(f64::NEG_INFINITY);
        let (model, iterations) = (self.model_at(values), reporter.iterations);
        let outcome =
            Outcome { optimum, log_likelihood, iterations, diagnostics, warnings, left_out };
        Ok(Fitted::new(model, &self.coordinates, outcome))
    }

    /// A search that could close gates would shrink the noise until nothing passed. So the samples to
    /// leave out are chosen between searches. `None` if there are none.
    fn obey_gates(
        &mut self,
        whole: &Optimum,
        reporter: &mut Reporter<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Optimum>, FitError> {
        let mut trimmed: Option<Optimum> = None;
        for _ in 0..GATINGS {
            let values = &trimmed.as_ref().unwrap_or(whole).maximum.point.values;
            let diagnostics = self.diagnostics(values)?;
            if diagnostics.gated_out == self.left_out || reporter.is_cancelled {
                break;
            }
            if 5 * diagnostics.gated_out.len() > diagnostics.samples + self.left_out.len() {
                self.left_out.clear();
                warnings.push(Warning::GatesIgnored);
                return Ok(None);
            }
            self.left_out = diagnostics.gated_out;
            // An outlier may have driven a noise to the edge of its range, where a climb would stay.
            let coordinates = Coordinate::moved(&self.coordinates, values);
            let multistart = Multistart {
                coordinates: &coordinates,
                objective: self,
                fidelity: Fidelity::Surrogate,
                most_starts: 2,
                seed: 0,
            };
            let quest = Quest { multistart, iteration_limit: self.fit.iteration_limit };
            trimmed = Some(quest.run(reporter, &mut Vec::new())?);
        }
        warnings.extend((!self.left_out.is_empty()).then_some(Warning::Gated(self.left_out.len())));
        Ok(trimmed)
    }
}

impl Quest<'_> {
    fn run(
        &self,
        reporter: &mut Reporter<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Optimum, FitError> {
        let Multistart { coordinates, objective, most_starts, .. } = self.multistart;
        let newton = Newton::fine(objective, self.iteration_limit.unwrap_or(ITERATIONS));
        if let Some(outside) = coordinates.iter().find(|own| !own.admits(own.start)) {
            return Err(FitError::OutOfRange { name: outside.name.clone() });
        }
        let given: Vec<_> = coordinates.iter().map(|own| own.start).collect();
        if most_starts == 1 {
            return newton.optimum(coordinates, reporter);
        }
        let is_stiff = match objective.gradient(&given, Fidelity::Surrogate) {
            Err(error) if is_lasting(&error) => return Err(error),
            outcome => {
                matches!(outcome, Err(FitError::Filter { cause: Error::StepLimit { .. }, .. }))
            }
        };

        // A limit of the user's own is on the climb from the user's own values.
        let mut own = self.iteration_limit.and_then(|_| newton.optimum(coordinates, reporter).ok());
        if let Some(cut) =
            own.take_if(|own| matches!(own.maximum.stop, Stop::IterationLimit | Stop::Cancelled))
        {
            return Ok(cut);
        }
        let from = own.as_ref().map_or(&given, |own| &own.maximum.point.values);
        let Finding { point, is_confirmed } = self.multistart.run(from, reporter);

        let found = match point.objective_value.is_finite() {
            true => newton.optimum(&Coordinate::moved(coordinates, &point.values), reporter).ok(),
            false => None,
        };
        // The rough climbs cannot go where the model is stiff, and the maximum may be there.
        if own.is_none() && (found.is_none() || (is_stiff && !is_confirmed)) {
            match newton.optimum(coordinates, reporter) {
                Err(error) if found.is_none() => return Err(error),
                outcome => own = outcome.ok(),
            }
        }
        let objective_value = |optimum: &Option<Optimum>| {
            optimum
                .as_ref()
                .map_or(f64::NEG_INFINITY, |optimum| optimum.maximum.point.objective_value)
        };
        let is_own = objective_value(&own) > objective_value(&found) - LEVEL
            && own.as_ref().is_some_and(|own| own.maximum.stop == Stop::Converged)
            || objective_value(&own) > objective_value(&found);
        warnings.extend(
            (!(is_confirmed || is_own || reporter.is_cancelled)).then_some(Warning::Unconfirmed),
        );
        let mut best = if is_own { own } else { found }.ok_or(FitError::NothingToFit)?;
        if reporter.is_cancelled {
            best.maximum.stop = Stop::Cancelled;
        }
        Ok(best)
    }
}

/// Whether no other values could mend it.
fn is_lasting(error: &FitError) -> bool {
    match error {
        FitError::Filter { cause, .. } => matches!(
            cause,
            Error::NotFinite(crate::error::Input::Measurement)
                | Error::NotACount
                | Error::EmptyInterval
                | Error::Setting(_)
                | Error::Mismatch { .. }
        ),
        FitError::NotDifferentiable { obstacle, .. } => *obstacle != Obstacle::NotFinite,
        _ => true,
    }
}
