//! What a search tells its caller.

use core::fmt;
use core::ops::ControlFlow;
use std::vec::Vec;

use super::objective::Iterate;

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
#[doc(alias = "termination")]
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

type Callback<'a> = &'a mut dyn FnMut(&Progress<'_>) -> ControlFlow<()>;

/// Counts the iterations of all optimisers, and reports each to the caller.
pub(super) struct Reporter<'a> {
    callback: Option<Callback<'a>>,
    best: Iterate,
    pub(super) iterations: usize,
    pub(super) is_cancelled: bool,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(callback: Option<Callback<'a>>) -> Self {
        let best = Iterate { values: Vec::new(), objective: f64::NEG_INFINITY };
        Self { callback, best, iterations: 0, is_cancelled: false }
    }

    /// Reports and counts an iteration from this point. False if the caller has cancelled.
    pub(super) fn proceed(&mut self, point: Iterate) -> bool {
        if point.objective >= self.best.objective {
            self.best = point;
        }
        let Iterate { values, objective } = &self.best;
        let progress = Progress { iteration: self.iterations, log_likelihood: *objective, values };
        self.is_cancelled = self.is_cancelled
            || self.callback.as_mut().is_some_and(|callback| callback(&progress).is_break());
        self.iterations += usize::from(!self.is_cancelled);
        !self.is_cancelled
    }
}
