//! What a check of a fit returns.

use core::fmt;
use core::ops::RangeInclusive;
use std::string::String;
use std::vec::Vec;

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
    /// That of a particle filter, which assumes no shape. `None` if a sensor is too exact for it.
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

/// A particle filter's estimate of the log-likelihood: the mean of a few runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParticleLikelihood {
    /// The log-likelihood of all records.
    pub log_likelihood: f64,
    /// Its Monte Carlo error.
    pub standard_error: f64,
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
