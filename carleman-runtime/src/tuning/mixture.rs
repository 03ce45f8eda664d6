//! When a Gaussian mixture splits, merges and drops its components.

/// The nonlinearity of the drift or of a transition from which a component is split. Smaller is
/// more accurate, and uses more components. Judgement.
pub(crate) const DYNAMICS_SPLIT_THRESHOLD: f64 = 0.05;

/// The same for a sensor, whose linearization error is measured against its noise. Judgement.
pub(crate) const SENSOR_SPLIT_THRESHOLD: f64 = 0.15;

/// The weight below which a component that is just at the threshold is not split. Smaller spends
/// more components on the tails. Judgement.
pub(crate) const MIN_SPLIT_WEIGHT: f64 = 0.01;

/// Added to each component's likelihood ratio when one is chosen to split, since that ratio is only
/// approximate. Larger splits more components that the sample then rules out. Judgement.
pub(crate) const MIN_SPLIT_LIKELIHOOD_RATIO: f64 = 0.1;

/// The factor on the linearization error's covariance in that ratio, for its heavy tails. Larger
/// favours nonlinear components that seem far from the sample. Judgement.
pub(crate) const SPLIT_FORECAST_INFLATION: f64 = 4.0;

/// The standard deviation between the parts of a split, over the parent's. Larger gives narrower
/// parts, whose sum is less like a Gaussian. Judgement.
pub(crate) const SPLIT_SEPARATION: f64 = 0.85;

/// The steps of the power method for the direction of a split. More only help to choose between
/// directions that are about equally good. Judgement.
pub(crate) const SPLIT_DIRECTION_ITERATIONS: u32 = 4;

/// The standard deviations from the mean at which Jacobians are compared. Larger sees kinks farther
/// out, and overrates terms of high degree. Judgement.
pub(crate) const NONLINEARITY_PROBE_DISTANCE: f64 = 1.5;

/// The part of a step's own variance that is added to the covariance against which its nonlinearity
/// is measured. Smaller splits more where that covariance is nearly singular. Judgement.
pub(crate) const DYNAMICS_METRIC_REGULARIZATION: f64 = 0.01;

/// The same for a sensor's noise, so that an exact sensor counts as a very good one. Judgement.
pub(crate) const SENSOR_METRIC_REGULARIZATION: f64 = 1e-6;

/// A full mixture reports that it lacks room if [`SEVERELY_NONLINEAR_WEIGHT`] of its weight has
/// more than this nonlinearity. Smaller warns of more results, right ones included. Judgement.
pub(crate) const SEVERE_NONLINEARITY: f64 = 2.0;

/// See [`SEVERE_NONLINEARITY`]. Smaller also warns more. Judgement.
pub(crate) const SEVERELY_NONLINEAR_WEIGHT: f64 = 0.5;

/// A merge makes room for a split if it costs less than this part of the split's gain. Larger
/// adapts faster, and blurs more of the mixture's shape. Judgement.
pub(crate) const MERGE_COST_PER_SPLIT_GAIN: f64 = 0.3;

/// Two components are duplicates if merging costs less than this part of the lighter one's weight.
/// Larger saves time, and loses close modes. Judgement.
pub(crate) const DUPLICATE_RELATIVE_COST: f64 = 0.05;

/// What a merge may cost beyond that if the lighter component is no mode of its own. Larger saves time,
/// and blurs the tails. Judgement.
pub(crate) const DUPLICATE_ABSOLUTE_COST: f64 = 1e-4;

/// The roundings for each state that are added to the variances in the cost of a merge. Larger
/// overlooks thin directions; smaller lets rounding decide. Judgement.
pub(crate) const MERGE_ROUNDING_TERMS: usize = 64;

/// The most columns of J for which J P Jᵀ does not look for zeros. It affects only speed.
/// Judgement.
pub(crate) const MAX_DENSE_SANDWICH: usize = 4;

/// The weight below which a component gives up its room to a split or to a new mode. Larger loses more
/// modes that later samples would have confirmed, and smaller merges more that matter now. Judgement.
pub(crate) const NEGLIGIBLE_WEIGHT: f64 = 1e-6;

/// The weight that must be lost, or have warnings, for the whole to report it. Smaller warns of
/// components that do not matter. Judgement.
pub(crate) const REPORTED_WEIGHT: f64 = 0.02;

/// The most times that components are split within one interval, which bounds the cost. Judgement.
pub(crate) const SPLITS_PER_INTERVAL: u32 = 16;

/// By how much their shape may change between two of those. Smaller splits more often. Judgement.
pub(crate) const SHAPE_CHANGE_BETWEEN_SPLITS: f64 = 0.5;

/// The fewest fixed steps between two, since splitting costs more than a step. Judgement.
pub(crate) const STEPS_BETWEEN_SPLITS: u32 = 4;

/// The capacity over the most splits at one time of a prediction, with adaptive steps and with fixed
/// ones. Smaller follows the drift more closely, and costs more merging. Judgement.
pub(crate) const PREDICTION_SPLIT_DIVISOR: usize = 4;
pub(crate) const FIXED_STEP_SPLIT_DIVISOR: usize = 8;
