//! Thresholds of the measurement update. The nonlinearity is the variance of the linearization error
//! over that of the noise. A pair is the range over which a smooth share goes from zero to one.
//!
//! "The sweep" stands for models of one and two states under priors from narrow to very wide, judged by
//! simulation. The study `warnings` reports on other models.

/// The nonlinearity over which iterated linearization takes over from one Kalman update. Smaller is
/// more accurate and costs more. Tuned: on the sweep.
pub(crate) const ITERATION_ONSET: [f64; 2] = [0.1, 0.4];

/// The same for a polynomial, whose Kalman update is cheap and the best linear one. Tuned: on the
/// sweep.
pub(crate) const POLYNOMIAL_ITERATION_ONSET: [f64; 2] = [32.0, 64.0];

/// Past this nonlinearity the regression is over the middle of the belief only. A ring or a long
/// arc would otherwise never narrow; smaller commits to a point as an EKF does. Tuned: on the sweep.
pub(crate) const GREATEST_REGRESSED_NONLINEARITY: f64 = 30.0;

/// The part of the nonlinearity left at the end, over which the iteration has been of no use and
/// is dropped. Larger trusts an iteration that has not converged. Tuned: on the sweep.
pub(crate) const FUTILE_ITERATION: [f64; 2] = [0.2, 0.4];

/// The most iterations, which bounds the cost of an update. Judgement.
pub(crate) const LINEARIZATION_ITERATIONS: u32 = 10;

/// So many iterations take a whole step, and the others this part of one. Damping ends a cycle, and
/// slows convergence. Judgement.
pub(crate) const UNDAMPED_ITERATIONS: u32 = 3;
pub(crate) const ITERATION_DAMPING: f64 = 0.5;

/// The change in a mean over its deviation, or in a variance over itself, at which the iteration
/// ends. Larger is cheaper, and leaves steps in the likelihood of a fit. Judgement.
pub(crate) const ITERATION_TOLERANCE: f64 = 1e-4;

/// An exact sensor counts as one with this part of the innovation's variance, so that its
/// nonlinearity is finite. Judgement.
pub(crate) const LEAST_RELATIVE_NOISE: f64 = 1e-6;

/// The linearization error's part of the innovation's variance, over which a sensor begins to make
/// rings and second modes. Smaller searches for them more often. Tuned: on the sweep.
pub(crate) const SIGNIFICANT_LINEARIZATION_ERROR: [f64; 2] = [0.015, 0.025];

/// With this nonlinearity left after iterating, no Gaussian describes the result. Smaller warns more
/// often. Tuned: on the sweep.
pub(crate) const NON_GAUSSIAN_NONLINEARITY: f64 = 1.0;

/// With this share from quadrature, the moments count as exact and are doubted less. Judgement.
pub(crate) const EXACT_MOMENTS_SHARE: f64 = 0.9;

/// The NIS of one component past which a wide belief is searched for other modes, and one in doubt
/// is not followed into its tail. Larger lets tracks diverge. Convention: three standard deviations.
pub(crate) const OUTLIER_NIS: f64 = 9.0;

/// The multiples of that over which the damping sets in. Judgement.
pub(crate) const OUTLIER_DAMPING_ONSET: [f64; 2] = [1.0, 1.2];

/// The NIS of one component past which the quadratic update gives way, since a parabola fitted to
/// the bulk says little of the tail. Tuned: on simulated Lorenz tracks the error is least from 25 to
/// 50, and rises on both sides.
pub(crate) const QUADRATIC_NIS: f64 = 36.0;

/// What each further component adds to such limits. Derived: about the spacing of χ²'s far quantiles.
pub(crate) const NIS_PER_COMPONENT: u32 = 2;

/// The most tempered factors of a progressive update, each of which costs a quadrature. Judgement.
pub(crate) const PROGRESSIVE_FACTORS: u32 = 6;

/// The most that the sensor's variance may be over the noise of one factor. Larger needs fewer
/// factors, and more than the quadrature can resolve. Tuned: on the sweep.
pub(crate) const SHARPEST_IN_THE_PLANE: f64 = 30.0;
pub(crate) const SHARPEST_ON_A_LINE_F32: f32 = 1e4;
pub(crate) const SHARPEST_ON_A_LINE_F64: f64 = 1e8;

/// A further factor is taken if the last has cut the sensor's variance by such a ratio. If not, the
/// belief is a ring or has several modes, and matching a Gaussian only adds error. Tuned: on the
/// sweep.
pub(crate) const PROGRESSIVE_NARROWING: [f64; 2] = [2.0, 4.0];

/// The exponent of a likelihood that is not worth a further factor. Judgement.
pub(crate) const NEGLIGIBLE_EXPONENT: f64 = 1e-4;

/// Where the searches for modes start, in the prior's standard deviations, and how many steps each
/// takes. More of either finds more modes, at the cost of a Kalman update each. Tuned: on the sweep.
pub(crate) const MODE_SEARCH_STARTS: [f32; 4] = [-3.0, -0.8, 0.8, 3.0];
pub(crate) const MODE_SEARCH_STEPS: u32 = 8;

/// The factor on the sum of two such directions. Derived: about 1/√2, which keeps their length.
pub(crate) const MODE_SEARCH_DIAGONAL: f64 = 0.7;

/// The part of the prior's mean noise that a search adds, so that no point has none. Judgement.
pub(crate) const MODE_SEARCH_NOISE: f64 = 1e-3;

/// The squared Mahalanobis distance from the result past which a point belongs to another mode.
/// Smaller warns more often. Tuned: on the sweep.
pub(crate) const SEPARATE_MODE_DISTANCE: f64 = 18.0;

/// The result is doubted if the best mode lies at this squared distance from it, or differs in a
/// variance by this ratio. Derived: half a deviation and a factor of 2 are what the sweep calls wrong.
pub(crate) const MODE_OFFSET: f64 = 0.25;
pub(crate) const MODE_VARIANCE_RATIO: f64 = 2.0;

/// Exact moments are doubted if a variance is so many times the best mode's. Tuned: on the sweep.
pub(crate) const NARROW_MODE_RATIO: f64 = 9.0;

/// The auxiliary moments' share of what a sample says of a heading, over which its unit vector takes
/// over from the angle. Judgement.
pub(crate) const HEADING_VECTOR_ONSET: [f64; 2] = [0.05, 0.3];

/// A sample that explains less than this part of a heading's variance says nothing of it. Judgement.
pub(crate) const LEAST_HEADING_INFORMATION: f64 = 1e-4;

/// A distant point raises a doubt if its odds against the best mode, times its squared distance, times
/// this, exceed 1. Derived: it would then add half as much again to a variance.
pub(crate) const DISTANT_MODE_WEIGHT: f64 = 2.0;

/// The relative variances of a noise over the prior between which quadrature replaces Fisher's scoring.
/// Larger is faster. Derived: scoring leaves errors of about that size.
pub(crate) const VARYING_NOISE_BLEND: [f64; 2] = [2.5e-3, 1e-2];

/// The NIS for each component from which a sample goes to quadrature sooner. If ordinary samples did, the large
/// ones would add their observed information and the small ones their expected, which is too much. Judgement.
pub(crate) const VARYING_NOISE_OUTLIER: f64 = 25.0;

/// The negative logarithm of the least weight with which another turn of an angle counts. Larger pays for
/// the sum more often. Derived: such a turn adds 5% to a variance that is 1e-8 rad².
pub(crate) const LEAST_TURN_LOG_WEIGHT: f64 = 25.0;

/// The turns to each side that are summed, and the variance from which the angle is uniform in their place.
/// Derived: either leaves out less than 1e-8 there.
pub(crate) const SUMMED_TURNS: i8 = 7;
pub(crate) const UNIFORM_ANGLE_VARIANCE: f64 = 40.0;

/// The part of a variance that other turns may add with no warning. Derived: more could move the mean by half
/// a deviation.
pub(crate) const AMBIGUOUS_TURN_VARIANCE: f64 = 0.5;

/// A posterior rests on the prior's tail if a sample moves a state by so many prior standard deviations, and
/// leaves it at least this part of its variance. Smaller warns of more results that are right. Judgement.
pub(crate) const TAIL_SHIFT: f64 = 1.0;
pub(crate) const TAIL_VARIANCE: f64 = 0.25;
