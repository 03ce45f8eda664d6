//! The thresholds of the predictor. A pair is for `f32` and `f64`.

/// The default relative tolerance. Smaller refuses more predictions. Judgement.
pub(crate) const PREDICTOR_TOLERANCE: (f32, f64) = (1e-4, 1e-6);
/// By default, a value counts as at least this part of its starting size. Smaller refuses more
/// quantities that decay to zero. Judgement.
pub(crate) const PREDICTOR_NEGLIGIBLE: (f32, f64) = (1e-1, 1e-3);

/// The ratio of terms from which a series counts as divergent. Larger accepts longer horizons, where
/// the remainder is less like a geometric series. Judgement.
pub(crate) const SERIES_MAX_RATIO: f64 = 0.7;
/// The factor by which the next ratio may exceed the last. Larger refuses more. Judgement.
pub(crate) const SERIES_RATIO_SAFETY: f64 = 4.0;
/// The horizons that are searched in turn for a time event, since a search resolves only a part of
/// its length. Fewer are quicker, and coarser. Judgement.
pub(crate) const SERIES_EVENT_HORIZONS: [f64; 7] = [1e-3, 1e0, 1e3, 1e6, 1e9, 1e12, f64::MAX];

/// The largest spectral radius of |A| times a step. Larger needs fewer steps, and more terms. Judgement.
pub(crate) const EMBEDDING_STEP_NORM: f64 = 2.0;
/// The most steps. More reach longer horizons, and are slower to refuse. Judgement.
pub(crate) const EMBEDDING_MAX_STEPS: u32 = 10_000;
/// The error that the monomials are assumed to have, as an argument of `rounding`. Larger refuses more
/// readouts that cancel. Judgement.
pub(crate) const EMBEDDING_PERTURBATION: usize = 2;

/// A looser tolerance than this does not loosen the integrator further. Larger is quicker, and lets
/// the integrator's error hide the closure's. Judgement.
pub(crate) const CLOSURE_MAX_TOLERANCE: f64 = 1e-4;
/// The integrator's tolerance over the prediction's, with the same trade. Judgement.
pub(crate) const CLOSURE_INTEGRATOR_SHARE: f64 = 1e-4;
/// The integrator's least tolerance, as an argument of `rounding`. Smaller wastes steps. Judgement.
pub(crate) const CLOSURE_MIN_TOLERANCE: usize = 2;
/// How much looser the comparisons run. Larger overstates the integrator's error more. Judgement.
pub(crate) const CLOSURE_COMPARISON_FACTOR: f64 = 8.0;
/// The share of the correction to the EKF that the highest degrees may bring, for the sequence to
/// count as converging. Smaller refuses more. Judgement.
pub(crate) const CLOSURE_LATE_SHARE: f64 = 0.2;
/// If it does not, the error is this multiple of the correction. Larger refuses more. Judgement.
pub(crate) const CLOSURE_UNCONVERGED_FACTOR: f64 = 20.0;

/// The factor before exp(−d²/2) in a tail probability. Larger refuses more. Judgement.
pub(crate) const TAIL_PREFACTOR: f64 = 0.2;
/// The squared width below which that probability is zero: 22 standard deviations. Most predictions
/// then need no exponential; larger saves more, and neglects nearer nonlinearities. Judgement.
pub(crate) const TAIL_NEGLIGIBLE_WIDTH: f64 = 2e-3;
/// The weight of the noise's variation in that test. Smaller neglects heavier tails. Judgement.
pub(crate) const TAIL_VARIATION_WEIGHT: f64 = 1e3;
/// The probability above which the error is unknown, since the nonlinearity may be far larger than the
/// value. Larger lets loose tolerances accept more. Judgement.
pub(crate) const TAIL_MAX_PROBABILITY: f64 = 2e-4;
/// The same for a value of zero, which gives the error no scale. Judgement.
pub(crate) const TAIL_MAX_AT_ZERO: f64 = 1e-9;
/// The tolerance of the EKF that is monitored. Larger is quicker, and samples fewer points. Judgement.
pub(crate) const TAIL_PATH_TOLERANCE: (f32, f64) = (1e-4, 1e-6);
