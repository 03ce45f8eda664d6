//! The reasons to doubt a fit.

use core::fmt;
use std::string::String;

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
    /// They are autocorrelated.
    Correlation,
    /// Large ones come together, as in conditional heteroscedasticity.
    Clusters,
    /// They are skewed, or have heavy tails.
    Shape,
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
