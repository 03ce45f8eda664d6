//! Thresholds of the checks and repairs of a covariance. A rounding is one machine epsilon.

/// Up to so many states, a covariance is kept in registers by inlined code. Beyond, shared routines
/// work on its rows. Larger gives more flash, and spills. Tuned: on the benchmarks.
pub(crate) const LARGEST_SMALL_STATE: usize = 6;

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

/// A posterior variance below so many roundings of the prior's is imprecise. Derived: one rounding
/// is then the 1% that [`Fallback::Imprecise`](crate::Fallback::Imprecise) states.
pub(crate) const IMPRECISE_ROUNDINGS: usize = 100;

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
pub(crate) const GREATEST_MARGIN: f64 = 1.0 / 16.0;

/// The factors by which the next margin to try changes after a success, after a failure, and after
/// a pause. Nearer 1 follows a changing correlation more slowly. Judgement.
pub(crate) const MARGIN_GROWTH: f64 = 1.25;
pub(crate) const MARGIN_CUT: f64 = 0.4;
pub(crate) const MARGIN_RECOVERY: f64 = 2.0;

/// A margin is tried only if it would last for so many transitions. Smaller wastes factorizations.
/// Judgement.
pub(crate) const MARGIN_PAYBACK: i32 = 4;

/// Otherwise none is tried for so many. Larger misses a return to short steps. Judgement.
pub(crate) const MARGIN_PAUSE: u8 = 32;
