//! What a search tells its caller.

use core::fmt;

/// Where a search has got to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The iterations so far.
    pub iteration: usize,
    /// The best log-likelihood so far, less any penalties.
    pub log_likelihood: f64,
    /// The values that give it, in the order of [`Fitted::parameters`](super::Fitted::parameters).
    pub values: &'a [f64],
}

/// Why a search stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// It reached a maximum.
    Converged,
    /// It used up its iterations.
    IterationLimit,
    /// It found no better point nearby, though the gradient is not zero.
    Stalled,
    /// The progress callback stopped it.
    Cancelled,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "NOT CONVERGED, out of iterations; raise `iteration_limit` or start nearer",
            Self::Stalled => "NOT CONVERGED, no step improves the likelihood; try other starting values or `fixed_steps`",
            Self::Cancelled => "NOT CONVERGED, cancelled",
        })
    }
}
