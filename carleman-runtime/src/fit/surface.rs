//! What a search maximises, with no model in sight.

use std::vec::Vec;

use super::error::FitError;

/// The log-likelihood less the penalties, over the fitted values.
pub(super) trait Surface {
    fn value(&self, values: &[f64], effort: Effort) -> Result<f64, FitError>;
    fn gradient(&self, values: &[f64], effort: Effort) -> Result<Slope, FitError>;

    /// Whether [`Effort::Scouting`] is by another method.
    fn has_scout(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// As `Rough`, but by the EKF if wide beliefs would make the user's method slow.
    Scouting,
    /// Few digits, and no patience with a model that the values have made stiff.
    Rough,
    /// As the user has set the method.
    Fine,
}

/// A function's value and gradient.
#[derive(Clone)]
pub(super) struct Slope {
    pub(super) value: f64,
    pub(super) gradient: Vec<f64>,
}

/// A place on a surface.
#[derive(Clone)]
pub(super) struct Spot {
    pub(super) values: Vec<f64>,
    /// Minus infinity where the filter fails.
    pub(super) height: f64,
}

impl Spot {
    pub(super) fn new(surface: &dyn Surface, values: Vec<f64>, effort: Effort) -> Self {
        Self { height: surface.value(&values, effort).unwrap_or(f64::NEG_INFINITY), values }
    }
}
