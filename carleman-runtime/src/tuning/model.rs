//! Thresholds for running a model's kernels, and for checking them against its functions.

/// A kernel of up to so many operations is inlined at each stage of an integrator. Larger saves
/// calls, and takes more flash. Judgement.
pub(crate) const MAX_INLINED_OPERATIONS: usize = 200;

/// Each step of a finite difference is this much longer than the last. Larger takes fewer
/// evaluations, and gives a looser enclosure of the derivative. Judgement.
pub(crate) const DIFFERENCE_STEP_GROWTH: f64 = 4.0;

/// The scale that is assumed for a state that is zero, from whose rounding the steps start. Smaller
/// resolves functions of tinier scale, in more steps. Judgement.
pub(crate) const DIFFERENCE_SCALE_AT_ZERO: f64 = 1e-20;

/// The longest step, as a fraction of the state or of one, whichever is larger. Larger resolves
/// smaller derivatives, but calls the function further from the point. Judgement.
pub(crate) const MAX_DIFFERENCE_STEP: f64 = 0.1;

/// The most steps on one side. Derived: enough to grow from the rounding of
/// [`DIFFERENCE_SCALE_AT_ZERO`] to one.
pub(crate) const MAX_DIFFERENCE_STEPS: usize = 80;

/// Widens the estimated error of a difference quotient. Larger misses more wrong derivatives, and
/// smaller reports right ones. Judgement.
pub(crate) const DIFFERENCE_SAFETY_FACTOR: f64 = 2.0;
