//! The settings that the methods share.

use super::closure_error::ClosureCheck;
use crate::error::{Error, Setting};
use crate::ode::{StepBudget, Tolerance};
use crate::tuning;

/// How a method divides an interval. Builders cannot fail, so a bad setting is reported by the
/// first prediction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stepping {
    pub(crate) fixed: Option<usize>,
    pub(crate) tolerance: Option<Tolerance<f64>>,
    pub(crate) limit: usize,
    pub(crate) closure_check: ClosureCheck,
}

impl Stepping {
    pub(crate) const ADAPTIVE: Self = Self {
        fixed: None,
        tolerance: None,
        limit: tuning::DEFAULT_STEP_LIMIT,
        closure_check: ClosureCheck::Simulate,
    };

    /// For the part `share` of an interval, with no step longer than it would have been.
    pub(crate) fn for_part(self, share: f64) -> Self {
        let share = share * (1.0 - tuning::STEP_COUNT_SLACK);
        let steps = |steps: usize| num_traits::Float::ceil(steps as f64 * share);
        Self { fixed: self.fixed.map(|whole| (steps(whole) as usize).max(whole.min(1))), ..self }
    }

    /// The number of equal steps, unless the steps adapt.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fixed_steps(&self) -> Result<Option<u32>, Error> {
        match self.fixed.map(u32::try_from) {
            None => Ok(None),
            Some(Ok(steps)) if steps > 0 => Ok(Some(steps)),
            Some(_) => Err(Error::Setting(Setting::Steps)),
        }
    }

    #[inline(always)]
    pub(crate) fn budget(&self) -> StepBudget {
        StepBudget::new(self.step_limit())
    }

    #[inline(always)]
    pub(crate) fn step_limit(&self) -> u32 {
        u32::try_from(self.limit).unwrap_or(u32::MAX)
    }
}

/// Gives a method with a field `stepping` the builders of an adaptive integrator.
macro_rules! adaptive_builders {
    ($(#[$default:meta])*) => {
        /// Adapts the steps so that each one's error stays within `absolute` plus `relative` times
        /// the size of a moment: |mean| + σ for a mean, and σᵢσⱼ for a covariance.
        ///
        $(#[$default])*
        #[must_use]
        pub const fn tolerance(mut self, relative: f64, absolute: f64) -> Self {
            self.stepping.fixed = None;
            self.stepping.tolerance = Some($crate::ode::Tolerance { relative, absolute });
            self
        }

        /// The most steps, failed ones included, that one adaptive attempt may take. A call whose
        /// fallbacks need more too gives [`Error::StepLimit`](crate::Error::StepLimit). The default
        /// is 10,000.
        #[must_use]
        pub const fn step_limit(mut self, steps: usize) -> Self {
            self.stepping.limit = steps;
            self
        }
    };
}

/// Gives a method with a field `stepping` the builder of equal steps.
macro_rules! fixed_builder {
    () => {
        /// Takes `steps` equal steps in each call, for a constant cost. Nothing then controls the
        /// error: choose the number by comparing with the adaptive result. Runge–Kutta steps that
        /// are unstable give [`Fallback::Refined`](crate::Fallback::Refined) or an error. A switch
        /// on the time cuts the step that it falls in.
        #[must_use]
        pub const fn fixed_steps(mut self, steps: usize) -> Self {
            self.stepping.fixed = Some(steps);
            self
        }
    };
}

/// The items of `Propagator` for a method with a field `stepping`.
macro_rules! stepping_items {
    () => {
        #[inline(always)]
        fn stepping(&self) -> &Stepping {
            &self.stepping
        }

        fn with_stepping(&self, stepping: Stepping) -> Self {
            let mut method = *self;
            method.stepping = stepping;
            method
        }
    };
}

pub(super) use {adaptive_builders, fixed_builder, stepping_items};
