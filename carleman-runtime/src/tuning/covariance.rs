//! Thresholds of the checks and repairs of a covariance. A rounding is one machine epsilon.

/// Up to so many states, a covariance is kept in registers by inlined code. Beyond, shared routines
/// work on its rows. Larger gives more flash, and spills. Tuned: on the benchmarks.
pub(crate) const LARGEST_SMALL_STATE: usize = 6;

/// From so many rows of a covariance, the product of two vectors is subtracted by code that is written
/// out. Loops take twice the instructions, and less flash. Tuned: on the firmware.
pub(crate) const MAX_UNROLLED_STATES: usize = 24;

/// The same for the reset of a rotation. Tuned: on the firmware.
pub(crate) const MAX_UNROLLED_RESET: usize = if cfg!(target_os = "none") { 16 } else { 24 };

/// The most entries in the columns that one output of a sensor reads, for which the sensor has its own
/// copy of the update. That saves a third of its instructions, for 20 bytes of flash an entry. Tuned: on
/// the firmware.
pub(crate) const MAX_UNROLLED_ENTRIES: usize = if cfg!(target_os = "none") { 27 } else { 24 * 24 };

/// The roundings for each state that an update or a transition may have left in a variance, and that
/// a repair may therefore add. Larger hides real failures; smaller refuses singular covariances.
/// Judgement.
pub(crate) const REPAIR_ROUNDINGS: usize = 64;

/// The same as a part of the variance, for the long sum of a mixture or of particles. Judgement.
pub(crate) const ENSEMBLE_REPAIR: f64 = 1e-2;

/// The factor between two loadings that a repair tries. Nearer 1 adds less, in more trials.
/// Judgement.
pub(crate) const LOADING_STEP: f64 = 0.25;

/// The most such trials. Derived: they reach from one part in a hundred to the rounding of `f64`.
pub(crate) const LOADING_TRIALS: usize = 24;

/// The part of itself by which rounding may move a variance with no warning. Derived: it is the 1% that
/// [`Fallback::Imprecise`](crate::Fallback::Imprecise) states.
pub(crate) const PROMISED_PRECISION: f64 = 0.01;

/// The roundings that the entries of a covariance are taken to hold. Smaller lets an error pass in silence,
/// and larger warns of results that are right. Tuned: on random linear models, against `f64`.
pub(crate) const IMPRECISE_ROUNDINGS: f64 = 4.0;

/// How many times more a transition's cancellation counts, since it recurs alike in each step. Tuned: on
/// the same models.
pub(crate) const TRANSITION_ERROR_WEIGHT: f64 = 8.0;

/// The part of its rounding that the Joseph form leaves in one of several states that a sample reads.
/// Tuned: on the same models.
pub(crate) const JOSEPH_ERROR_WEIGHT: f64 = 1.0 / 32.0;

/// How fast samples dilute a squared error, which would be 2 if they told as much of every direction. Larger
/// ends a warning while a direction that is seldom seen is still off. Tuned: on the same models.
pub(crate) const ERROR_DILUTION: f64 = 0.25;

/// A user's variance below this part of the rounding of its block is taken to be in other units,
/// and is judged by its own size. Larger refuses projections such as I − q qᵀ. Judgement.
pub(crate) const OTHER_UNITS: f64 = 1e-3;

/// By how many times that rounding a user's covariance may be asymmetric. Smaller refuses products
/// such as A P Aᵀ; larger accepts mistakes. Judgement.
pub(crate) const ASYMMETRY: f64 = 16.0;

/// An `f64` within so many roundings of an `f32` is taken to have been one. Judgement.
pub(crate) const SINGLE_ROUNDINGS: f64 = 4.0;

/// The roundings of `f32`, for each state, that a matrix of such numbers is allowed. Judgement.
pub(crate) const SINGLE_ALLOWANCE: usize = 4;

/// The greatest margin of definiteness that is tried. Larger lasts longer, but correlated states
/// fail it, which wastes a factorization. Judgement.
pub(crate) const GREATEST_MARGIN: f64 = 1.0 / 4.0;

/// The factors by which the next margin to try changes after a success, and after a failure. Nearer 1
/// follows a changing correlation more slowly. Judgement.
pub(crate) const MARGIN_GROWTH: f64 = 2.0;
pub(crate) const MARGIN_CUT: f64 = 1.0 / 8.0;

/// The transitions over which one factorization is spread. Fewer prove a covariance that is nearer to
/// singular, and raise the cost of the worst call. Tuned: on the firmware.
pub(crate) const MARGIN_CALLS: usize = 4;

/// A margin is renewed below the first of these multiples of what would outlast two factorizations. Below
/// the second, no failure can be afforded, and at most twice that is tried. Larger factorizes more often.
/// Tuned: on simulated flights of three inertial filters.
pub(crate) const MARGIN_RESERVES: [f64; 2] = [8.0, 2.0];

/// The roundings, times √N, that a transition or a factorization takes from a margin. Smaller spares a
/// nearly singular covariance its factorizations. Derived: four independent roundings of each entry
/// take 0.6 if all correlations are 1, and this allows three times that.
pub(crate) const MARGIN_ROUNDINGS: usize = 2;

/// So many times that is kept for a sample, which may come at any time. Larger factorizes more often.
/// Tuned: on the same flights.
pub(crate) const MARGIN_FOR_A_SAMPLE: f64 = 8.0;

/// The weight of each transition in the running mean of what a margin loses. Smaller is slow to see
/// samples begin, and larger forgets them between two. Judgement.
pub(crate) const MARGIN_LOSS_WEIGHT: f64 = 1.0 / 16.0;

/// The least margin that a prior is tested for. Smaller slows the start from a singular prior.
/// Judgement.
pub(crate) const LEAST_PRIOR_MARGIN: f64 = 1e-4;

/// If the bound for a small step says that a reset keeps less than this part of a margin, a closer one is
/// worked out. Larger pays for that more often. Judgement.
pub(crate) const SMALL_RESET_MARGIN: f64 = 0.5;

/// The error of the UD form along a sample's row, in ε² Σ hᵢ² Pᵢᵢ. Smaller lets more errors pass. Tuned: it is
/// the largest that does not warn of a prior 1e12 times the noise, where the result is right.
pub(crate) const UD_ERROR_WEIGHT: f64 = 1.0 / 64.0;
