//! Where quadrature puts its nodes, and when its result is not trusted.
//!
//! Distances are in standard deviations of the Gaussian, unless a width is named.

// Expectations under a Gaussian.

/// The squared width of a belief up to which a short Gauss–Hermite rule is used. Larger is faster,
/// and brings kinks within reach of a rule that cannot see them. Judgement.
pub(crate) const HERMITE_SMOOTH_WIDTH: f64 = 0.03;

/// The squared width above which any Gauss–Hermite result is doubted. Smaller warns more.
/// Judgement.
pub(crate) const HERMITE_MAX_WIDTH: f64 = 1.0;

/// The radius that panels cover. Larger costs more panels. Derived: it leaves out 2e-9 of the
/// weight on a line, and 2e-8 in a plane.
pub(crate) const QUADRATURE_RADIUS: f64 = 6.0;

/// Longer panels are fewer, but may hide two kinks or a narrow feature. Judgement.
pub(crate) const LONGEST_PANEL: f64 = 3.2;

/// No shorter panel is bisected. Smaller resolves sharper features, and spends more panels on a
/// pole. Judgement.
pub(crate) const SHORTEST_PANEL: f64 = 1.0 / 64.0;

/// A panel's estimated error over the function's variation. Smaller takes more panels, and makes a
/// smaller step in the result where one is bisected. Judgement.
pub(crate) const PANEL_TOLERANCE: f64 = 3e-4;

/// The most cuts at kinks, and the most bisections, for a function of one direction. Larger follows
/// more kinks, and raises the worst-case time. Judgement.
pub(crate) const MAX_SPLITS_ON_A_LINE: u32 = 64;

/// The same for each line of a plane, where the worst case goes with its square. Judgement.
pub(crate) const MAX_SPLITS_IN_A_PLANE: u32 = 12;

/// Where a function's variation is sampled. One that is missed here only costs panels. Judgement.
pub(crate) const SCALE_PROBES: [f32; 4] = [-2.3, -0.9, 0.9, 2.3];

/// How far inside a panel the search for a kink starts. Larger misses kinks near an end; it must
/// exceed [`KINK_TOLERANCE`], or one is found twice. Judgement.
pub(crate) const KINK_MARGIN: (f32, f64) = (1e-3, 1e-7);

/// How exactly a kink is located. Smaller takes more steps. Judgement.
pub(crate) const KINK_TOLERANCE: (f32, f64) = (1e-4, 1e-9);

/// The most steps for that. Only a marker that jumps or is very steep would use more. Judgement.
pub(crate) const MAX_KINK_STEPS: u32 = 16;

/// An expectation is doubted if its estimated error, times this, exceeds the function's standard
/// deviation. Larger warns more. Judgement.
pub(crate) const QUADRATURE_ERROR_MARGIN: f64 = 8.0;

/// It is also doubted if more weight than this lies past a pole or an edge. Smaller warns more.
/// Judgement.
pub(crate) const MAX_WEIGHT_OUTSIDE_DOMAIN: f64 = 0.05;

/// The roundings of an output's variance that are added to a regression's error, to keep it
/// positive. Larger blunts an exact sensor. Judgement.
pub(crate) const REGRESSION_ROUNDING_TERMS: usize = 16;

// The posterior's moments, for normal noise.

/// Loosens [`PANEL_TOLERANCE`], since moments need fewer digits than a rate does. Judgement.
pub(crate) const POSTERIOR_TOLERANCE_FACTOR: f64 = 30.0;

/// On a line, panels are cut at so many of the likelihood's standard deviations, lest it fall
/// between nodes. Smaller leaves more of it outside the cuts. Judgement.
pub(crate) const LIKELIHOOD_MARKER_DEVIATIONS: f64 = 4.0;

/// The result fades in over these effective numbers of nodes on the outer axis. Larger falls back
/// on linearization more often; smaller trusts variances that are too small. Judgement.
pub(crate) const POSTERIOR_EFFECTIVE_NODES: [f64; 2] = [2.5, 3.5];

/// It fades out over these estimated relative errors. Smaller falls back more often. Judgement.
pub(crate) const POSTERIOR_ERROR: [f64; 2] = [0.3, 0.6];

/// It fades out over these squared distances of its mean. Larger trusts a posterior that
/// [`QUADRATURE_RADIUS`] has cut short. Judgement.
pub(crate) const POSTERIOR_SQUARED_DISTANCE: [f64; 2] = [16.0, 25.0];

// A density on a line.

/// A panel's estimated error over the mass so far; the true error is about its square. Smaller
/// takes more panels. Judgement.
pub(crate) const DENSITY_TOLERANCE: (f32, f64) = (5e-3, 1e-3);

/// Loosens that for the second moment, whose error is overestimated from the panel's far end.
/// Smaller takes more panels in the tails. Judgement.
pub(crate) const DENSITY_VARIANCE_SLACK: f64 = 8.0;

/// The first panel from a breakpoint, in its widths. Longer is bisected more often. Judgement.
pub(crate) const FIRST_DENSITY_PANEL: f64 = 2.0;

/// Each panel's length over the last one's. Larger crosses a tail sooner, and is bisected more
/// often. Judgement.
pub(crate) const DENSITY_PANEL_GROWTH: f64 = 1.8;

/// Longer panels would not resolve the density's own Gaussian factor. Judgement.
pub(crate) const LONGEST_DENSITY_PANEL: f64 = 3.5;

/// In the breakpoint's widths. Smaller spends more panels on a jump that was not located.
/// Judgement.
pub(crate) const SHORTEST_DENSITY_PANEL: f64 = 1e-5;

/// How far a panel may stretch to reach its limit. Larger saves a short panel, and risks a
/// bisection. Judgement.
pub(crate) const LAST_DENSITY_PANEL_STRETCH: f64 = 1.2;

/// The panels for one line, after which its result is doubted. Larger raises the worst-case time.
/// Judgement.
pub(crate) const MAX_DENSITY_PANELS: u32 = 256;

/// The log of a tail's effect on the variance at which it is dropped. Lower takes more panels.
/// Judgement.
pub(crate) const NEGLIGIBLE_LOG_DENSITY: f64 = -14.0;

/// A lower log density, against the greatest, counts as zero. Derived: `f32` underflows at −87.
pub(crate) const UNDERFLOW_LOG_DENSITY: f64 = -80.0;

// The search for that density's breakpoints.

/// Where the sensor is evaluated, on each side. Two crossings in one gap go unseen; each position
/// costs four evaluations. Judgement.
pub(crate) const SCAN_POSITIONS: [f32; 13] =
    [0.7, 1.5, 2.4, 3.4, 4.6, 6.2, 9.0, 14.0, 30.0, 100.0, 1e3, 1e5, 1e8];

/// The scan ends where the prior alone is this far below the mode's log density. Smaller is faster,
/// and may miss a distant mode. Judgement.
pub(crate) const SCAN_LOG_MARGIN: f64 = 30.0;

/// The most steps to a crossing or to the mode. Fewer locate a very sharp likelihood less well.
/// Judgement.
pub(crate) const MAX_SCAN_STEPS: u32 = 90;

/// How exactly a crossing is located, in the likelihood's standard deviations. Smaller takes more
/// steps. Judgement.
pub(crate) const CROSSING_TOLERANCE: f64 = 0.05;

/// Stands for that deviation at a count's rate of zero, which is a kink. Judgement.
pub(crate) const ZERO_RATE_DEVIATION: f64 = 1e-6;

/// The step for the sensor's derivative at a crossing. It trades truncation for rounding.
/// Judgement.
pub(crate) const CROSSING_DIFFERENCE_STEP: (f32, f64) = (1e-2, 1e-4);

/// The bisections for the edge of the sensor's domain. Derived: about the bits of each type.
pub(crate) const EDGE_BISECTIONS: (f32, f64) = (24.0, 48.0);

/// A nearer edge cuts off over 5% of the belief, and the result is doubted. Larger warns more.
/// Judgement.
pub(crate) const NEAR_DOMAIN_EDGE: f64 = 1.6;

/// The search for the mode moves if the log density rises by the first, and if it falls by the
/// second, multiplies its step by the third. Smaller values of the first two take more steps.
/// Judgement.
pub(crate) const MODE_SEARCH: [f64; 3] = [0.3, 1.5, 0.4];

/// In its tail the prior is taken to change over 1 / (this × |z|). Larger takes shorter panels.
/// Judgement.
pub(crate) const PRIOR_WIDTH_DECAY: f64 = 0.3;

// The axes of the tilted distribution.

/// The noise that stands for none, over the sensor's standard deviation. Larger blurs the
/// posterior; smaller loses it in rounding. Judgement.
pub(crate) const EXACT_SENSOR_DEVIATION: (f32, f64) = (1e-3, 1e-6);

/// The most times that the main axis is turned. Each costs a line, and may save many. Judgement.
pub(crate) const MAIN_AXIS_ITERATIONS: u32 = 3;

/// The roundings for each state within which two axes are the same. Smaller wastes turns.
/// Judgement.
pub(crate) const ALIGNMENT_ROUNDING_TERMS: usize = 4;

/// How far along an axis its effect on the sensor is measured. Larger makes more axes notable.
/// Judgement.
pub(crate) const AXIS_PROBE_DISTANCE: f64 = 2.0;

/// How far along the earlier axes that is done. Larger gives products of states more weight.
/// Judgement.
pub(crate) const AXIS_PROBE_OFFSET: f64 = 0.5;

/// A smaller effect is taken for rounding. Each axis that is kept at least triples the cost.
/// Judgement.
pub(crate) const MIN_AXIS_EFFECT: (f32, f64) = (2e-3, 1e-7);

/// Stands for an effect that is infinite or undefined. Any large value would do. Judgement.
pub(crate) const MAX_AXIS_EFFECT: f64 = 1e6;

/// The effect from which an axis gets a finer rule. Smaller is slower and more accurate. Judgement.
pub(crate) const NOTABLE_AXIS_EFFECT: f64 = 0.15;

/// The result is doubted if the axes left out have more effect in all. Smaller warns more.
/// Judgement.
pub(crate) const MAX_NEGLECTED_AXIS_EFFECT: f64 = 2.0 * NOTABLE_AXIS_EFFECT;

/// The weight from which an inaccurate line puts the whole in doubt. Smaller warns more. Judgement.
pub(crate) const NOTABLE_LINE_WEIGHT: f64 = 0.05;

/// The posterior variances across the lines for which a Gauss–Hermite rule is trusted. A narrower
/// range calls for the slow trapezoidal rule more often. Judgement.
pub(crate) const HERMITE_RESOLVED_VARIANCES: [f64; 2] = [0.45, 1.7];

/// The same for the posterior mean. Judgement.
pub(crate) const HERMITE_RESOLVED_MEAN: f64 = 0.8;

/// The same for the difference between the rules of five and of eight nodes. Judgement.
pub(crate) const HERMITE_AGREEMENT: f64 = 0.01;

/// The lines in each half of the trapezoidal rule. More reach farther, at a cost in proportion.
/// Judgement.
pub(crate) const TRAPEZOID_LINES: u32 = 40;

/// Their spacing. Smaller resolves a narrower posterior, and reaches less far. Judgement.
pub(crate) const TRAPEZOID_SPACING: f64 = 0.35;

/// The posterior's standard deviations that they must reach. Larger warns more. Judgement.
pub(crate) const TRAPEZOID_COVERAGE: f64 = 3.0;

/// How near the two halves must come. Smaller warns more. Judgement.
pub(crate) const TRAPEZOID_AGREEMENT: f64 = 0.03;

/// The roundings that an integrand's values are taken to be off by. Smaller refines a panel in vain.
/// Judgement.
pub(crate) const INTEGRAND_ROUNDINGS: usize = 8;
