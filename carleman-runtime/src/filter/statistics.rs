//! A filter's running account of itself.

use crate::propagate::Work;
use crate::scalar::{Float, smaller};
use crate::update::Innovation;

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

impl Statistics {
    #[inline(always)]
    pub(super) fn count_prediction(&mut self, work: Work) {
        count(&mut self.steps, work.steps);
        count(&mut self.failed_steps, work.failed_steps);
        count_rare(&mut self.fallbacks, !work.warnings.is_empty());
    }

    #[inline(always)]
    pub(crate) fn count_sample<T, const Y: usize>(&mut self, innovation: &Innovation<T, Y>) {
        count(&mut self.samples, true);
        count_rare(&mut self.fallbacks, !innovation.warnings.is_empty());
        count_rare(&mut self.rejections, innovation.rejected);
        count_rare(&mut self.bounded, innovation.bounded);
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
        self.score.abs() <= T::constant(4.0)
    }
}

/// Fading sums of the NIS, and of the mean and half the variance that χ² would give it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Monitor<T> {
    nis: T,
    components: T,
    half_variance: T,
}

impl<T: Float> Monitor<T> {
    const MEMORY: f64 = 1.0 - 1.0 / 128.0;

    pub(super) fn new() -> Self {
        Self { nis: T::zero(), components: T::zero(), half_variance: T::zero() }
    }

    #[inline(always)]
    pub(super) fn record(&mut self, nis: T, components: u32) {
        let (memory, components) = (T::constant(Self::MEMORY), T::from_count(components));
        self.nis = smaller(memory * self.nis + nis, T::max_value());
        self.components = memory * self.components + components;
        self.half_variance = memory * memory * self.half_variance + components;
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
