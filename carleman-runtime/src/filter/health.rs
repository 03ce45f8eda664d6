//! The health of a filter: running counts, its last warnings, and the χ² test of the normalized
//! innovation squared (Bar-Shalom, Li and Kirubarajan, 2001, section 5.4) with a fading memory.

use crate::propagate::Work;
use crate::scalar::{Float, smaller};
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::Warnings;

/// Counts since the filter was made or reset. Calls that failed are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Statistics {
    /// Steps that the integrator accepted, those before a fallback included.
    pub steps: u64,
    /// Steps that it tried and found too long.
    pub failed_steps: u64,
    /// Predictions, transitions and corrections that reported a [`Fallback`](crate::Fallback).
    pub fallbacks: u64,
    /// Samples, rejected ones included.
    pub samples: u64,
    /// Samples that a gate turned away.
    pub rejections: u64,
    /// Corrections that were held at a bound.
    pub bounded: u64,
}

/// Compares recent innovations with their covariance. The weight of a sample fades over about 128
/// later ones, and rejected samples have none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Consistency<T> {
    /// The normalised innovation squared, for one component. It is near 1 for an honest filter,
    /// above for one that is too sure of itself, and below for one that is too cautious.
    pub nis: T,
    /// How far `nis` is from 1, in standard deviations.
    pub score: T,
}

impl<T: Float> Consistency<T> {
    /// Whether the score is within four standard deviations.
    pub fn is_consistent(&self) -> bool {
        self.score.abs() <= T::constant(tuning::CONSISTENT_SCORE)
    }
}

/// What a filter records of its successful calls.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Health<T> {
    pub(crate) statistics: Statistics,
    /// Those of the last prediction or transition.
    pub(super) warnings: Warnings,
    /// Fading sums of the NIS, and of the mean and half the variance that χ² would give it.
    nis: T,
    components: T,
    half_variance: T,
}

impl<T: Float> Health<T> {
    pub(crate) fn new() -> Self {
        let (statistics, zero) = (Statistics::default(), T::zero());
        Self {
            statistics,
            warnings: Warnings::NONE,
            nis: zero,
            components: zero,
            half_variance: zero,
        }
    }

    /// A transition counts as one too.
    #[inline(always)]
    pub(crate) fn record_prediction(&mut self, work: Work) {
        self.warnings = work.warnings;
        count(&mut self.statistics.steps, work.steps);
        count(&mut self.statistics.failed_steps, work.failed_steps);
        count_rare(&mut self.statistics.fallbacks, !work.warnings.is_empty());
    }

    #[inline(always)]
    pub(crate) fn record_sample<const Y: usize>(&mut self, innovation: &Innovation<T, Y>) {
        count(&mut self.statistics.samples, true);
        count_rare(&mut self.statistics.fallbacks, !innovation.warnings.is_empty());
        count_rare(&mut self.statistics.rejections, innovation.rejected);
        count_rare(&mut self.statistics.bounded, innovation.bounded);
        if innovation.accepted() > 0 {
            let (memory, components) =
                (T::constant(tuning::NIS_MEMORY), T::from_count(innovation.accepted()));
            self.nis = smaller(memory * self.nis + innovation.nis, T::max_value());
            self.components = memory * self.components + components;
            self.half_variance = memory * memory * self.half_variance + components;
        }
    }

    pub(super) fn consistency(&self) -> Consistency<T> {
        if self.components == T::zero() {
            return Consistency { nis: T::one(), score: T::zero() };
        }
        let deviation = (self.half_variance + self.half_variance).sqrt();
        Consistency {
            nis: self.nis / self.components,
            score: (self.nis - self.components) / deviation,
        }
    }
}

#[inline(always)]
fn count(counter: &mut u64, more: impl Into<u64>) {
    *counter = counter.wrapping_add(more.into());
}

/// A branch is cheaper than a sum of 64 bits on a microcontroller.
#[inline(always)]
fn count_rare(counter: &mut u64, happened: bool) {
    if happened {
        count(counter, true);
    }
}
