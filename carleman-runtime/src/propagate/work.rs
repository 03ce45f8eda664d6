//! What a prediction reports.

use crate::ode::StepBudget;
use crate::warnings::{Fallback, Warnings};

/// What one prediction took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub(crate) steps: u32,
    pub(crate) failed_steps: u32,
    pub(crate) warnings: Warnings,
}

impl Work {
    #[inline(always)]
    pub(crate) fn new(budget: StepBudget, warnings: Warnings) -> Self {
        Self { steps: budget.accepted, failed_steps: budget.failed, warnings }
    }

    #[inline(always)]
    pub(crate) fn with(self, warning: Fallback) -> Self {
        Self { warnings: self.warnings | warning, ..self }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            steps: self.steps.saturating_add(other.steps),
            failed_steps: self.failed_steps.saturating_add(other.failed_steps),
            warnings: self.warnings | other.warnings,
        }
    }
}
