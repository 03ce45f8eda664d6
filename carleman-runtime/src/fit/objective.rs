//! The function that a fit maximises. It hides the model's type, so the optimisers are compiled once.

use std::vec::Vec;

use super::error::FitError;

/// The log-likelihood less the penalties, as a function of the fitted values.
pub(super) trait Objective {
    fn value(&self, values: &[f64], fidelity: Fidelity) -> Result<f64, FitError>;
    fn gradient(&self, values: &[f64], fidelity: Fidelity) -> Result<ValueAndGradient, FitError>;

    /// Whether [`Fidelity::Surrogate`] differs from [`Fidelity::Coarse`].
    fn has_surrogate(&self) -> bool {
        false
    }
}

/// How accurately the filter runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fidelity {
    /// As `Coarse`, but by the EKF if wide beliefs would make the user's method slow.
    Surrogate,
    /// With a loose tolerance and few steps, so it fails early if the values make the model stiff.
    Coarse,
    /// As the user has set the method.
    Full,
}

#[derive(Clone)]
pub(super) struct ValueAndGradient {
    pub(super) value: f64,
    pub(super) gradient: Vec<f64>,
}

/// Values of the fitted parameters, and the objective there.
#[derive(Clone)]
pub(super) struct Iterate {
    pub(super) values: Vec<f64>,
    /// Minus infinity where the filter fails.
    pub(super) objective: f64,
}

impl Iterate {
    pub(super) fn new(objective: &dyn Objective, values: Vec<f64>, fidelity: Fidelity) -> Self {
        Self { objective: objective.value(&values, fidelity).unwrap_or(f64::NEG_INFINITY), values }
    }
}
