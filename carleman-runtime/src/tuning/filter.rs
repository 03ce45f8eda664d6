//! Thresholds of a filter's health, and of the smoother.

use super::PROMISED_PRECISION;

/// The weight that a sample's NIS keeps at each later sample. Nearer 1 finds a smaller mismatch, and
/// finds it later. Judgement.
pub(crate) const NIS_MEMORY: f64 = 1.0 - 1.0 / 128.0;

/// The standard deviations within which the mean NIS counts as consistent. Smaller raises more false
/// alarms. Judgement.
pub(crate) const CONSISTENT_SCORE: f64 = 4.0;

/// The rejections in a row at which a sensor counts as locked out. Smaller takes a burst of outliers
/// for that. Judgement: even if a quarter of all samples were outliers, one run in a million is so long.
pub(crate) const LOCKOUT_REJECTIONS: u32 = 10;

/// The smoother takes F P Fᵀ + Q for the predicted covariance if the integrated one is off by more than
/// the first part in its worst direction, yet by less than the second in every entry. A larger second
/// would discard what a higher degree has found. Judgement.
pub(crate) const THIN_DIRECTION_ERROR: f64 = 0.01 * PROMISED_PRECISION;
pub(crate) const LINEAR_PREDICTION_MISMATCH: f64 = 0.1 * PROMISED_PRECISION;

/// The roundings, for each state, below which a deviation is lost in Gram–Schmidt. Smaller divides by
/// noise. Judgement.
pub(crate) const GRAM_SCHMIDT_ROUNDINGS: usize = 4;

/// A repair of a smoothed covariance may add so many times its estimated error, and so many roundings
/// for each state. Larger hides real failures. Judgement.
pub(crate) const SMOOTHER_REPAIR_ERRORS: f64 = 64.0;
pub(crate) const SMOOTHER_REPAIR_ROUNDINGS: usize = 16;

/// The edits and changes of bounds that a history can hold. Each takes room for two states. Judgement.
pub(crate) const REMEMBERED_EDITS: usize = 2;

/// The events that one tick of a delayed horizon gives to its filter, unless more samples have come. Derived:
/// the tick itself, and one sample or one of a backlog.
pub(crate) const EVENTS_PER_TICK: usize = 2;

/// The ticks that the output predictor runs again in each, and in one that has given the filter several
/// events. Larger shows a correction sooner, and costs more. Tuned: on the firmware, so that both kinds of
/// tick cost about the same.
pub(crate) const CATCH_UP_TICKS: [usize; 2] = [8, 3];

/// The relative tolerance of the output predictor on a drift, in `f32` and `f64`. Its errors last only for
/// one delay. Judgement.
pub(crate) const OUTPUT_TOLERANCE: (f32, f64) = (1e-5, 1e-7);
