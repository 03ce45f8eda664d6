//! The weight of a component, kept as a logarithm so that no run of samples makes it underflow.

use crate::scalar::{Float, larger};

/// The logarithm decides. The value saves an exponential wherever a very light component does not matter.
#[derive(Clone, Copy)]
pub(super) struct Weight<T> {
    log: T,
    value: T,
}

impl<T: Float> Weight<T> {
    #[inline(always)]
    pub(super) fn one() -> Self {
        Self { log: T::zero(), value: T::one() }
    }

    #[inline(always)]
    pub(super) fn zero() -> Self {
        Self { log: T::neg_infinity(), value: T::zero() }
    }

    pub(super) fn new(value: T) -> Self {
        Self { log: value.ln(), value }
    }

    pub(super) fn from_log(log: T) -> Self {
        Self { log, value: log.exp() }
    }

    #[inline(always)]
    pub(super) fn log(self) -> T {
        self.log
    }

    /// Zero if it underflows.
    #[inline(always)]
    pub(super) fn value(self) -> T {
        self.value
    }

    /// Multiplied by exp(`log_factor`).
    pub(super) fn times_exp(self, log_factor: T) -> Self {
        Self::from_log(self.log + log_factor)
    }
}

/// ln Σ exp(aₖ), which is minus infinity for no terms.
pub(super) fn log_sum_exp<T: Float>(terms: impl Iterator<Item = T> + Clone) -> T {
    let most = terms.clone().fold(T::neg_infinity(), larger);
    if most.is_infinite() {
        return most;
    }
    most + terms.fold(T::zero(), |sum, term| sum + (term - most).exp()).ln()
}
