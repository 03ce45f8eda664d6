//! What speaks against a fit.

use core::fmt;
use std::string::String;
use std::vec::Vec;

use super::replay::Residuals;

/// The standard deviations from what chance gives, past which residuals are reported.
const STRANGE: f64 = 4.0;
/// The statistics of a shape have longer tails.
const STRANGE_SHAPE: f64 = 6.0;
const FEWEST: usize = 20;
/// The lags over which the squares of the residuals are compared.
const LAGS: usize = 5;

/// A reason to doubt the estimates or their intervals.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The residuals of one output are not what a right model and method would leave.
    #[non_exhaustive]
    Residuals {
        /// The sensor's function.
        sensor: &'static str,
        /// Which of its outputs.
        component: usize,
        /// What is wrong with them.
        symptom: Symptom,
        /// By how many standard deviations.
        score: f64,
    },
    /// The filter doubted its own result, or gave way to a simpler method, so many times.
    Fallbacks(usize),
    /// Gates have left so many samples out of the estimates.
    Gated(usize),
    /// Gates would have left out more than a fifth of the samples, and were ignored.
    GatesIgnored,
    /// Only one start has led to this maximum, so there may be a higher one.
    Unconfirmed,
    /// Refits of simulated records miss this parameter by more than half their scatter.
    Biased(String),
    /// They scatter much more widely than its standard error says.
    Overconfident(String),
    /// They hardly follow its true value, so the check cannot correct it.
    Uncorrected(String),
    /// Particles find the records clearly likelier than the method does, by this much in the logarithm.
    Likelihood(f64),
}

/// What is wrong with some residuals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Symptom {
    /// Their mean is not zero.
    Mean,
    /// Their variance is not one.
    Variance,
    /// Each is like the one before.
    Correlation,
    /// Large ones come together.
    Clusters,
    /// They are skewed, or have heavy tails.
    Shape,
}

/// Tests each output's residuals, over all records.
pub(super) fn examine(all: &[Residuals]) -> Vec<Warning> {
    let mut outputs: Vec<_> = all.iter().map(|series| (series.sensor, series.component)).collect();
    outputs.sort_unstable();
    outputs.dedup();
    let mut warnings = Vec::new();
    for (sensor, component) in outputs {
        let own: Vec<_> =
            all.iter().filter(|own| (own.sensor, own.component) == (sensor, component)).collect();
        let strange = scores(&own).into_iter().flatten().filter(|(symptom, score)| {
            score.abs() > if *symptom == Symptom::Shape { STRANGE_SHAPE } else { STRANGE }
        });
        warnings.extend(strange.map(|(symptom, score)| Warning::Residuals {
            sensor,
            component,
            symptom,
            score,
        }));
    }
    warnings
}

/// How far each statistic is from what chance gives, in its standard deviations.
fn scores(series: &[&Residuals]) -> Option<[(Symptom, f64); 5]> {
    let values = || series.iter().flat_map(|series| series.values.iter().copied());
    let count = Some(values().count()).filter(|count| *count >= FEWEST)? as f64;
    let average = |of: &dyn Fn(f64) -> f64| values().map(of).sum::<f64>() / count;
    let (mean, square) = (average(&|z| z), average(&|z| z * z));
    // Each is a sum of products over the root of the sum of their squares, which holds for any shape.
    let alike = |of: &dyn Fn(f64) -> f64, lags: usize| {
        let centre = average(of);
        let product = |window: &[f64]| {
            let earlier: f64 = window[..lags].iter().map(|z| of(*z) - centre).sum();
            earlier * (of(window[lags]) - centre)
        };
        let products =
            || series.iter().flat_map(|series| series.values.windows(lags + 1)).map(product);
        products().sum::<f64>() / products().map(|product| product * product).sum::<f64>().sqrt()
    };
    // The scores of counts and intervals are narrower than a normal variable, and not symmetric.
    let is_coarse = series.iter().any(|series| series.is_coarse);
    let variance = (square - 1.0) * (count / 2.0).sqrt();
    let unit = if is_coarse { square.max(1.0) } else { square }.sqrt();
    let skew = if is_coarse {
        0.0
    } else {
        average(&|z| ((z - mean) / unit).powi(3)) * (count / 6.0).sqrt()
    };
    let tails = (average(&|z| ((z - mean) / unit).powi(4)) - 3.0) * (count / 24.0).sqrt();
    Some([
        (Symptom::Mean, mean * count.sqrt()),
        (Symptom::Variance, if is_coarse { variance.max(0.0) } else { variance }),
        (Symptom::Correlation, alike(&|z| z, 1)),
        (Symptom::Clusters, if is_coarse { 0.0 } else { alike(&f64::abs, LAGS).max(0.0) }),
        (Symptom::Shape, skew.abs().max(tails)),
    ])
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Residuals { sensor, component, symptom, score } => {
                let what = match symptom {
                    Symptom::Mean => "are off centre",
                    Symptom::Variance => "have the wrong variance",
                    Symptom::Correlation => "are correlated",
                    Symptom::Clusters => "are large in clusters",
                    Symptom::Shape => "are skewed or have heavy tails",
                };
                write!(
                    f,
                    "the residuals of {sensor}[{component}] {what} ({:.0} σ); the model or the \
                     method misses something, so try `Fit::check`",
                    score.abs()
                )
            }
            Self::Fallbacks(count) => write!(
                f,
                "{count} steps were in doubt or fell back to a simpler method; try `Fit::check`"
            ),
            Self::Gated(count) => write!(
                f,
                "gates left {count} samples out of the estimates, but not out of the \
                 log-likelihood; `#[sensor(student = 3.0)]` needs no gate"
            ),
            Self::GatesIgnored => f.write_str(
                "the gates were ignored, since they would leave out more than a fifth of the samples",
            ),
            Self::Unconfirmed => f.write_str(
                "only one start led to this maximum, so there may be a higher one; raise `starts`",
            ),
            Self::Biased(name) => write!(f, "`{name}` is biased; use the corrected value"),
            Self::Overconfident(name) => {
                write!(f, "the standard error of `{name}` is too small; use the corrected interval")
            }
            Self::Uncorrected(name) => write!(
                f,
                "this method can hardly see `{name}`, so its correction is in doubt too; fit with a higher degree"
            ),
            Self::Likelihood(gap) => write!(
                f,
                "particles find a log-likelihood higher by {gap:.1}, so do not compare models by this method's"
            ),
        }
    }
}
