//! What a check of a fit returns.

use core::fmt;
use core::ops::RangeInclusive;
use std::string::String;
use std::vec::Vec;

use super::coordinate::Coordinate;
use super::report::significant;
use super::warning::Warning;

/// The result of [`Fit::check`](super::Fit::check). It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked<M> {
    /// The model with the corrected values in its fields.
    pub model: M,
    /// In the order of [`Fitted::parameters`](super::Fitted::parameters).
    pub parameters: Vec<Corrected>,
    /// How many simulated records the intervals rest on.
    pub refits: usize,
    /// The method's own log-likelihood at the estimates.
    pub log_likelihood: f64,
    /// That of particles, which assume no shape. `None` if a sensor is too exact for them.
    pub particles: Option<ParticleLikelihood>,
    /// The same at the corrected values.
    pub particles_corrected: Option<ParticleLikelihood>,
    /// What speaks against the plain fit. If there is nothing, it has passed.
    pub warnings: Vec<Warning>,
}

/// One parameter, with the bias of its estimate taken out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Corrected {
    /// As [`Parameter::name`](super::Parameter::name).
    pub name: String,
    /// What the fit gave.
    pub estimate: f64,
    /// The value from which simulated records give that estimate, on average.
    pub value: f64,
    /// The 95% interval about it, from the scatter of the refits. It is the parameter's whole range
    /// if the method cannot determine it.
    pub interval: RangeInclusive<f64>,
}

/// The mean of a few runs of particles.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParticleLikelihood {
    /// The log-likelihood of all records.
    pub log_likelihood: f64,
    /// Its random error.
    pub standard_error: f64,
}

/// The estimates from simulated records, on each parameter's unconstrained scale.
pub(super) struct Refits {
    pub(super) count: usize,
    pub(super) means: Vec<f64>,
    pub(super) deviations: Vec<f64>,
}

struct Scatter {
    mean: f64,
    deviation: f64,
}

impl Scatter {
    fn new(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Self { mean, deviation: (squares / (count - 1.0)).sqrt() }
    }

    /// Pulls in the stragglers first, since a refit that runs to the edge of a range has no size.
    fn tamed(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let [low, high] =
            [values.len() / 4, values.len() - 1 - values.len() / 4].map(|k| values[k]);
        let reach = 3.0 * (high - low);
        values.iter_mut().for_each(|value| *value = value.max(low - reach).min(high + reach));
        Self::new(&values)
    }
}

impl Refits {
    pub(super) fn new(all: &[Vec<f64>]) -> Self {
        let parameters = 0..all.first().map_or(0, Vec::len);
        let scatters = parameters.map(|k| Scatter::tamed(all.iter().map(|one| one[k]).collect()));
        let (means, deviations) = scatters.map(|own| (own.mean, own.deviation)).unzip();
        Self { count: all.len(), means, deviations }
    }
}

impl ParticleLikelihood {
    pub(super) fn new(runs: &[f64]) -> Self {
        let Scatter { mean, deviation } = Scatter::new(runs);
        Self { log_likelihood: mean, standard_error: deviation / (runs.len() as f64).sqrt() }
    }
}

impl Corrected {
    /// `centre` and `deviation` are on the unconstrained scale, and come from so many refits.
    pub(super) fn new(
        own: &Coordinate,
        estimate: f64,
        centre: f64,
        deviation: f64,
        refits: usize,
    ) -> Self {
        // Student's quantile, and the error of the refits' own mean.
        let inverse = (refits as f64 - 1.0).recip();
        let reach = (1.96 + inverse * (2.372 + 3.2 * inverse)) * (1.0 + inverse).sqrt() * deviation;
        let interval = own.to_constrained(centre - reach)..=own.to_constrained(centre + reach);
        Self { name: own.name.clone(), estimate, value: own.to_constrained(centre), interval }
    }
}

impl<M> fmt::Display for Checked<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.parameters.iter().map(|own| own.name.len()).fold(9, usize::max);
        writeln!(f, "{:width$} {:>11} {:>11}  95% interval", "parameter", "estimate", "corrected")?;
        for Corrected { name, estimate, value, interval } in &self.parameters {
            let [estimate, value, low, high] = [estimate, value, interval.start(), interval.end()]
                .map(|value| significant(*value, 4));
            writeln!(f, "{name:width$} {estimate:>11} {value:>11}  {low} to {high}")?;
        }
        write!(f, "log-likelihood {:.2}", self.log_likelihood)?;
        match self.particles {
            Some(own) => write!(f, "; by particles {own}")?,
            None => f.write_str("; particles cannot follow these records")?,
        }
        self.particles_corrected
            .iter()
            .try_for_each(|own| write!(f, ", and {own} when corrected"))?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nWARNING: {warning}"))?;
        let verdict = if self.warnings.is_empty() { "passed" } else { "NOT PASSED" };
        write!(f, "\nafter {} refits: {verdict}", self.refits)
    }
}

impl fmt::Display for ParticleLikelihood {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} ± {:.2}", self.log_likelihood, self.standard_error)
    }
}
