//! The health of a filter and of each sensor: running counts, the last warnings, and the χ² test of the
//! normalized innovation squared (Bar-Shalom, Li and Kirubarajan, 2001, section 5.4) with a fading memory.

use super::{Filter, Method};
use crate::linalg::{Size, Vector};
use crate::model::{HasSensor, Model, Sensor};
use crate::propagate::Work;
use crate::scalar::{Float, smaller};
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::{Fallback, Warnings};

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
    /// Samples that a gate turned away, whole or in part.
    pub rejections: u64,
    /// Corrections that were held at a bound.
    pub bounded: u64,
}

/// The counts of one sensor since the filter was made or reset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SensorStatistics {
    /// Samples, rejected ones included.
    pub samples: u64,
    /// Samples that a gate turned away, whole or in part.
    pub rejections: u64,
    /// How many of the latest samples are among those.
    pub rejections_in_a_row: u32,
    /// The time of the last sample that corrected the estimate. An outage shows as its age.
    #[doc(alias = "timeout")]
    pub last_accepted: Option<f64>,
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
    /// Whether a gate has turned away the last 10 samples of a sensor, whole or in part. Either that
    /// sensor has failed, or the filter has gone astray and cannot return by itself.
    pub locked_out: bool,
}

impl<T: Float> Consistency<T> {
    /// Whether the score is within four standard deviations, and no sensor is locked out.
    pub fn is_consistent(&self) -> bool {
        self.score.abs() <= T::constant(tuning::CONSISTENT_SCORE) && !self.locked_out
    }
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// The gravest of [`Self::warnings`].
    pub fn fallback(&self) -> Option<Fallback> {
        self.health.warnings.greatest()
    }

    /// What the last prediction or transition did in place of the method, and why its result is in
    /// doubt. A correction reports its own in [`Innovation::warnings`].
    pub fn warnings(&self) -> Warnings {
        self.health.warnings
    }

    /// Running counts of steps, fallbacks and samples.
    pub fn statistics(&self) -> Statistics {
        self.health.statistics()
    }

    /// Whether the recent innovations of all sensors together are as large as their covariance says.
    #[doc(alias("NIS", "chi-squared test"))]
    pub fn consistency(&self) -> Consistency<M::Scalar> {
        self.health.consistency()
    }

    /// The counts of one sensor. One that takes an argument needs none here.
    pub fn statistics_of<const ID: usize, const Y: usize>(
        &self,
        _sensor: Sensor<M, ID, Y, impl Sized>,
    ) -> SensorStatistics
    where
        M: HasSensor<ID, Y>,
    {
        self.health.statistics_of(M::SLOT)
    }

    /// As [`Self::consistency`], for one sensor. A fault of a slow sensor is not hidden by a fast one.
    ///
    /// ```
    /// use carleman_runtime::prelude::*;
    ///
    /// struct Cart;
    ///
    /// #[sde_model]
    /// impl Cart {
    ///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
    ///     #[sensor]
    ///     fn gps(&self, [x]: [f64; 1]) -> f64 { x }
    ///     fn gps_noise(&self) -> f64 { 1.0 }
    /// }
    ///
    /// let mut filter = Cart.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
    /// for _ in 0..10 {
    ///     filter.correct_with(Cart::GPS, Sample::new(50.0).gate(10.8))?;
    /// }
    /// assert!(!filter.consistency_of(Cart::GPS).is_consistent());
    /// assert_eq!(filter.statistics_of(Cart::GPS).last_accepted, None);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    #[doc(alias("fault detection", "sensor health"))]
    pub fn consistency_of<const ID: usize, const Y: usize>(
        &self,
        _sensor: Sensor<M, ID, Y, impl Sized>,
    ) -> Consistency<M::Scalar>
    where
        M: HasSensor<ID, Y>,
    {
        self.health.consistency_of(M::SLOT)
    }
}

/// What a filter with `Z` sensors records of its successful calls.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Health<T: Float, Z: Size> {
    steps: u64,
    failed_steps: u64,
    fallbacks: u64,
    bounded: u64,
    /// Those of the last prediction or transition.
    pub(crate) warnings: Warnings,
    nis: FadingNis<T>,
    pub(super) counts: SensorCounts<Z>,
    nis_by_sensor: Vector<FadingNis<T>, Z>,
}

/// The statistics of each sensor, by its slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct SensorCounts<Z: Size>(Vector<SensorStatistics, Z>);

/// Fading sums of the NIS, and of the mean and half the variance that χ² would give it.
#[derive(Clone, Copy, Debug)]
struct FadingNis<T> {
    sum: T,
    components: T,
    half_variance: T,
}

impl<T: Float, Z: Size> Health<T, Z> {
    pub(crate) fn new() -> Self {
        Self {
            steps: 0,
            failed_steps: 0,
            fallbacks: 0,
            bounded: 0,
            warnings: Warnings::NONE,
            nis: FadingNis::EMPTY,
            counts: SensorCounts::new(),
            nis_by_sensor: Vector::filled(FadingNis::EMPTY),
        }
    }

    /// A transition counts as one too.
    #[inline(always)]
    pub(crate) fn record_prediction(&mut self, work: Work) {
        self.warnings = work.warnings;
        count(&mut self.steps, work.steps);
        count(&mut self.failed_steps, work.failed_steps);
        count_rare(&mut self.fallbacks, !work.warnings.is_empty());
    }

    /// A sample at `time`, of the sensor with this `slot`.
    #[inline(always)]
    pub(crate) fn record_sample<const Y: usize>(
        &mut self,
        slot: usize,
        time: f64,
        innovation: &Innovation<T, Y>,
    ) {
        count_rare(&mut self.fallbacks, !innovation.warnings.is_empty());
        count_rare(&mut self.bounded, innovation.bounded);
        let components = innovation.accepted();
        if innovation.rejected || innovation.rejected_components.contains(&true) {
            self.counts.record_rejection(slot);
        } else if let Some(own) = self.counts.0.get_mut(slot) {
            count(&mut own.samples, true);
            if components > 0 {
                own.rejections_in_a_row = 0;
            }
        }
        if components > 0 {
            self.counts.0.get_mut(slot).into_iter().for_each(|own| own.last_accepted = Some(time));
            self.nis.add(innovation.nis, components);
            // The only sensor's is the filter's.
            if let Some(own) = self.nis_by_sensor.get_mut(slot).filter(|_| Z::LEN > 1) {
                own.add(innovation.nis, components);
            }
        }
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let total = |of: fn(&SensorStatistics) -> u64| {
            self.counts.0.iter().map(of).fold(0, u64::wrapping_add)
        };
        let &Self { steps, failed_steps, fallbacks, bounded, .. } = self;
        let (samples, rejections) = (total(|own| own.samples), total(|own| own.rejections));
        Statistics { steps, failed_steps, fallbacks, samples, rejections, bounded }
    }

    pub(crate) fn statistics_of(&self, slot: usize) -> SensorStatistics {
        self.counts.0.get(slot).copied().unwrap_or_default()
    }

    pub(crate) fn consistency(&self) -> Consistency<T> {
        self.nis.consistency(self.counts.0.iter().any(SensorStatistics::is_locked_out))
    }

    pub(crate) fn consistency_of(&self, slot: usize) -> Consistency<T> {
        let nis = self.nis_by_sensor.get(slot).filter(|_| Z::LEN > 1).unwrap_or(&self.nis);
        nis.consistency(self.statistics_of(slot).is_locked_out())
    }
}

impl SensorStatistics {
    fn is_locked_out(&self) -> bool {
        self.rejections_in_a_row >= tuning::LOCKOUT_REJECTIONS
    }
}

impl<Z: Size> SensorCounts<Z> {
    pub(super) fn new() -> Self {
        Self(Vector::filled(SensorStatistics::default()))
    }

    #[inline(always)]
    pub(super) fn record_rejection(&mut self, slot: usize) {
        if let Some(own) = self.0.get_mut(slot) {
            count(&mut own.samples, true);
            count(&mut own.rejections, true);
            own.rejections_in_a_row = own.rejections_in_a_row.saturating_add(1);
        }
    }

    /// For a sample that is counted elsewhere, but as if no gate had `rejected` a part of it.
    pub(super) fn record_verdict(&mut self, slot: usize, rejected: bool) {
        if let Some(own) = self.0.get_mut(slot) {
            count(&mut own.rejections, rejected);
            own.rejections_in_a_row =
                if rejected { own.rejections_in_a_row.saturating_add(1) } else { 0 };
        }
    }

    /// For a sample that was accepted whole.
    pub(super) fn end_rejections(&mut self, slot: usize) {
        self.0.get_mut(slot).into_iter().for_each(|own| own.rejections_in_a_row = 0);
    }

    /// Adds the counts of samples that came `later`.
    pub(super) fn add(&mut self, later: &Self) {
        for (own, later) in self.0.iter_mut().zip(later.0.iter()) {
            count(&mut own.samples, later.samples);
            count(&mut own.rejections, later.rejections);
            own.rejections_in_a_row =
                own.rejections_in_a_row.saturating_add(later.rejections_in_a_row);
        }
    }
}

impl<T: Float> FadingNis<T> {
    const EMPTY: Self = Self { sum: T::__ZERO, components: T::__ZERO, half_variance: T::__ZERO };

    #[inline(always)]
    fn add(&mut self, nis: T, components: u32) {
        let (memory, components) = (T::constant(tuning::NIS_MEMORY), T::from_count(components));
        self.sum = smaller(memory * self.sum + nis, T::max_value());
        self.components = memory * self.components + components;
        self.half_variance = memory * memory * self.half_variance + components;
    }

    fn consistency(&self, locked_out: bool) -> Consistency<T> {
        if self.components == T::zero() {
            return Consistency { nis: T::one(), score: T::zero(), locked_out };
        }
        let deviation = (self.half_variance + self.half_variance).sqrt();
        let score = (self.sum - self.components) / deviation;
        Consistency { nis: self.sum / self.components, score, locked_out }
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
