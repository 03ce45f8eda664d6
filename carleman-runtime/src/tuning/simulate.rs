//! Sample paths, and Monte Carlo averages over them.

/// The part by which a step may exceed the largest, so that rounding adds no step to a whole number
/// of them. Larger lets a longer step pass. Judgement.
pub(crate) const SIMULATOR_STEP_SLACK: f64 = 1e-12;

/// The coarse steps of the first try, without and with the time in the model. They are prime, or both
/// paths could meet a periodic forcing at one phase. Fewer are cheaper, and miss more. Judgement.
pub(crate) const MONTE_CARLO_FIRST_STEPS: [u32; 2] = [7, 31];

/// A try with so many coarse steps is the last. Larger takes longer to fail. Judgement.
pub(crate) const MONTE_CARLO_STEP_LIMIT: u32 = 5000;

/// The most time events along one path. Larger takes longer to fail. Judgement.
pub(crate) const MONTE_CARLO_TIME_EVENT_LIMIT: u32 = 10_000;

/// The paths that try each number of steps before all do. Fewer are cheaper, and more often accept
/// steps that the full run rejects. Judgement.
pub(crate) const MONTE_CARLO_PILOT_PATHS: u32 = 1000;

/// The bias that the steps may leave, in standard errors. Smaller takes more steps. Judgement.
pub(crate) const MONTE_CARLO_BIAS: f64 = 0.5;

/// The further bias that is put down to chance, in standard errors of its own estimate. Larger takes
/// fewer needless steps, and misses more bias. Judgement.
pub(crate) const MONTE_CARLO_BIAS_SIGMAS: f64 = 2.0;

/// The bias that is always allowed, relative to the mean, in `f32` and `f64`. Smaller takes more steps
/// on a model with no noise. Judgement.
pub(crate) const MONTE_CARLO_RELATIVE_BIAS: (f32, f64) = (1e-5, 1e-7);

/// The most variance between coarse and fine values, as a part of the output's. Larger trusts paths
/// that hardly follow each other, and smaller takes more steps. Judgement.
pub(crate) const MONTE_CARLO_COUPLING: f64 = 0.1;

/// The excess kurtosis per path from which there are too few paths. It is 1 / k where k paths make all
/// the variance, so larger trusts a standard error that rests on fewer. Judgement.
pub(crate) const MONTE_CARLO_KURTOSIS_PER_PATH: f64 = 0.2;
