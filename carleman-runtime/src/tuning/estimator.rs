//! Thresholds of the prediction and the transitions of one Gaussian.

/// A mean that decays to the edge of the domain may end so far beyond it, as a part of its distance
/// before. Smaller refuses such a mean. Judgement: some hundred roundings or more.
pub(crate) const DOMAIN_SLACK_F32: f32 = 1e-5;
pub(crate) const DOMAIN_SLACK_F64: f64 = 1e-12;

/// The radians that one part of an interval is planned to turn through before the error is injected.
/// Smaller is more accurate, in more parts. Judgement.
pub(crate) const PLANNED_ROTATION: f64 = 0.5;

/// The error past which a part is redone shorter. Larger nears the singularity of the error state.
/// Judgement.
pub(crate) const GREATEST_ROTATION: f64 = 2.0;

/// How often a part that has failed is tried again, and by what factor it is shortened. More costs
/// time when the failure has another cause. Judgement.
pub(crate) const ROTATION_RETRIES: u32 = 6;
pub(crate) const ROTATION_RETRY_FACTOR: f64 = 0.25;

/// The variance of an angle, in square radians, past which a few moments say little of it. Smaller
/// warns more often. Judgement.
pub(crate) const WIDE_ROTATION_VARIANCE: f64 = 1.0;

/// The squared width past which a transition leaves no single mode: a heading with a deviation of a
/// radian, or a kink within one and a half standard deviations. Smaller warns more often. Judgement.
pub(crate) const WIDEST_TRANSITION: f64 = 0.45;

/// A variance so many times the EKF's and the prior's comes from the far tail of a Gaussian that is in
/// doubt. An exponential would feed on it at the next step, so the EKF's is used. Judgement.
pub(crate) const TAIL_VARIANCE_RATIO: f64 = 100.0;
