//! Step-size control, event location and the matrix exponential.

/// The first step of equations that depend on time, as a part of the interval. A longer one could pass
/// over a pulse, and a round fraction could meet a periodic forcing at one phase every time. Judgement.
pub(crate) const CAUTIOUS_FIRST_STEP: f64 = core::f64::consts::FRAC_1_SQRT_2 / 100.0;

/// The part of an interval over which a component that starts at zero goes unchecked. Smaller takes
/// more steps to start; larger leaves more error. Judgement.
pub(crate) const NEGLIGIBLE_STEP: (f32, f64) = (1e-3, 1e-5);

/// A step is stretched by up to this factor to reach the end. Smaller leaves tiny last steps; larger
/// has more rejected. Convention: Hairer and Wanner's DOPRI5.
pub(crate) const LAST_STEP_STRETCH: f64 = 1.01;

/// A step below the rounding of the elapsed time is divergence. That time counts as at least this part
/// of the interval. Smaller follows faster initial transients, and gives up later. Judgement.
pub(crate) const LEAST_OFFSET: f64 = 1e-20;

/// The most that one step may grow. Larger recovers sooner from a transient, and has more steps
/// rejected. Convention: Hairer, Nørsett and Wanner (1993), II.4, give 1.5 to 5.
pub(crate) const GREATEST_STEP_FACTOR: f64 = 5.0;

/// The most that a rejected step may shrink. Smaller trusts a wild error estimate more.
/// Convention: the Local Linearization paper's adaptive filter.
pub(crate) const LEAST_STEP_FACTOR: f64 = 0.1;

/// The safety factor of Dormand–Prince steps. Larger gives longer steps, and more rejected ones.
/// Convention: Hairer, Nørsett and Wanner (1993), II.4, give 0.8 to 0.9.
pub(crate) const DORMAND_PRINCE_SAFETY: f64 = 0.85;

/// The error that a forced step may have, beside a component's size and travel. Larger passes over
/// greater jumps, and notices instability later. Judgement.
pub(crate) const FORCED_STEP_ERROR: f64 = 0.3;

/// The steps between two tests for a breakdown. Smaller wastes fewer steps, and tests more. Judgement.
pub(crate) const BREAKDOWN_TEST_PERIOD: u32 = 64;

/// The step that crosses a surface, as a part of the interval times the relative tolerance. Larger
/// needs fewer steps to get near, and leaves more error. Judgement.
pub(crate) const EVENT_STEP: f64 = 1e-3;

/// The loosest tolerance that [`EVENT_STEP`] follows, with the same trade. Judgement.
pub(crate) const EVENT_TOLERANCE: f64 = 1e-3;

/// That step is at least so many roundings of the interval, so that time moves on. Judgement.
pub(crate) const EVENT_STEP_ROUNDINGS: f64 = 8.0;

/// A step of up to so many times that length may cross a surface. Larger retries less, and leaves more
/// error. Judgement.
pub(crate) const LONGEST_EVENT_STEP: f64 = 4.0;

/// A step goes this part of the way to a surface. Larger arrives sooner, or overshoots. Judgement.
pub(crate) const EVENT_APPROACH: f64 = 0.999;

/// The retry of a step that overshot is at most this part of it, so that retries end. Judgement.
pub(crate) const LONGEST_EVENT_RETRY: f64 = 0.99;

/// A step that a surface cut short keeps the old proposal if its error allows this growth. Smaller
/// regains speed sooner, and has more steps rejected. Judgement.
pub(crate) const EVENT_KEEPS_PROPOSAL: f64 = 2.0;

/// The search for a time event judges a range by its ends once it is this part of the interval. Smaller
/// sees shorter pulses of a condition that hugs its threshold, with more evaluations. Judgement.
pub(crate) const TIME_EVENT_RESOLUTION: f64 = 1e-7;

/// After so many evaluations, it judges ranges of one part in so many, with the same trade. Judgement.
pub(crate) const TIME_EVENT_FINE_EVALUATIONS: u32 = 4096;

/// It ends after so many, which leaves the coarse ranges three evaluations each. Judgement.
pub(crate) const TIME_EVENT_EVALUATIONS: u32 = 4 * TIME_EVENT_FINE_EVALUATIONS;

/// Time events within so many roundings of the clock are one. Larger drops short pulses. Judgement.
pub(crate) const SIMULTANEOUS_EVENT_ROUNDINGS: f64 = 4.0;

/// The most terms of an exponential's series. Derived: enough for an operator of norm 2 in `f64`.
pub(crate) const EXPONENTIAL_TERMS: u32 = 26;

/// The series ends after so many terms in a row that change nothing. Derived: a forcing that grows like
/// t² leaves two before it shows.
pub(crate) const EXPONENTIAL_IDLE_TERMS: u32 = 3;

/// The most halvings before squaring. Derived: no finite product needs more than the exponent of an
/// `f64` has positive values.
pub(crate) const MOST_HALVINGS_OF_A_STEP: u32 = 1100;
