//! Why a fit could not start.

use core::fmt;
use std::string::String;

use crate::error::Error;

/// Why a fit could not start. Records and their entries are counted from zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FitError {
    /// There is no record, or one has no sample.
    #[non_exhaustive]
    EmptyRecord {
        /// Which record.
        record: usize,
    },
    /// A time is not finite, or is earlier than the one before it.
    #[non_exhaustive]
    Unsorted {
        /// Which record.
        record: usize,
        /// Which of its entries.
        entry: usize,
    },
    /// A name given to [`hold`](super::Fit::hold), to a penalty or to a profile is not a parameter's.
    #[non_exhaustive]
    UnknownParameter {
        /// The name.
        name: String,
    },
    /// A starting value is not strictly inside its declared range.
    #[non_exhaustive]
    OutOfRange {
        /// The parameter.
        name: String,
    },
    /// The log-likelihood has no derivative in a parameter.
    #[non_exhaustive]
    NotDifferentiable {
        /// The parameter.
        name: String,
        /// Why.
        obstacle: Obstacle,
    },
    /// Every parameter is fixed or held.
    NothingToFit,
    /// The filter failed.
    #[non_exhaustive]
    Filter {
        /// In which record.
        record: usize,
        /// At what time.
        time: f64,
        /// Why.
        cause: Error,
    },
    /// A [`Penalty`](super::Penalty) has a centre or a deviation that it cannot have.
    #[non_exhaustive]
    Penalty {
        /// The parameter.
        name: String,
    },
    /// The level of an interval is not between 0 and 1.
    Level,
    /// A profile or a check was given the result of another fit, or one that is no maximum.
    NotTheMaximum,
    /// Too few simulated records could be fitted for a check.
    TooFewRefits,
}

/// What keeps a likelihood from being differentiated in a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Obstacle {
    /// The derivative is infinite or NaN at these values.
    NotFinite,
    /// The likelihood changes only in jumps.
    Jumps,
    /// The parameter reaches the model through code that the macro has not read.
    Hidden,
}

impl Obstacle {
    pub(super) fn blocks(self, name: &str) -> FitError {
        FitError::NotDifferentiable { name: name.into(), obstacle: self }
    }
}

impl fmt::Display for FitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EmptyRecord { record } => {
                write!(f, "record {record} has no samples; add some with `push`")
            }
            Self::Unsorted { record, entry } => write!(
                f,
                "entry {entry} of record {record} is out of order; give finite times that never decrease"
            ),
            Self::UnknownParameter { name } => write!(
                f,
                "`{name}` is not a parameter; name a float field that is neither `#[param(fixed)]` nor held"
            ),
            Self::OutOfRange { name } => {
                write!(f, "`{name}` starts outside its range; start it strictly inside, or hold it")
            }
            Self::NotDifferentiable { name, obstacle: Obstacle::NotFinite } => write!(
                f,
                "the likelihood's derivative in `{name}` overflows or is undefined at these values; \
                 start where the model is tamer, or supply one more derivative of any outside function"
            ),
            Self::NotDifferentiable { name, obstacle: Obstacle::Jumps } => write!(
                f,
                "the likelihood changes with `{name}` only in jumps; if it moves a switch on the \
                 state, let the steps adapt; or keep it out of rounding and of tests on fields \
                 alone, or hold it"
            ),
            Self::NotDifferentiable { name, obstacle: Obstacle::Hidden } => write!(
                f,
                "`{name}` reaches the model through a test on fields alone or a closure of \
                 `push_inputs`, which cannot be differentiated; use it in the model's own \
                 arithmetic, or hold it"
            ),
            Self::Penalty { name } => write!(
                f,
                "the penalty on `{name}` needs a finite centre, which is positive for a \
                 log-normal, and a positive deviation"
            ),
            Self::Level => f.write_str("the level must lie between 0 and 1, as 0.95 does"),
            Self::NotTheMaximum => f.write_str(
                "these estimates are not the maximum for this fit and these records; run the fit \
                 again, with more `starts` or from other values",
            ),
            Self::TooFewRefits => f.write_str(
                "fewer than half of the simulated records, or fewer than 8, could be simulated and \
                 fitted; the estimates may make the model unstable",
            ),
            Self::NothingToFit => {
                f.write_str("every parameter is fixed or held; free at least one")
            }
            Self::Filter { record, time, cause } => {
                write!(f, "the filter failed in record {record} at time {time}: {cause}")
            }
        }
    }
}

impl core::error::Error for FitError {}
