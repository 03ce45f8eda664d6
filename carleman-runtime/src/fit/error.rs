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
    /// A name given to [`hold`](super::Fit::hold) is not a parameter's.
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
                "`{name}` is not a parameter; name a float field that is not `#[param(fixed)]`"
            ),
            Self::OutOfRange { name } => {
                write!(f, "`{name}` starts outside its range; start it strictly inside, or hold it")
            }
            Self::NotDifferentiable { name } => write!(
                f,
                "the likelihood cannot be differentiated in `{name}`; if it moves a switch on \
                 the state, let the steps adapt; or keep it out of rounding, of tests on fields \
                 alone and of the closures of `push_inputs`, supply one more derivative of any \
                 outside function, or hold it"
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
