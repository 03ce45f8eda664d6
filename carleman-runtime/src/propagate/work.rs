//! What a prediction reports.

use crate::error::Fallback;
use crate::ode::adaptive::Budget;

/// What one prediction took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub(crate) steps: u32,
    pub(crate) failed_steps: u32,
    pub(crate) fallback: Option<Fallback>,
}

impl Work {
    #[inline(always)]
    pub(crate) fn new(budget: Budget, fallback: Option<Fallback>) -> Self {
        Self { steps: budget.accepted, failed_steps: budget.failed, fallback }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            steps: self.steps.saturating_add(other.steps),
            failed_steps: self.failed_steps.saturating_add(other.failed_steps),
            fallback: self.fallback.max(other.fallback),
        }
    }
}
