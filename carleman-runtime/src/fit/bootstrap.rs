//! The parametric bootstrap, iterated to correct bias (Efron and Tibshirani, 1993; Kuk, 1995).
//!
//! It seeks the θ whose simulated records give the estimate θ̂ on average, by up to two steps of
//! θ ← θ + θ̂ − mean(refits at θ). The scatter of the refits gives the intervals. All of this is on
//! the unconstrained scale.

use std::vec::Vec;

use nalgebra::DVector;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::checked::{Checked, Corrected, ParticleLikelihood};
use super::coordinate::Coordinate;
use super::error::FitError;
use super::likelihood::RecordLikelihood;
use super::newton::Newton;
use super::objective::Fidelity;
use super::progress::{Reporter, Stop};
use super::report::Fitted;
use super::warning::Warning;
use crate::filter::Method;
use crate::model::{Model, Parameters};
use crate::tuning;

/// The mean and the standard deviation of each parameter's estimates from simulated records.
struct Refits {
    count: usize,
    means: DVector<f64>,
    deviations: DVector<f64>,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    RecordLikelihood<'_, M, F, N>
{
    pub(super) fn bootstrap(
        &self,
        fitted: &Fitted<M>,
        estimates: &[f64],
    ) -> Result<Checked<M>, FitError> {
        let diagnostics = self.diagnostics(estimates)?;
        let filter_steps = diagnostics.steps as f64 / diagnostics.samples.max(1) as f64;
        let steps =
            (tuning::BOOTSTRAP_STEP_RATIO * filter_steps).max(tuning::BOOTSTRAP_MIN_STEPS).ceil();
        let constrained = |all: &DVector<f64>| -> Vec<f64> {
            self.coordinates.iter().zip(all).map(|(own, x)| own.to_constrained(*x)).collect()
        };
        let target = self.unconstrained(estimates);
        let bias = |refits: &Refits, k: usize| (refits.means[k] - target[k]).abs();
        let is_biased = |refits: &Refits, k: usize| {
            let chance = tuning::BOOTSTRAP_BIAS_SCORE / (refits.count as f64).sqrt();
            bias(refits, k) > tuning::BOOTSTRAP_NOTABLE_BIAS.max(chance) * refits.deviations[k]
        };
        let first = self.refit(estimates, steps)?;
        let tried = &target + &target - &first.means;
        let is_any_biased = (0..tried.len()).any(|k| is_biased(&first, k));
        let second = is_any_biased.then(|| self.refit(&constrained(&tried), steps).ok()).flatten();
        let truth =
            second.as_ref().map_or(tried.clone(), |second| &tried + &target - &second.means);
        let (last, corrected) = (second.as_ref().unwrap_or(&first), constrained(&truth));

        let (mut parameters, mut warnings) = (Vec::new(), Vec::new());
        for (k, own) in self.coordinates.iter().enumerate() {
            let (name, estimate) = (own.name.clone(), estimates[k]);
            let claimed =
                fitted.parameters[k].standard_error.map(|error| error / own.jacobian(estimate));
            let mut deviation = last.deviations[k].max(first.deviations[k]);
            let mut is_uncorrected = false;
            if is_biased(&first, k) {
                // An estimate that follows the truth only in part says that much less of it.
                let response = (last.means[k] - first.means[k]) / (tried[k] - target[k]);
                deviation /= response.clamp(tuning::BOOTSTRAP_MIN_RESPONSE, 1.0);
                is_uncorrected = is_biased(last, k)
                    && bias(last, k) > tuning::BOOTSTRAP_MAX_BIAS_LEFT * bias(&first, k);
                let warning = if is_uncorrected { Warning::Uncorrected } else { Warning::Biased };
                warnings.push(warning(name.clone()));
            }
            if claimed
                .is_some_and(|error| first.deviations[k] > tuning::BOOTSTRAP_MAX_SCATTER * error)
            {
                warnings.push(Warning::Overconfident(name.clone()));
            }
            let reach = half_width(last.count) * deviation;
            let interval = match claimed.is_none() || is_uncorrected {
                true => own.constraint.lower..=own.constraint.upper,
                false => {
                    own.to_constrained(truth[k] - reach)..=own.to_constrained(truth[k] + reach)
                }
            };
            parameters.push(Corrected { name, estimate, value: corrected[k], interval });
        }

        let log_likelihood = self.log_likelihood(estimates, Fidelity::Full)?;
        let particles = self.particle_likelihood(estimates);
        if let Some(ParticleLikelihood { log_likelihood: other, standard_error }) = particles
            && other - log_likelihood
                > tuning::FIT_PARTICLE_GAP + tuning::FIT_PARTICLE_GAP_SCORE * standard_error
        {
            warnings.push(Warning::Likelihood(other - log_likelihood));
        }
        Ok(Checked {
            model: self.model_at(&corrected),
            parameters,
            refits: last.count,
            log_likelihood,
            particles,
            particles_corrected: self.particle_likelihood(&corrected),
            warnings,
        })
    }

    /// Fits records simulated from `truth`. Common random numbers let a change of the truth show
    /// through the noise.
    fn refit(&self, truth: &[f64], steps: f64) -> Result<Refits, FitError> {
        let (model, coordinates) =
            (self.model_at(truth), Coordinate::restarted(&self.coordinates, truth));
        let replicate = |index: usize| {
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.fit.seed ^ (index as u64) << 32);
            let records = (0..self.records.len())
                .map(|k| self.records[k].resimulated(&model, &self.prior(k, truth), steps, rng));
            let records = records.collect::<Result<Vec<_>, _>>().ok()?;
            let newton = Newton {
                objective: &RecordLikelihood::new(self.fit, &records).ok()?,
                tolerance: tuning::BOOTSTRAP_NEWTON_TOLERANCE,
                iteration_limit: tuning::BOOTSTRAP_NEWTON_ITERATIONS,
            };
            let found = newton.maximise(coordinates.clone(), &mut Reporter::new(None)).ok()?;
            (found.stop != Stop::IterationLimit).then(|| self.unconstrained(&found.point.values))
        };
        let all: Vec<_> = (1..=self.fit.refits).filter_map(replicate).collect();
        let (count, size) = (all.len(), all.len() as f64);
        if count < tuning::BOOTSTRAP_MIN_REFITS
            || size < tuning::BOOTSTRAP_MIN_SUCCESS * self.fit.refits as f64
        {
            return Err(FitError::TooFewRefits);
        }
        let samples = DVector::from_fn(truth.len(), |k, _| {
            winsorised(all.iter().map(|one| one[k]).collect())
        });
        let deviations = samples.map(|sample| (sample.variance() * size / (size - 1.0)).sqrt());
        Ok(Refits { count, means: samples.map(|sample| sample.mean()), deviations })
    }

    fn unconstrained(&self, values: &[f64]) -> DVector<f64> {
        DVector::from_fn(values.len(), |k, _| self.coordinates[k].to_unconstrained(values[k]))
    }
}

/// Moves outliers in to Tukey's fences. A refit that runs to the edge of its range is arbitrarily far
/// out, and would decide the mean alone.
fn winsorised(mut values: Vec<f64>) -> DVector<f64> {
    values.sort_by(f64::total_cmp);
    let [low, high] = [values.len() / 4, values.len() - 1 - values.len() / 4].map(|k| values[k]);
    let reach = tuning::BOOTSTRAP_FENCE * (high - low);
    DVector::from(values).map(|value| value.max(low - reach).min(high + reach))
}

/// The half-width of a 95% interval, in standard deviations of so many refits: a series for Student's
/// quantile, widened by the error of the refits' own mean.
fn half_width(refits: usize) -> f64 {
    let inverse = (refits as f64 - 1.0).recip();
    (1.96 + inverse * (2.372 + 3.2 * inverse)) * (1.0 + inverse).sqrt()
}
