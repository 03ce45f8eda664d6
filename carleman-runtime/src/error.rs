//! What can go wrong, and what to do about it.

use core::fmt;

/// Why a call failed. Whatever the call was made on is exactly as it was before.
///
/// ```
/// use carleman_runtime::{Error, Gaussian, Input};
///
/// let prior = Gaussian::new([0.0, 0.0], [[1.0, 2.0], [2.0, 1.0]]);
/// assert_eq!(prior, Err(Error::Indefinite(Input::Covariance)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// An input holds NaN or an infinity.
    NotFinite(Input),
    /// A covariance is not symmetric.
    Asymmetric(Input),
    /// A covariance is not positive semidefinite.
    Indefinite(Input),
    /// The model could not be evaluated, and one of its parameters is NaN or infinite, or is an
    /// element or an `Option`'s value that is not there.
    #[non_exhaustive]
    Parameter {
        /// The parameter as the model writes it, such as `self.sigma`.
        name: &'static str,
    },
    /// A setting is out of range.
    Setting(Setting),
    /// The time is earlier than the present, or the horizon is negative.
    TimeReversed,
    /// The mean is where the model or its derivatives are not defined.
    Domain,
    /// The moments overflowed, or left the model's domain on the way.
    Diverged,
    /// No method down to the EKF kept the covariance positive semidefinite.
    LostDefiniteness,
    /// The integrator used up its steps.
    #[non_exhaustive]
    StepLimit {
        /// The steps allowed in one call.
        limit: u32,
    },
    /// Neither the state nor the sensor has any variance in a measured direction.
    SingularInnovation,
    /// The predictor found no value within its tolerance.
    NotConverged,
    /// So few paths decide a simulated expectation that its standard error cannot be trusted.
    TooFewPaths,
    /// More terms were asked for than the series has.
    #[non_exhaustive]
    Order {
        /// The model's `order`.
        available: usize,
    },
    /// A sample is older than all that a [`History`](crate::History) remembers, or than the filter of a
    /// [`DelayedHorizon`](crate::DelayedHorizon).
    TooLate,
    /// The storage of a [`Smoother`](crate::Smoother) or of a [`DelayedHorizon`](crate::DelayedHorizon) is full.
    StorageFull,
    /// The generated code and the model's own function differ by more than rounding. Only
    /// [`check_model`](crate::check_model) and debug builds look for this.
    #[non_exhaustive]
    Mismatch {
        /// The function's name, such as `drift`.
        function: &'static str,
        /// Which of the numbers that it returns, counted by rows from 0.
        output: u16,
        /// The state in which the derivatives differ. `None` if the values do.
        slope: Option<u8>,
    },
    /// A sample of a count is negative, or is no whole number.
    NotACount,
    /// The lower bound of a sample's interval is above its upper one, or no count lies between them.
    EmptyInterval,
    /// No state that the belief allows can give the sample.
    Impossible,
    /// The steps of a [`FixedSteps`](crate::FixedSteps) were too long to be stable.
    Unstable,
    /// The call reached the budget of a [`Budgeted`](crate::Budgeted) method, and no cheaper way gave
    /// a valid result.
    OverBudget,
    /// An event is too far ahead of the present of a [`DelayedHorizon`](crate::DelayedHorizon).
    TooEarly,
}

/// The input that an [`Error`] blames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Input {
    /// The mean of a [`Gaussian`](crate::Gaussian).
    Mean,
    /// The covariance of a [`Gaussian`](crate::Gaussian).
    Covariance,
    /// The point from which a prediction or a path starts.
    Start,
    /// The values of a sample.
    Measurement,
    /// The covariance of the measurement noise, from the model or from the sample.
    Noise,
    /// A time or a duration.
    Time,
    /// The covariance of the noise that a transition adds.
    TransitionNoise,
}

/// The setting that an [`Error`] blames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Setting {
    /// A relative and an absolute tolerance.
    Tolerance,
    /// A number of steps.
    Steps,
    /// The smallest and the largest step.
    StepRange,
    /// The gate of a sample.
    Gate,
    /// The bounds on the states.
    Bounds,
    /// Where the rotations are in a prior, in a sample or in an edit.
    Rotations,
    /// The weights of [`Components`](crate::Components), or of the modes of a [`MarkovChain`](crate::MarkovChain).
    Weights,
    /// A correlation between the noises of counts, or with that of an interval.
    Correlation,
    /// A noise for a sample of a `#[sensor(poisson)]`.
    PoissonNoise,
    /// The consider states of a sample or of a smoother.
    Considered,
    /// The delay of a [`DelayedHorizon`](crate::DelayedHorizon).
    Delay,
    /// The switching rates of a [`MarkovChain`](crate::MarkovChain).
    Rates,
    /// The probability of detection of a [`Pda`](crate::Pda).
    Detection,
    /// The clutter density of a [`Pda`](crate::Pda).
    Clutter,
    /// A candidate for data association.
    Candidate,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFinite(Input::Measurement) => f.write_str(
                "the measurement is NaN or infinite; give a missing component as `None`",
            ),
            Self::NotFinite(input) => write!(f, "{input} is NaN or infinite; give finite numbers"),
            Self::Asymmetric(input) => {
                write!(f, "{input} is not symmetric; make entry (i, j) equal entry (j, i)")
            }
            Self::Indefinite(input) => write!(
                f,
                "{input} is not positive semidefinite; look for a negative variance or a \
                 correlation beyond 1"
            ),
            Self::Parameter { name } => {
                write!(f, "the parameter `{name}` is NaN, infinite or absent; give it a finite value")
            }
            Self::Setting(setting) => f.write_str(setting.rule()),
            Self::TimeReversed => f.write_str(
                "time cannot run backwards; sort the samples, or let a `History` take late ones",
            ),
            Self::Domain => f.write_str(
                "the mean or a parameter is outside the model's domain, such as below zero under \
                 a square root; keep it inside with `set_bounds`, or guard the root as in \
                 `u.max(0.0).sqrt()`",
            ),
            Self::Diverged => f.write_str(
                "the moments overflowed or left the model's domain; take more fixed steps or a \
                 shorter interval, and check the sample and the model",
            ),
            Self::LostDefiniteness => f.write_str(
                "the covariance is no longer positive semidefinite; take more fixed steps or a \
                 tighter tolerance",
            ),
            Self::StepLimit { limit } => write!(
                f,
                "the integrator hit its step limit of {limit}; use `LocalLinear` if the model is \
                 stiff, or else raise `step_limit` or loosen `tolerance`"
            ),
            Self::SingularInnovation => f.write_str(
                "the innovation covariance is singular, as an exact sensor measures what is \
                 already certain; add measurement noise or process noise",
            ),
            Self::NotConverged => f.write_str(
                "the prediction has not converged to its tolerance; shorten the horizon, loosen \
                 `tolerance`, or raise `order`, `degree` or `embedding` in `#[sde_model]`; where the \
                 spread reaches a kink or a sharp turn, use `simulate`",
            ),
            Self::TooFewPaths => f.write_str(
                "so few paths decide the value that its standard error cannot be trusted; take more",
            ),
            Self::NotACount => f.write_str(
                "the sensor gives counts, and the sample is negative or no whole number; round it, \
                 or give a range with `Sample::between`",
            ),
            Self::EmptyInterval => f.write_str(
                "the sample's interval is empty; give the lower bound first, and for counts let a \
                 whole number lie within it",
            ),
            Self::Impossible => f.write_str(
                "no state that the belief allows can give this sample, as when something is counted \
                 at a rate of zero; add a background rate or some noise",
            ),
            Self::Unstable => f.write_str(
                "the fixed steps are too long to be stable; take more of them or a shorter interval, \
                 or use `fixed_steps`, which refines them",
            ),
            Self::OverBudget => f.write_str(
                "no valid result fits the budget; raise it, or predict over a shorter interval",
            ),
            Self::Order { available } => {
                write!(f, "the series has {available} terms; raise `order` in `#[sde_model]`")
            }
            Self::TooLate => f.write_str(
                "the sample is older than the history or the delayed horizon; raise the capacity or the delay",
            ),
            Self::TooEarly => f.write_str(
                "the event is too far ahead of the present; check its clock, or move the present first",
            ),
            Self::Mismatch { function, output, slope: None } => write!(
                f,
                "the macro has misread `{function}`: its output {output} differs from the \
                 function's own; look for a `Cell`, or a trait or a macro with a familiar name, and \
                 write that part in plain arithmetic"
            ),
            Self::Mismatch { function, output, slope: Some(state) } => write!(
                f,
                "the derivative of output {output} of `{function}` in state {state} disagrees with \
                 differences of the function; check any `#[derivatives]` that it uses"
            ),
            Self::StorageFull => f.write_str(
                "the storage is full; give a smoother a slot for each call of `predict_to` and `apply`, and a \
                 delayed horizon a place for each tick and sample of one delay",
            ),
        }
    }
}

impl core::error::Error for Error {}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Mean => "the mean",
            Self::Covariance => "the covariance",
            Self::Start => "the starting point",
            Self::Measurement => "the measurement",
            Self::Noise => "the covariance of the measurement noise",
            Self::Time => "the time",
            Self::TransitionNoise => "the covariance of the transition's noise",
        })
    }
}

impl Setting {
    fn rule(self) -> &'static str {
        match self {
            Self::Tolerance => "tolerances must be finite, not negative, and not both zero",
            Self::Steps => "the number of steps must be at least 1",
            Self::StepRange => "the step range needs 0 <= smallest <= largest, and largest > 0",
            Self::Delay => "the delay must be finite and not negative",
            Self::Gate => "each gate must be a positive number",
            Self::Bounds => {
                "each lower bound must be a number no greater than its upper bound, and a rotation takes none"
            }
            Self::Considered => {
                "`considering` needs one entry for each state, and a `Smoother` takes no consider states"
            }
            Self::Weights => "weights must be finite, not negative, and not all zero",
            Self::Rates => {
                "switching rates must be finite and not negative, and each entry on the diagonal zero or \
                 minus the sum of the others in its row; give rates, not the probabilities of one step"
            }
            Self::Detection => "the probability of detection must be from 0 to 1",
            Self::Clutter => {
                "the clutter density must be positive and finite; to estimate it from each scan, give a finite gate"
            }
            Self::Candidate => {
                "a candidate needs all its components, and can be no interval; give its gate to the `Pda`"
            }
            Self::Correlation => {
                "counts and intervals need independent noises; make the covariance diagonal"
            }
            Self::PoissonNoise => {
                "a Poisson count has no noise of its own; for a larger variance use `#[sensor(negative_binomial)]`"
            }
            Self::Rotations => {
                "a prior, a sample or an edit must have its rotations where the state or the sensor has \
                 them, and give each of them whole; a rotation in space has no origin to shift"
            }
        }
    }
}
