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

/// A sample lies in a component's tail if its NIS exceeds this plus the number of its outputs. Smaller
/// searches for modes more often. Derived: one output exceeds it once in 370 samples.
pub(crate) const TAIL_SAMPLE_NIS: f64 = 8.0;

/// The most evaluations in one descent to a mode. Fewer are cheaper on a ridge, and fail to come in
/// from far along a steep sensor. Judgement.
pub(crate) const DESCENT_STEPS: u32 = 48;

/// A descent ends when a step promises to lower the cost by less than this. Larger saves a step, and
/// leaves its root, in standard deviations, for the correction to make up. Judgement.
pub(crate) const DESCENT_TOLERANCE: f64 = 1e-3;

/// A mode is Gaussian if its cost at √3 standard deviations is within this of a Gaussian's 3. Larger
/// leaves fewer posteriors to splitting. Derived: for a quadratic sensor, the second root is then at
/// least ten standard deviations away.
pub(crate) const GAUSSIAN_MODE_EXCESS: f64 = 1.0;

/// It must also have less than this nonlinearity. Larger overlooks a ridge that curves away from its
/// axes. Tuned: on the product of two states, which is wrong at 0.14.
pub(crate) const GAUSSIAN_MODE_NONLINEARITY: f64 = 0.05;

/// Descents start wherever the prior's cost is within this of the best mode's. Larger spreads the starts
/// more thinly. Derived: beyond it, the density is under 1/3,000 of that mode's.
pub(crate) const MODE_SEARCH_MARGIN: f64 = 16.0;

/// A mode that is not Gaussian is left to splitting if its cost is below this. Larger saves time, and
/// asks the parts of a split to stand for more of the tail. Judgement.
pub(crate) const DECISIVE_MODE_COST: f64 = 6.0;

/// That does not hold for a sensor of one direction with more than this nonlinearity. Smaller is more
/// accurate, and slower. Derived: two levels of splitting bring it down to the threshold.
pub(crate) const UNSPLITTABLE_NONLINEARITY: f64 = 25.0;

/// The starts of the first round, of the first while the best mode is unlikely, and of all rounds. They
/// are powers of two. More cost time, and miss fewer modes. Judgement.
pub(crate) const FIRST_MODE_STARTS: u32 = 8;
pub(crate) const FIRST_UNLIKELY_MODE_STARTS: u32 = 32;
pub(crate) const MOST_MODE_STARTS: u32 = 256;

/// The fewest starts for each mode. With fewer, a round may find nothing new by chance. Tuned: on a
/// sine with twenty modes.
pub(crate) const STARTS_PER_MODE: u32 = 6;

/// The most starts in a row midway between modes. More find more of a cluster. Judgement.
pub(crate) const MIDWAY_STARTS: u32 = 4;

/// A mode is not Gaussian if a tail may add this part to its variance. Smaller follows more modes along
/// their ridges. Judgement.
pub(crate) const HEAVY_TAIL_VARIANCE: f64 = 0.1;

/// The most modes of one component. More take stack, and follow more periods of a sensor. Judgement.
pub(crate) const MOST_MODES: usize = 32;

/// The part of the evidence that a last round may add, and for which the list of modes may have no
/// place. Smaller takes more rounds, and leaves more posteriors to splitting. Judgement.
pub(crate) const UNRESOLVED_EVIDENCE: f64 = 1e-2;

/// A ridge ends where a standard deviation of the prior holds exp(−this) of the evidence. Larger follows
/// thinner tails, with more components. Derived: about [`NEGLIGIBLE_WEIGHT`].
pub(crate) const RIDGE_DEPTH: f64 = 14.0;

/// The most for the first and the second difference of the log-density over a step along a ridge. Larger
/// gives fewer components. Derived: Simpson's rule is then within 3% on that step.
pub(crate) const RIDGE_STEP_DIFFERENCES: [f64; 2] = [3.0, 0.4];

/// The shortest step, as a part of the first. Smaller places a jump better, in more steps. Judgement.
pub(crate) const SHORTEST_RIDGE_STEP: f64 = 1e-4;

/// The longest, in the prior's standard deviations. Larger may step over a feature. Judgement.
pub(crate) const LONGEST_RIDGE_STEP: f64 = 1.0;

/// The most steps each way, failed ones included, which bounds the cost. Judgement.
pub(crate) const MOST_RIDGE_STEPS: u32 = 128;

/// A mode within so many of the prior's standard deviations of a ridge lies on it. Larger loses a ridge
/// that runs beside another, and smaller counts a curved one twice. Judgement.
pub(crate) const RIDGE_WIDTH: f64 = 0.3;

/// The standard deviations within which thresholds are sought. Larger makes components for rarer
/// branches. Derived: a branch beyond it has a probability under 1e-9.
pub(crate) const THRESHOLD_REACH: f64 = 6.0;

/// The cells of two nodes each along a variable, if the thresholds depend on one, two or three. More
/// follow a nonlinear branch more closely, and their cost has that power. Judgement.
pub(crate) const THRESHOLD_CELLS: [u32; 3] = [16, 8, 4];

/// The cells divide so many standard deviations each way, and the outermost go on for ever. Larger
/// serves the tails better, and the middle worse. Judgement.
pub(crate) const THRESHOLD_BULK: f64 = 4.0;

/// An infinite cell ends where z² has grown by this. Larger is harder for eight nodes to integrate.
/// Derived: under 1e-6 of the cell's probability lies beyond.
pub(crate) const TRUNCATED_TAIL_COST: f64 = 28.0;

/// The bisections that locate a threshold. Derived: they leave under 1e-9 standard deviations.
pub(crate) const THRESHOLD_BISECTIONS: u32 = 32;

/// The most roots of markers on one line, which bounds the cost. Judgement.
pub(crate) const MOST_THRESHOLD_CROSSINGS: u32 = 32;

/// The sides that are summed at one time. Fewer take less stack, and leave a side in several
/// components. Derived: three thresholds have eight.
pub(crate) const OPEN_SIDES: usize = 8;

/// The step of the test for a discontinuity, in standard deviations. Larger takes a steep slope for a
/// jump, and smaller is lost in the rounding of the mean. Judgement.
pub(crate) const DISCONTINUITY_STEP: f64 = 2e-3;

/// A step is a jump if it exceeds this many times the sum of its two neighbours. Larger misses small
/// jumps. Derived: a smooth function gives 0.5, and a simple pole 1.5.
pub(crate) const DISCONTINUITY_RATIO: f64 = 2.0;

/// The step for a marker's gradient, in standard deviations. Larger may span a kink, and smaller is
/// lost in the rounding of the mean. Judgement.
pub(crate) const MARKER_GRADIENT_STEP: f64 = 0.05;

/// The sine of the angle from which a gradient needs a variable of its own. Larger saves nodes, and
/// leaves more of them across a threshold. Judgement.
pub(crate) const THRESHOLD_NEW_DIRECTION: f64 = 0.02;
