//! What the predictor returns.

use core::fmt;

use nalgebra::SMatrix;

use crate::error::Error;
use crate::scalar::{Float, larger};

/// A predicted vector, or with `C` columns a matrix, and an estimate of its error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction<T, const R: usize, const C: usize = 1> {
    /// The prediction.
    pub value: SMatrix<T, R, C>,
    /// The estimated absolute error of each entry.
    pub error: SMatrix<T, R, C>,
    /// How it was found.
    pub source: Source,
}

/// How a [`Prediction`] was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Source {
    /// The Taylor series in time, of `order` terms.
    Series,
    /// The exponential of the Carleman embedding of degree `embedding`.
    Embedding,
    /// The closed moment equations of degree `degree`.
    Moments,
    /// An average over random paths, whose error is a standard error.
    Simulation,
}

/// Why there is no [`Prediction`], and the nearest thing to one. `?` turns it into an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PredictError<T, const R: usize, const C: usize = 1> {
    /// The cause.
    pub cause: Error,
    /// The value with the least estimated error, which is infinite for a series that diverges.
    pub best: Option<Prediction<T, R, C>>,
}

impl<T, const R: usize, const C: usize> From<Error> for PredictError<T, R, C> {
    fn from(cause: Error) -> Self {
        Self { cause, best: None }
    }
}

impl<T, const R: usize, const C: usize> From<PredictError<T, R, C>> for Error {
    fn from(error: PredictError<T, R, C>) -> Self {
        error.cause
    }
}

impl<T: Float, const R: usize, const C: usize> fmt::Display for PredictError<T, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.cause)?;
        let Some(best) = &self.best else { return Ok(()) };
        let error = best.error.iter().fold(T::zero(), |worst, error| larger(worst, *error));
        write!(
            f,
            " (the best value is {:?}, off by about {:.1e})",
            best.value.as_slice(),
            error.to_double()
        )
    }
}

impl<T: Float, const R: usize, const C: usize> core::error::Error for PredictError<T, R, C> {}
