//! Where a likelihood or a normal score changes from one formula to another.

/// The difference between an interval's log tails below which the midpoint rule gives its
/// probability. Larger adds that rule's error; smaller loses digits to cancellation. Judgement.
pub(crate) const NARROW_INTERVAL_LOG_RATIO: (f32, f64) = (3e-2, 1e-4);

/// The t² below which Student's tail is taken as ½ less the central part. The continued fraction on
/// each side converges more slowly as it reaches into the other. Judgement.
pub(crate) const STUDENT_CENTRAL_SQUARE: f64 = 2.0;

/// A ratio in a count's probability above which its logarithm is taken by `ln_1p`, which
/// keeps digits near 1 and loses them near 0. Judgement.
pub(crate) const COUNT_LN_1P_RATIO: f64 = 0.5;

/// The least log probability of a tail that is taken as 1 less the rest. Smaller saves a quadrature
/// more often, and magnifies the error of the rest. Judgement.
pub(crate) const MIN_LOG_COMPLEMENT: f64 = -4.0;

/// The width × (1 + |z|) of a range of normal scores below which its middle stands for it. Larger
/// biases the mean square; smaller loses digits to cancellation. Judgement.
pub(crate) const NARROW_SCORE_RANGE: f64 = 0.1;

/// The normal score beyond which the tail is taken to be exponential. Larger loses digits to
/// cancellation; smaller makes that less true. Judgement.
pub(crate) const EXTREME_SCORE: f64 = 30.0;

/// As [`NARROW_INTERVAL_LOG_RATIO`], for counts, whose tails hold more rounding and whose rule is of higher
/// order. Tuned: on counts up to ten million, against `f64`.
pub(crate) const NARROW_COUNTS_LOG_RATIO: (f32, f64) = (0.5, 1e-3);
