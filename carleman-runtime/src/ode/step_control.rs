//! Step-size control: steps that end exactly at the end of an interval, and a limit on their number.

use super::interval::Interval;
use super::tolerance::Tolerance;
use crate::error::Error;
use crate::scalar::{Float, larger, per_precision, smaller};
use crate::tuning;

/// The settings and the progress of one adaptive integration.
pub(crate) struct StepControl<T> {
    pub(crate) interval: Interval,
    pub(super) span: T,
    /// The time since the start of the interval.
    offset: T,
    /// The step to try next, if the interval has room for it.
    pub(crate) proposal: T,
    /// A step so short is forced: it is taken even if it misses the tolerance.
    pub(crate) shortest: T,
    pub(crate) longest: T,
    pub(crate) was_forced: bool,
    pub(crate) tolerance: Tolerance<T>,
    pub(crate) budget: StepBudget,
}

impl<T: Float> StepControl<T> {
    /// Starts with a step that spans the interval.
    #[inline(always)]
    pub(crate) fn new(interval: Interval, tolerance: Tolerance<T>, budget: StepBudget) -> Self {
        let span = interval.span();
        Self {
            interval,
            span,
            offset: T::zero(),
            proposal: span,
            shortest: T::zero(),
            longest: T::infinity(),
            was_forced: false,
            tolerance,
            budget,
        }
    }

    /// Starts from `hint`, the proposal that the last interval left. If that is zero and
    /// `is_cautious`, starts with a short step.
    #[inline(always)]
    pub(crate) fn resume(&mut self, hint: T, is_cautious: bool) {
        if hint > T::zero() {
            self.proposal = larger(hint, self.negligible());
        } else if is_cautious {
            self.proposal = self.span * T::constant(tuning::CAUTIOUS_FIRST_STEP);
        }
    }

    /// The time on the clock, `ahead` of the start of the next step.
    #[inline(always)]
    pub(crate) fn time_ahead(&self, ahead: T) -> f64 {
        self.interval.after(self.offset + ahead)
    }

    /// The time on the clock at the start of the next step.
    #[inline(always)]
    pub(crate) fn time(&self) -> f64 {
        self.interval.after(self.offset)
    }

    /// A step too short to matter to what grows from zero like a power of time. The relative
    /// error of such a component need not fall with the step, so its first step goes unchecked.
    pub(crate) fn negligible(&self) -> T {
        self.span * per_precision(tuning::NEGLIGIBLE_STEP)
    }

    pub(super) fn is_done(&self) -> bool {
        self.offset >= self.span
    }

    pub(super) fn is_at_shortest(&self) -> bool {
        self.proposal <= self.shortest
    }

    /// The next step, as the offset can represent it.
    pub(super) fn next_step(&mut self) -> Result<T, Error> {
        self.budget.check()?;
        self.proposal = smaller(larger(self.proposal, self.shortest), self.longest);
        let rest = self.span - self.offset;
        if self.proposal * T::constant(tuning::LAST_STEP_STRETCH) >= rest {
            return Ok(rest);
        }
        let scale = self.offset + self.span * T::constant(tuning::LEAST_OFFSET);
        if self.proposal > T::epsilon() * scale {
            Ok((self.offset + self.proposal) - self.offset)
        } else {
            Err(Error::Diverged)
        }
    }

    /// A step of about this length, as the offset can represent it, and within the interval.
    pub(super) fn representable(&self, length: T) -> T {
        smaller((self.offset + length) - self.offset, self.span - self.offset)
    }

    /// Takes a step, and proposes one `growth` times as long.
    pub(super) fn accept(&mut self, step: T, growth: T) {
        let is_last = step >= self.span - self.offset;
        // A step cut short by the end says nothing against the longer proposal.
        let kept = if is_last { smaller(self.proposal, self.proposal * growth) } else { T::zero() };
        self.proposal = larger(step * growth, kept);
        self.advance(step);
    }

    /// Takes a step and keeps the proposal, as after one that an event has cut short.
    pub(super) fn advance(&mut self, step: T) {
        self.budget.accepted += 1;
        self.offset = if step >= self.span - self.offset { self.span } else { self.offset + step };
    }
}

/// Counts the steps of one call against its limit.
#[derive(Clone, Copy, Debug)]
pub struct StepBudget {
    limit: u32,
    /// The count at which the current attempt must stop.
    end: u32,
    pub(crate) accepted: u32,
    pub(crate) failed: u32,
}

impl StepBudget {
    pub(crate) fn new(limit: u32) -> Self {
        Self { limit, end: limit, accepted: 0, failed: 0 }
    }

    /// A budget for a further attempt, of at most `steps`, that goes on with these counts.
    pub(crate) fn renewed(self, steps: u32) -> Self {
        let spent = self.accepted.saturating_add(self.failed);
        Self { end: spent.saturating_add(steps.min(self.limit)), ..self }
    }

    /// Fails if another step would pass the limit.
    fn check(&self) -> Result<(), Error> {
        if self.accepted.saturating_add(self.failed) < self.end {
            Ok(())
        } else {
            Err(Error::StepLimit { limit: self.limit })
        }
    }
}
