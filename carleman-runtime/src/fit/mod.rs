//! Maximum-likelihood estimates of a model's parameters.
//!
//! `#[sde_model]` on the struct declares the parameters. The gradient of the log-likelihood is
//! exact: the filter runs over dual numbers. This is the only module that allocates.
//!
//! ```
//! use carleman_runtime::fit::{Fit, Record};
//! use carleman_runtime::prelude::*;
//!
//! #[sde_model]
//! #[derive(Clone)]
//! struct Walk {
//!     trend: f64,
//!     #[param(positive)]
//!     sigma: f64,
//! }
//!
//! #[sde_model]
//! impl Walk {
//!     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [self.trend] }
//!     fn diffusion(&self, _: [f64; 1]) -> [f64; 1] { [self.sigma] }
//!     fn observe(&self, x: [f64; 1]) -> [f64; 1] { x }
//! }
//!
//! let mut record = Record::new(0.0, Gaussian::new([0.0], [[0.0]])?);
//! for (time, y) in [(1.0, 3.0), (2.0, 4.0), (3.0, 7.0), (4.0, 8.0)] {
//!     record.push(time, [y]);
//! }
//! let fitted = Fit::new(Walk { trend: 1.0, sigma: 5.0 }, Ekf::new()).run(&[record])?;
//! println!("{fitted}");
//! assert!((fitted.model.trend - 2.0).abs() < 1e-4);
//! assert!((fitted.model.sigma - 1.0).abs() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bfgs;
mod bootstrap;
mod checked;
mod coordinate;
mod cost;
mod error;
mod estimate;
mod information;
mod likelihood;
mod multistart;
mod newton;
mod objective;
mod parameter_map;
mod particles;
mod penalty;
mod profile;
mod progress;
mod record;
mod replay;
mod report;
mod residuals;
mod resimulate;
mod warning;

pub use checked::{Checked, Corrected, ParticleLikelihood};
pub use error::{FitError, Obstacle};
pub use penalty::Penalty;
pub use progress::{Progress, Stop};
pub use record::Record;
pub use report::{Fitted, Gradient, Parameter};
pub use residuals::Residuals;
pub use warning::{Symptom, Warning};

use core::ops::{ControlFlow, RangeInclusive};
use std::string::String;
use std::vec::Vec;

use crate::error::Error;
use crate::estimator::Bounds;
use crate::filter::Method;
use crate::manifold::IntoVector;
use crate::model::{Fields, Model, Parameters};
use crate::tuning;
use coordinate::Coordinate;
use likelihood::RecordLikelihood;
use objective::{Fidelity, Iterate, Objective};
use profile::Profile;
use progress::Reporter;

/// A model with its starting values, and the method whose likelihood is to be maximised.
///
/// A parameter that reaches the model through something that cannot be differentiated is a compile
/// error here:
///
/// ```compile_fail,E0080
/// use carleman_runtime::{fit::Fit, prelude::*};
///
/// fn arrhenius(energy: f64) -> f64 { (-energy).exp() }
///
/// #[sde_model]
/// #[derive(Clone)]
/// struct Decay { energy: f64 }
///
/// #[sde_model]
/// impl Decay {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [-arrhenius(self.energy) * x] }
/// }
///
/// let fit = Fit::new(Decay { energy: 1.0 }, Ekf::new());
/// ```
#[derive(Clone, Debug)]
#[doc(alias("MLE", "maximum_likelihood", "system_identification", "calibration"))]
pub struct Fit<M: Model<N>, F, const N: usize> {
    model: M,
    method: F,
    held: Vec<String>,
    bounds: Result<Option<Bounds<f64, N>>, Error>,
    penalties: Vec<(String, Penalty)>,
    iteration_limit: Option<usize>,
    starts: usize,
    refits: usize,
    seed: u64,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize> Fit<M, F, N> {
    /// Starts from the values in `model`.
    pub fn new(model: M, method: F) -> Self {
        const {
            if let Some(message) = F::NO_GRADIENT {
                panic!("{}", message);
            }
            if let Some(message) = hidden_parameter::<M>() {
                panic!("{}", message);
            }
        }
        Self {
            model,
            method,
            held: Vec::new(),
            bounds: Ok(None),
            penalties: Vec::new(),
            iteration_limit: None,
            starts: tuning::MULTISTART_MAX_STARTS,
            refits: tuning::BOOTSTRAP_REFITS,
            seed: 0,
        }
    }

    /// Holds a field such as `"sigma"`, or one entry such as `"rates[2]"`, at its starting value.
    #[must_use]
    #[doc(alias = "fix")]
    pub fn hold(mut self, name: impl Into<String>) -> Self {
        self.held.push(name.into());
        self
    }

    /// Runs the filter with [bounds on the states](crate::Filter::set_bounds).
    #[must_use]
    pub fn bounds(
        mut self,
        lower: impl IntoVector<f64, N>,
        upper: impl IntoVector<f64, N>,
    ) -> Self {
        self.bounds = Bounds::new(lower.entries(), upper.entries(), M::__LAYOUT).map(Some);
        self
    }

    /// Adds a penalty, or prior, on a parameter.
    #[must_use]
    pub fn penalty(mut self, name: impl Into<String>, penalty: Penalty) -> Self {
        self.penalties.push((name.into(), penalty));
        self
    }

    /// The most iterations of one run of Newton's method. If the run from the given values needs
    /// more, the fit ends there.
    #[must_use]
    pub fn iteration_limit(mut self, iterations: usize) -> Self {
        self.iteration_limit = Some(iterations);
        self
    }

    /// The most starts, the given values being the first. The search ends sooner if three or more
    /// agree. The default is 24; with 1 it finds only a local maximum, which is quickest.
    #[doc(alias = "multistart")]
    #[must_use]
    pub fn starts(mut self, starts: usize) -> Self {
        self.starts = starts.max(1);
        self
    }

    /// How many records [`Self::check`] simulates and fits in each of its one or two rounds. The
    /// default is 40, and the least 8.
    #[must_use]
    pub fn refits(mut self, refits: usize) -> Self {
        self.refits = refits.max(tuning::BOOTSTRAP_MIN_REFITS);
        self
    }

    /// Seeds the starts and the check. The same seed gives the same result.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Maximises the summed log-likelihood of the records. The given values may be wrong by orders
    /// of magnitude. [`Fitted::stop`] says whether the search converged, and [`Fitted::warnings`]
    /// what speaks against the result.
    ///
    /// # Errors
    /// A [`FitError`] for a bad record, name or starting value. If the filter fails from every
    /// start, the error is that at the given values.
    pub fn run(&self, records: &[Record<M, N>]) -> Result<Fitted<M>, FitError> {
        self.run_with_progress(records, |_| ControlFlow::Continue(()))
    }

    /// As [`Self::run`], calling `progress` before each iteration. `Break` stops the search.
    ///
    /// # Errors
    /// Those of [`Self::run`].
    pub fn run_with_progress(
        &self,
        records: &[Record<M, N>],
        mut progress: impl FnMut(&Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Fitted<M>, FitError> {
        RecordLikelihood::new(self, records)?.estimate(&mut Reporter::new(Some(&mut progress)))
    }

    /// A parameter's confidence interval from its profile likelihood, for a `level` such as 0.95.
    /// An end that the data do not bound is that of the parameter's range.
    ///
    /// # Errors
    /// Those of [`Self::run`], and [`FitError::Level`] or [`FitError::NotTheMaximum`].
    #[doc(alias = "confidence_interval")]
    pub fn profile(
        &self,
        fitted: &Fitted<M>,
        records: &[Record<M, N>],
        name: &str,
        level: f64,
    ) -> Result<RangeInclusive<f64>, FitError> {
        let (likelihood, values) = self.resume(fitted, records)?;
        let maximum = Iterate { objective: likelihood.value(&values, Fidelity::Full)?, values };
        let coordinates = &likelihood.coordinates;
        let index = Coordinate::find(coordinates, name)?;
        Profile { objective: &likelihood, coordinates, index, maximum }
            .interval(level, fitted.parameters[index].standard_error)
    }

    /// Checks a fit by a parametric bootstrap, and corrects its bias and its intervals.
    ///
    /// The filter's likelihood is approximate for a nonlinear model, so a fit can look precise and be
    /// wrong. This simulates records like the real ones from the fitted model, and fits each. It also
    /// compares the likelihood with a particle filter's. It takes the time of some tens of fits.
    ///
    /// # Errors
    /// Those of [`Self::run`], and [`FitError::NotTheMaximum`] or [`FitError::TooFewRefits`].
    #[doc(alias("bootstrap", "bias_correction"))]
    pub fn check(
        &self,
        fitted: &Fitted<M>,
        records: &[Record<M, N>],
    ) -> Result<Checked<M>, FitError> {
        let (likelihood, values) = self.resume(fitted, records)?;
        likelihood.bootstrap(fitted, &values)
    }

    /// The likelihood that `fitted` has maximised, and the estimates.
    fn resume<'a>(
        &'a self,
        fitted: &Fitted<M>,
        records: &'a [Record<M, N>],
    ) -> Result<(RecordLikelihood<'a, M, F, N>, Vec<f64>), FitError> {
        let mut likelihood = RecordLikelihood::new(self, records)?;
        let values: Vec<_> = fitted.parameters.iter().map(|parameter| parameter.value).collect();
        let names = likelihood.coordinates.iter().map(|coordinate| &coordinate.name);
        if !names.eq(fitted.parameters.iter().map(|parameter| &parameter.name))
            || likelihood
                .log_likelihood(&values, Fidelity::Full)
                .is_ok_and(|own| own != fitted.log_likelihood)
        {
            return Err(FitError::NotTheMaximum);
        }
        likelihood.left_out.clone_from(&fitted.left_out);
        Ok((likelihood, values))
    }

    /// The log-likelihood at the starting values. Gates and penalties have no part in it.
    ///
    /// # Errors
    /// Those of [`Self::run`].
    pub fn log_likelihood(&self, records: &[Record<M, N>]) -> Result<f64, FitError> {
        let likelihood = RecordLikelihood::new(self, records)?;
        likelihood.log_likelihood(&Coordinate::starts(&likelihood.coordinates), Fidelity::Full)
    }

    /// The log-likelihood and its gradient at the starting values, for an optimiser or a sampler of
    /// your own.
    ///
    /// # Errors
    /// Those of [`Self::run`].
    pub fn gradient(&self, records: &[Record<M, N>]) -> Result<Gradient, FitError> {
        let likelihood = RecordLikelihood::new(self, records)?;
        let values = Coordinate::starts(&likelihood.coordinates);
        let score = likelihood.score(&values, Fidelity::Full)?;
        likelihood.reject_jumps(&values, &score)?;
        let names = likelihood.coordinates.into_iter().map(|coordinate| coordinate.name).collect();
        Ok(Gradient { log_likelihood: score.value, names, slopes: score.gradient })
    }
}

/// What to say of a fitted field that reaches the model through code that the macro cannot see.
const fn hidden_parameter<M: Fields + Parameters>() -> Option<&'static str> {
    let (mut declared, mut pairs) = (M::__DECLARED, M::__OPAQUE);
    while let [parameter, later @ ..] = declared {
        match pairs {
            [opaque, rest @ ..] => {
                let clashes = match opaque.field {
                    Some(field) => is_same(field.as_bytes(), parameter.name.as_bytes()),
                    None => true,
                };
                if clashes {
                    return Some(opaque.message);
                }
                pairs = rest;
            }
            [] => (declared, pairs) = (later, M::__OPAQUE),
        }
    }
    None
}

const fn is_same(a: &[u8], b: &[u8]) -> bool {
    match (a, b) {
        ([first, a @ ..], [other, b @ ..]) => *first == *other && is_same(a, b),
        _ => a.is_empty() && b.is_empty(),
    }
}
