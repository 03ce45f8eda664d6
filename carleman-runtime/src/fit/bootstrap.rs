//! Checks a fit against particles, and against refits of records that were simulated from it.

use std::boxed::Box;
use std::vec::Vec;

use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::checked::{Checked, Corrected, ParticleLikelihood, Refits};
use super::coordinate::Coordinate;
use super::error::FitError;
use super::estimate::ITERATIONS;
use super::likelihood::RecordLikelihood;
use super::newton::{Newton, Reporter};
use super::objective::Fidelity;
use super::progress::Stop;
use super::replay::EntryIndex;
use super::report::Fitted;
use super::synthetic::Twin;
use super::warning::Warning;
use crate::distribution::Gaussian;
use crate::error::Error;
use crate::estimator::Particles;
use crate::filter::{Event, Filter, Kind, Method};
use crate::linalg::Vector;
use crate::model::{Model, Parameters, scalar_of};
use crate::scalar::Float;

const PARTICLES: usize = 2048;
const PARTICLE_RUNS: u64 = 4;
/// The fewest steps of a simulated path between two entries.
const LEAST_STEPS: f64 = 32.0;
/// The bias, as a part of the scatter, from which it is measured again at the corrected values.
const NOTABLE: f64 = 0.5;
/// Two rounds measure no smaller response of an estimate to the truth.
const LEAST_RESPONSE: f64 = 0.6;
/// The scatter over the standard error, past which that is too small.
const TOO_WIDE: f64 = 1.5;

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    RecordLikelihood<'_, M, F, N>
{
    pub(super) fn bootstrap(
        &self,
        fitted: &Fitted<M>,
        estimates: &[f64],
    ) -> Result<Checked<M>, FitError> {
        let diagnostics = self.diagnostics(estimates)?;
        let steps = LEAST_STEPS
            .max(2.0 * diagnostics.steps as f64 / diagnostics.samples.max(1) as f64)
            .ceil();
        let to_unconstrained = |values: &[f64]| -> Vec<f64> {
            self.coordinates
                .iter()
                .zip(values)
                .map(|(own, value)| own.to_unconstrained(*value))
                .collect()
        };
        let to_constrained = |to_unconstrained: &[f64]| -> Vec<f64> {
            self.coordinates
                .iter()
                .zip(to_unconstrained)
                .map(|(own, value)| own.to_constrained(*value))
                .collect()
        };
        // The truth that is sought is one whose refits average to the estimates.
        let target = to_unconstrained(estimates);
        let towards = |truth: &[f64], refits: &Refits| -> Vec<f64> {
            (0..truth.len()).map(|k| truth[k] + target[k] - refits.means[k]).collect()
        };
        let first = self.refit(estimates, steps)?;
        let is_biased = |refits: &Refits, k: usize| {
            let chance = 2.0 / (refits.count as f64).sqrt();
            (refits.means[k] - target[k]).abs() > NOTABLE.max(chance) * refits.deviations[k]
        };
        let tried = towards(&target, &first);
        let is_any_biased = (0..tried.len()).any(|k| is_biased(&first, k));
        let second =
            is_any_biased.then(|| self.refit(&to_constrained(&tried), steps).ok()).flatten();
        let truth = second.as_ref().map_or(tried.clone(), |second| towards(&tried, second));

        let (last, mut warnings) = (second.as_ref().unwrap_or(&first), Vec::new());
        let mut parameters = Vec::new();
        for (k, (own, parameter)) in self.coordinates.iter().zip(&fitted.parameters).enumerate() {
            // An estimate that follows the truth only in part says that much less of it.
            let response = (last.means[k] - first.means[k]) / (tried[k] - target[k]);
            let response =
                if is_biased(&first, k) { response.clamp(LEAST_RESPONSE, 1.0) } else { 1.0 };
            let deviation = last.deviations[k].max(first.deviations[k]) / response;
            let claimed =
                parameter.standard_error.map(|error| error / own.stretch(parameter.value));
            let left = (last.means[k] - target[k]).abs();
            let is_stubborn = is_biased(last, k) && left > 0.5 * (first.means[k] - target[k]).abs();
            warnings.extend(match is_biased(&first, k) {
                true if is_stubborn => Some(Warning::Uncorrected(own.name.clone())),
                true => Some(Warning::Biased(own.name.clone())),
                false => None,
            });
            if claimed.is_some_and(|claimed| first.deviations[k] > TOO_WIDE * claimed) {
                warnings.push(Warning::Overconfident(own.name.clone()));
            }
            let mut corrected =
                Corrected::new(own, parameter.value, truth[k], deviation, last.count);
            if claimed.is_none() || (is_stubborn && is_biased(&first, k)) {
                corrected.interval = own.constraint.lower..=own.constraint.upper;
            }
            parameters.push(corrected);
        }
        let (corrected, own) =
            (to_constrained(&truth), self.log_likelihood(estimates, Fidelity::Full)?);
        let particles = self.by_particles(estimates);
        if let Some(ParticleLikelihood { log_likelihood, standard_error }) = particles
            && log_likelihood - own > 3.0 + 3.0 * standard_error
        {
            warnings.push(Warning::Likelihood(log_likelihood - own));
        }
        Ok(Checked {
            model: self.model_at(&corrected),
            parameters,
            refits: last.count,
            log_likelihood: own,
            particles,
            particles_corrected: self.by_particles(&corrected),
            warnings,
        })
    }

    fn prior(&self, record: usize, values: &[f64]) -> Gaussian<M::Scalar, N> {
        let (given, mean) = (&self.records[record].prior, self.initial_mean(record, values));
        Gaussian::trusted(Vector::from_fn(|i| scalar_of(mean.at(i))), given.square())
            .laid_out(given.layout())
    }

    /// Each truth meets the same random numbers, so a change of the truth shows through the noise.
    fn refit(&self, truth: &[f64], steps: f64) -> Result<Refits, FitError> {
        let (model, coordinates) =
            (self.model_at(truth), Coordinate::moved(&self.coordinates, truth));
        let one = |replicate: usize| {
            let rng =
                &mut Xoshiro256PlusPlus::seed_from_u64(self.fit.seed ^ (replicate as u64) << 32);
            let twins = self.records.iter().enumerate().map(|(index, record)| {
                Twin { record, model: model.clone(), prior: self.prior(index, truth), steps }
                    .draw(rng)
            });
            let twins = twins.collect::<Result<Vec<_>, _>>().ok()?;
            let likelihood = RecordLikelihood::new(self.fit, &twins).ok()?;
            let search = Newton { tolerance: 5e-3, ..Newton::fine(&likelihood, ITERATIONS / 4) };
            let maximum = search.climb(&coordinates, &mut Reporter::new(None)).ok()?;
            let values = coordinates
                .iter()
                .zip(maximum.point.values)
                .map(|(own, value)| own.to_unconstrained(value));
            (maximum.stop != Stop::IterationLimit).then(|| values.collect())
        };
        let all: Vec<Vec<f64>> = (1..=self.fit.refits).filter_map(one).collect();
        let is_enough = all.len() >= 8 && 2 * all.len() >= self.fit.refits;
        is_enough.then(|| Refits::new(&all)).ok_or(FitError::TooFewRefits)
    }

    /// `None` if they fail, or collapse on more than one sample in fifty.
    fn by_particles(&self, values: &[f64]) -> Option<ParticleLikelihood> {
        let run = |run: u64| {
            let (mut total, mut fallbacks, mut samples) = (0.0, 0, 0);
            for index in 0..self.records.len() {
                let seed = self.fit.seed ^ (run << 48) ^ (index as u64) << 16;
                let filter = self.follow(index, values, Particles::new(seed)).ok()?;
                total += filter.log_likelihood().to_double();
                fallbacks += filter.statistics().fallbacks;
                samples += filter.statistics().samples;
            }
            (50 * fallbacks <= samples).then_some(total)
        };
        let totals = (0..PARTICLE_RUNS).map(run).collect::<Option<Vec<_>>>()?;
        Some(ParticleLikelihood::new(&totals))
    }

    fn follow(
        &self,
        index: usize,
        values: &[f64],
        method: Particles<PARTICLES>,
    ) -> Result<Box<Filter<M, Particles<PARTICLES>, N>>, Error> {
        let record = &self.records[index];
        let mut filter = Box::new(Filter::new(
            self.model_at(values),
            method,
            record.start,
            self.prior(index, values),
        ));
        if let Some(bounds) = &self.bounds {
            let [lower, upper] = [bounds.lower, bounds.upper].map(|bounds| bounds.0.map(scalar_of));
            filter.set_bounds(lower, upper)?;
        }
        for (entry, Event { time, kind }) in record.entries.iter().enumerate() {
            filter.predict_to(*time)?;
            match kind {
                Kind::Inputs(set) => set(filter.model_mut()),
                Kind::Call(_) if self.left_out.contains(&EntryIndex { record: index, entry }) => {}
                Kind::Call(call) => call.ungated().make(&mut *filter)?,
            }
        }
        Ok(filter)
    }
}
