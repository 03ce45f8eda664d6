//! Thresholds of a call's budget, and the operations that are charged where no formula gives them.

/// The budget over the reserve that cheaper ways may spend beyond it. Smaller gives better results
/// there, and a looser cap. Judgement.
pub(crate) const BUDGET_PER_RESERVE: u64 = 2;

/// The reserve over the part that a prediction keeps for its last resort. Smaller gives that shorter
/// steps, and needs it more often. Judgement.
pub(crate) const RESERVE_PER_LAST_RESORT: u64 = 2;

/// The relative tolerance of adaptive steps past the budget, and the least factor on their errors,
/// which keeps an absolute tolerance in force. Looser reaches further on the reserve. Judgement.
pub(crate) const TOLERANCE_PAST_BUDGET: f64 = 1e-3;
pub(crate) const LEAST_ERROR_FACTOR_PAST_BUDGET: f64 = 1e-5;

/// A last resort's share over what it plans for steps, if it must also cut the interval into parts.
/// Smaller gives shorter steps, and finds fewer switches. Judgement.
pub(crate) const SHARE_PER_PLANNED_STEPS: u64 = 4;

/// In up to so many directions, a three-node rule is taken even when the reserve is gone, until it is
/// overdrawn by so many of them. More lets a call overshoot further. Judgement: it serves one update by
/// a range or a bearing in the plane, whose tangent may not exist.
pub(crate) const OVERDRAWN_DIRECTIONS: u32 = 2;
pub(crate) const OVERDRAWN_RULES: u64 = 2;

/// No rule of adaptive panels has fewer nodes for each direction, so one that cannot pay for these is
/// not begun. Derived: an outer line has at least 32 nodes, and an inner one at least 8.
pub(crate) const LEAST_PANEL_NODES: usize = 16;

/// Particles take no fewer than so many eighths of their steps, and otherwise give way to their
/// Gaussian. Fewer keeps several modes on a smaller budget, and loses more paths to instability.
/// Judgement: a quarter of the steps makes the default error 0.8 standard deviations.
pub(crate) const LEAST_EIGHTHS_OF_PATH_STEPS: u64 = 2;

/// The differences of Masreliez's update span this part of the forecast's deviation. Smaller loses
/// digits in `f32`. Judgement.
pub(crate) const SCORE_DIFFERENCE_STEP: f64 = 0.25;

/// The most of a variance that Masreliez's update takes away. Nearer 1 lets rounding make the rest
/// negative. Judgement.
pub(crate) const GREATEST_SCORE_REDUCTION: f64 = 0.999;

/// The forecast of a count has a mean of at least so many standard deviations of its rate. Derived: it
/// is the mean of the positive part of a standard normal variable.
pub(crate) const LEAST_FORECAST_RATE: f64 = 0.4;

/// What a call on one Gaussian spends on checks, copies and its logarithm. Each of the charges from
/// here on shifts what a budget buys, and changes no result within it. Judgement.
pub(crate) const CALL_OPERATIONS: usize = 100;

/// A node of a quadrature, beside its integrand: its weight, and the running moments. Judgement.
pub(crate) const NODE_OPERATIONS: usize = 100;

/// A log-density; one term of the continued fraction of a tail; and the terms that a tail takes
/// at a small count. Judgement.
pub(crate) const LOG_DENSITY_OPERATIONS: usize = 100;
pub(crate) const TAIL_TERM_OPERATIONS: usize = 30;
pub(crate) const USUAL_TAIL_TERMS: usize = 6;

/// One condition on the clock, in interval arithmetic. Judgement.
pub(crate) const TIME_EVENT_OPERATIONS: usize = 100;

/// The terms of a matrix exponential's series, and the halvings of a step whose stiffness is not yet
/// known. Judgement.
pub(crate) const USUAL_EXPONENTIAL_TERMS: usize = 16;
pub(crate) const USUAL_HALVINGS: u32 = 24;

/// A normal random number, or the exponential behind a particle's weight. Judgement.
pub(crate) const DRAW_OPERATIONS: usize = 20;
