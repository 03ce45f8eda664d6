//! The stages of a fit: the user's start, the other starts, the last digits, and the gates.

use std::vec::Vec;

use super::coordinate::Coordinate;
use super::error::{FitError, Obstacle};
use super::likelihood::Likelihood;
use super::progress::Stop;
use super::report::{Fitted, Outcome};
use super::search::{Optimum, Search, Watch};
use super::surface::Effort;
use super::survey::{Finding, LEVEL, Survey};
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
    survey: Survey<'a>,
    iteration_limit: Option<usize>,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize> Likelihood<'_, M, F, N> {
    pub(super) fn estimate(mut self, watch: &mut Watch<'_>) -> Result<Fitted<M>, FitError> {
        if self.coordinates.is_empty() {
            return Err(FitError::NothingToFit);
        }
        let (fit, mut warnings) = (self.fit, Vec::new());
        let survey = Survey {
            coordinates: &self.coordinates,
            surface: &self,
            effort: Effort::Scouting,
            most_starts: fit.starts,
            seed: fit.seed,
        };
        let mut optimum =
            Quest { survey, iteration_limit: fit.iteration_limit }.run(watch, &mut warnings)?;
        if let Some(trimmed) = self.obey_gates(&optimum, watch, &mut warnings)? {
            optimum = trimmed;
        }
        let values = &optimum.summit.spot.values;
        self.check_zeros(values, &self.plain_gradient(values, Effort::Fine)?)?;
        let account = self.account(values)?;
        let left_out = core::mem::take(&mut self.left_out);
        let log_likelihood = self.plain_value(values, Effort::Fine).unwrap_or(f64::NEG_INFINITY);
        let (model, iterations) = (self.model_at(values), watch.iterations);
        let outcome = Outcome { optimum, log_likelihood, iterations, account, warnings, left_out };
        Ok(Fitted::new(model, &self.coordinates, outcome))
    }

    /// A search that could close gates would shrink the noise until nothing passed. So the samples to
    /// leave out are chosen between searches. `None` if there are none.
    fn obey_gates(
        &mut self,
        whole: &Optimum,
        watch: &mut Watch<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Optimum>, FitError> {
        let mut trimmed: Option<Optimum> = None;
        for _ in 0..GATINGS {
            let values = &trimmed.as_ref().unwrap_or(whole).summit.spot.values;
            let account = self.account(values)?;
            if account.beyond == self.left_out || watch.is_cancelled {
                break;
            }
            if 5 * account.beyond.len() > account.samples + self.left_out.len() {
                self.left_out.clear();
                warnings.push(Warning::GatesIgnored);
                return Ok(None);
            }
            self.left_out = account.beyond;
            // An outlier may have driven a noise to the edge of its range, where a climb would stay.
            let coordinates = Coordinate::moved(&self.coordinates, values);
            let survey = Survey {
                coordinates: &coordinates,
                surface: self,
                effort: Effort::Scouting,
                most_starts: 2,
                seed: 0,
            };
            let quest = Quest { survey, iteration_limit: self.fit.iteration_limit };
            trimmed = Some(quest.run(watch, &mut Vec::new())?);
        }
        warnings.extend((!self.left_out.is_empty()).then_some(Warning::Gated(self.left_out.len())));
        Ok(trimmed)
    }
}

impl Quest<'_> {
    fn run(&self, watch: &mut Watch<'_>, warnings: &mut Vec<Warning>) -> Result<Optimum, FitError> {
        let Survey { coordinates, surface, most_starts, .. } = self.survey;
        let newton = Search::fine(surface, self.iteration_limit.unwrap_or(ITERATIONS));
        if let Some(outside) = coordinates.iter().find(|own| !own.admits(own.start)) {
            return Err(FitError::OutOfRange { name: outside.name.clone() });
        }
        let given: Vec<_> = coordinates.iter().map(|own| own.start).collect();
        if most_starts == 1 {
            return newton.optimum(coordinates, watch);
        }
        let is_stiff = match surface.gradient(&given, Effort::Scouting) {
            Err(error) if is_lasting(&error) => return Err(error),
            outcome => {
                matches!(outcome, Err(FitError::Filter { cause: Error::StepLimit { .. }, .. }))
            }
        };

        // A limit of the user's own is on the climb from the user's own values.
        let mut own = self.iteration_limit.and_then(|_| newton.optimum(coordinates, watch).ok());
        if let Some(cut) =
            own.take_if(|own| matches!(own.summit.stop, Stop::IterationLimit | Stop::Cancelled))
        {
            return Ok(cut);
        }
        let from = own.as_ref().map_or(&given, |own| &own.summit.spot.values);
        let Finding { spot, is_confirmed } = self.survey.run(from, watch);

        let found = match spot.height.is_finite() {
            true => newton.optimum(&Coordinate::moved(coordinates, &spot.values), watch).ok(),
            false => None,
        };
        // The rough climbs cannot go where the model is stiff, and the maximum may be there.
        if own.is_none() && (found.is_none() || (is_stiff && !is_confirmed)) {
            match newton.optimum(coordinates, watch) {
                Err(error) if found.is_none() => return Err(error),
                outcome => own = outcome.ok(),
            }
        }
        let height = |optimum: &Option<Optimum>| {
            optimum.as_ref().map_or(f64::NEG_INFINITY, |optimum| optimum.summit.spot.height)
        };
        let is_own = height(&own) > height(&found) - LEVEL
            && own.as_ref().is_some_and(|own| own.summit.stop == Stop::Converged)
            || height(&own) > height(&found);
        warnings.extend(
            (!(is_confirmed || is_own || watch.is_cancelled)).then_some(Warning::Unconfirmed),
        );
        let mut best = if is_own { own } else { found }.ok_or(FitError::NothingToFit)?;
        if watch.is_cancelled {
            best.summit.stop = Stop::Cancelled;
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
