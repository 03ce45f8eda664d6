//! The propagators.

/// The default relative tolerance of the moments. Smaller takes more steps. Judgement.
pub(crate) const MOMENT_TOLERANCE: (f32, f64) = (1e-5, 1e-8);

/// The default limit on the steps of an attempt. Larger crosses stiffer intervals, and fails later.
/// Judgement.
pub(crate) const DEFAULT_STEP_LIMIT: usize = 10_000;

/// A count of steps that exceeds a whole number by less than this part is not rounded up, since the
/// excess is rounding. Judgement.
pub(crate) const STEP_COUNT_SLACK: f64 = 1e-9;

/// A fixed step is stiff if its overshoot is so many times the sizes before and after it. Derived: on a
/// mode with the rate λ, Runge–Kutta passes this at |λ| h = 2.3, short of its limit of 2.8, and stays
/// there however fast the mode blows up. A variance that merely touches zero reaches 2.
pub(crate) const STIFF_OVERSHOOT: f64 = 3.0;

/// The midpoint rule's overshoot is this times h (k₂ − k₁). Derived: it then passes [`STIFF_OVERSHOOT`]
/// at |λ| h = 1.6, short of the rule's limit of 2.
pub(crate) const MIDPOINT_OVERSHOOT: f64 = 2.4;

/// The most parts into which a fixed step is cut, when it is redone. Larger rescues stiffer models, and
/// raises the worst cost of a call. Judgement.
pub(crate) const STEP_REFINEMENT: u32 = 32;

/// The steps that redoing one may take, which allows a rejection for each part. Judgement.
pub(crate) const REFINED_BUDGET: u32 = 2 * STEP_REFINEMENT;

/// The relative tolerance of those steps. Smaller gives more `Doubtful` results. Judgement.
pub(crate) const REFINED_TOLERANCE: f64 = 1e-3;

/// The largest part of a variance that repair may add, up to degree 2 and above it. There the closure
/// may be at fault, and a lower degree is the better cure. Larger falls back less. Judgement.
pub(crate) const GREATEST_PREDICTION_REPAIR: [f64; 2] = [1e-2, 1e-4];

/// An interval's error over one step's tolerance. Larger repairs more, and falls back less. Judgement.
pub(crate) const GLOBAL_ERROR_FACTOR: f64 = 100.0;

/// That error is at least the rounding of so many terms, with the same trade. Judgement.
pub(crate) const INTEGRATOR_ROUNDINGS: usize = 64;

/// A closure has broken down if its covariance is indefinite with the variances raised by this part.
/// Smaller gives up sooner on one that might recover. Judgement.
pub(crate) const BREAKDOWN_MARGIN: f64 = 0.01;

/// A smoother's process noise and the auxiliary moments need fewer digits than the moments: their
/// tolerance is so many times looser. Smaller takes more steps. Judgement.
pub(crate) const SECONDARY_TOLERANCE_FACTOR: (f32, f64) = (1e2, 1e4);

/// The size of that noise is at least this part of the variance, since it needs no digits below the
/// variance's rounding. Smaller takes more steps. Judgement.
pub(crate) const LEAST_PROCESS_NOISE_SIZE: (f32, f64) = (1e-3, 1e-9);

/// When a forcing is sampled, in tenths of the interval, to see where it takes a mean that starts at
/// zero. Two late times, so that a pulse does not count. Judgement.
pub(crate) const FORCING_SAMPLE_TENTHS: [u64; 2] = [9, 10];

/// Such a mean has at least this part of that distance as its size. Smaller takes more steps. Judgement.
pub(crate) const FORCED_TRAVEL_TOLERANCE: f64 = 0.1;

/// The time events that each fixed step may hold. Past that they are ignored, which is `Doubtful`.
/// Larger raises the worst cost of a call. Judgement.
pub(crate) const TIME_EVENTS_PER_STEP: u32 = 16;

/// The part of a step over which the rates at a time event are differenced. Larger has more truncation
/// error, and smaller more rounding. Judgement.
pub(crate) const TIME_EVENT_DIFFERENCE: f64 = 1e-4;

/// A mean within so many tolerances of a surface may be on it. Larger lets a mean at rest on a corner
/// take long steps, and locates events less exactly. Judgement.
pub(crate) const SURFACE_UNCERTAINTY: f64 = 30.0;

/// A crossing that takes more than this part of a step is too slow to be taken unchecked. Larger takes
/// fewer steps, and leaves more error. Judgement.
pub(crate) const BRIEF_CROSSING: f64 = 1e-2;

/// The retry of a step that overshot one surface is at least this part of it. Smaller trusts linear
/// interpolation more. Judgement.
pub(crate) const LEAST_EVENT_RETRY: f64 = 1e-3;

/// The part that is retried if it passed several. Smaller retries less often, in shorter steps. Judgement.
pub(crate) const MULTIPLE_EVENT_RETRY: f64 = 0.25;

/// The Gauss–Seidel sweeps for sliding on surfaces that affect each other. More resolve a tighter
/// coupling. Judgement.
pub(crate) const SLIDING_SWEEPS: usize = 32;

/// The squared widths between which Taylor polynomials blend into least-squares ones. At the first, a
/// kink or a pole is five standard deviations away. Larger is faster, and less accurate. Judgement.
pub(crate) const TAYLOR_BLEND_WIDTHS: [f64; 2] = [0.04, 0.09];

/// The squared width up to which a Taylor polynomial serves where there is no other. Larger falls back
/// less, and is less accurate. Judgement.
pub(crate) const GREATEST_TAYLOR_WIDTH: f64 = 0.25;

/// A belief is `Doubtful` once the neglected terms would move it by so many standard deviations. Smaller
/// warns more often. Judgement.
pub(crate) const NEGLECTED_DISPLACEMENT: f64 = 1.0;

/// From this displacement on, a prediction is compared with a simulation, and a mixture splits. Smaller
/// misses fewer errors, and simulates more often. Judgement, borne out by the study `warnings`.
pub(crate) const CHECKED_DISPLACEMENT: f64 = 0.15;

/// The paths of that simulation. More find rarer escapes from a basin, and cost more. Judgement, likewise.
pub(crate) const CHECK_PATHS: u32 = 256;

/// What half of them add to the variance of their start, over that variance, for one state. Larger finds
/// farther tails, and wastes more paths. Judgement.
pub(crate) const CHECK_TAIL_VARIANCE: f64 = 3.0;

/// The prediction is `Doubtful` if a mean differs from theirs by so many standard deviations, or a variance
/// by this ratio. Derived: half a deviation and a factor of 2, less two standard errors of the paths.
pub(crate) const CHECK_MEAN_ERROR: f64 = 0.35;
pub(crate) const CHECK_VARIANCE_RATIO: f64 = 1.6;

/// At this tolerance, a path takes as many steps as the integrator did. Smaller takes more. Judgement.
pub(crate) const CHECK_STEP_TOLERANCE: f64 = 2e-7;

/// It takes at least this part of them, and at least so many. Larger is more accurate. Judgement.
pub(crate) const LEAST_CHECK_STEP_RATIO: f64 = 0.1;
pub(crate) const FEWEST_CHECK_STEPS: u32 = 4;

/// A prediction whose paths would need more steps is not checked. Larger raises the worst cost of a call.
/// Judgement.
pub(crate) const MOST_CHECK_STEPS: u32 = 1024;

/// The factors on the steps of a path that has blown up, before it is left out. Judgement.
pub(crate) const CHECK_REFINEMENTS: [u32; 3] = [1, 4, 16];

/// Local Linearization's default relative tolerance of the mean. Smaller takes more steps. Judgement.
pub(crate) const LOCAL_LINEAR_MEAN_TOLERANCE: (f32, f64) = (1e-5, 1e-7);

/// The same of the covariance, which converges more slowly. Judgement.
pub(crate) const LOCAL_LINEAR_COVARIANCE_TOLERANCE: (f32, f64) = (1e-4, 1e-5);

/// Its safety factor after an accepted step, and the least growth. Larger gives longer steps, and more
/// rejected ones. Convention: the Local Linearization paper's adaptive filter.
pub(crate) const STEP_DOUBLING_GROWTH: [f64; 2] = [0.8, 0.25];

/// Its safety factor after a rejected step, with the same trade. Convention: the Local Linearization paper's adaptive filter.
pub(crate) const STEP_DOUBLING_SHRINKAGE: f64 = 0.2;

/// Its repair of a covariance is at most the rounding of so many terms. Larger fails less. Judgement.
pub(crate) const LOCAL_LINEAR_ROUNDINGS: usize = 4096;

/// The tangent to √x adds V/4x to the true rate x of the variance V, without limit as x falls to zero.
/// It may add this part, where the standard deviation has reached x. Larger falls back less. Judgement.
pub(crate) const ROOT_TANGENT_EXCESS: f64 = 0.25;

/// Squaring the map of the second moments costs about as much as so many parts in a row, for each of
/// those moments. It trades time alone. Judgement.
pub(crate) const PARTS_PER_SQUARING: usize = 8;
