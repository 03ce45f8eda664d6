//! What a fit returns.

use core::fmt;
use std::format;
use std::string::String;
use std::vec::Vec;

use nalgebra::DMatrix;

use super::progress::Stop;
use super::replay::EntryIndex;
use super::residuals::Residuals;
use super::warning::Warning;
use crate::update::autocorrelation;

/// The result of a fit. It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted<M> {
    /// The model with the estimates in its fields.
    pub model: M,
    /// The fitted fields in order of declaration, then the fitted initial means.
    pub parameters: Vec<Parameter>,
    /// The correlations of the estimates. A parameter with no standard error has NaN.
    pub correlation: DMatrix<f64>,
    /// The log-likelihood at the estimates: of all samples, whatever their gates, and with no penalty.
    pub log_likelihood: f64,
    /// Akaike's criterion, 2 (parameters − log-likelihood). Less is better.
    pub aic: f64,
    /// Why the search stopped.
    pub stop: Stop,
    /// How many iterations it took, from all its starts.
    pub iterations: usize,
    /// How many samples were scored.
    pub samples: usize,
    /// How often the filter fell back, at the estimates.
    pub fallbacks: u64,
    /// The standardised residuals at the estimates.
    pub residuals: Vec<Residuals>,
    /// What speaks against the estimates.
    pub warnings: Vec<Warning>,
    pub(super) left_out: Vec<EntryIndex>,
}

/// One estimate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// A field such as `sigma` or `rates[2]`, or `initial[0]` for an initial mean.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// From the observed information. `None` if the data do not determine the parameter, or
    /// it has run to the edge of its range.
    pub standard_error: Option<f64>,
}

/// The log-likelihood and its exact gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[doc(alias = "score")]
pub struct Gradient {
    /// The log-likelihood.
    pub log_likelihood: f64,
    /// The parameters, as [`Parameter::name`] gives them.
    pub names: Vec<String>,
    /// The derivative in each.
    #[doc(alias = "derivatives")]
    pub slopes: Vec<f64>,
}

impl<M> Fitted<M> {
    /// The estimate with this name.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|parameter| parameter.name == name)
    }
}

impl<M> fmt::Display for Fitted<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width =
            self.parameters.iter().map(|parameter| parameter.name.len()).fold(9, usize::max);
        writeln!(
            f,
            "{:width$} {:>13} {:>14}  correlations",
            "parameter", "estimate", "standard error"
        )?;
        for (i, Parameter { name, value, standard_error }) in self.parameters.iter().enumerate() {
            let error = standard_error.map_or("undetermined".into(), |error| significant(error, 3));
            write!(f, "{name:width$} {:>13} {error:>14} ", significant(*value, 6))?;
            for &correlation in self.correlation.row(i).iter().take(i + 1) {
                if correlation.is_nan() {
                    write!(f, " {:>5}", "-")?
                } else {
                    write!(f, " {correlation:5.2}")?
                }
            }
            writeln!(f)?;
        }
        writeln!(
            f,
            "log-likelihood {:.5}, AIC {:.3}, {} samples",
            self.log_likelihood, self.aic, self.samples
        )?;
        for Residuals { sensor, component, values, .. } in
            self.residuals.iter().filter(|series| series.record == 0)
        {
            if let Some(correlation) = autocorrelation(values, 1) {
                let chance = 2.0 / (values.len() as f64).sqrt();
                writeln!(
                    f,
                    "residuals of {sensor}[{component}]: lag-1 correlation {correlation:.2}, chance gives ±{chance:.2}"
                )?;
            }
        }
        if self.fallbacks > 0 {
            writeln!(f, "the filter fell back {} times", self.fallbacks)?;
        }
        if self.parameters.iter().any(|parameter| parameter.standard_error.is_none()) {
            writeln!(
                f,
                "the data do not identify an undetermined parameter, or it lies at the edge of its range; hold it"
            )?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "WARNING: {warning}"))?;
        write!(f, "after {} iterations: {}", self.iterations, self.stop)
    }
}

/// A number to so many significant digits, with an exponent only if it is very large or small.
pub(super) fn significant(value: f64, digits: usize) -> String {
    let magnitude = value.abs().log10().floor();
    if (-4.0..7.0).contains(&magnitude) {
        format!("{value:.*}", (digits as f64 - 1.0 - magnitude).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}
