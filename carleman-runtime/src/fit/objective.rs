//! What a search maximises, with no model in sight.

use std::vec::Vec;

use super::error::FitError;

/// The log-likelihood less the penalties, over the fitted values.
pub(super) trait Objective {
    fn value(&self, values: &[f64], fidelity: Fidelity) -> Result<f64, FitError>;
    fn gradient(&self, values: &[f64], fidelity: Fidelity) -> Result<ValueAndGradient, FitError>;

    /// Whether [`Fidelity::Surrogate`] is by another method.
    fn has_surrogate(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fidelity {
    /// As `Coarse`, but by the EKF if wide beliefs would make the user's method slow.
    Surrogate,
    /// Few digits, and no patience with a model that the values have made stiff.
    Coarse,
    /// As the user has set the method.
    Full,
}

/// A function's value and gradient.
#[derive(Clone)]
pub(super) struct ValueAndGradient {
    pub(super) value: f64,
    pub(super) gradient: Vec<f64>,
}

/// A place on a objective.
#[derive(Clone)]
pub(super) struct Iterate {
    pub(super) values: Vec<f64>,
    /// Minus infinity where the filter fails.
    pub(super) objective_value: f64,
}

impl Iterate {
    pub(super) fn new(objective: &dyn Objective, values: Vec<f64>, fidelity: Fidelity) -> Self {
        Self {
            objective_value: objective.value(&values, fidelity).unwrap_or(f64::NEG_INFINITY),
            values,
        }
    }
}
