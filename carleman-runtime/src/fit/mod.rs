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

mod axis;
mod coordinate;
mod curvature;
mod error;
mod likelihood;
mod objective;
mod record;
mod replay;
mod report;
mod search;

pub use error::FitError;
pub use record::Record;
pub use report::{Fitted, Gradient, Parameter, Progress, Residuals, Stop};

use core::ops::ControlFlow;
use std::string::String;
use std::vec::Vec;

use self::likelihood::Likelihood;
use crate::convert::IntoVector;
use crate::error::Error;
use crate::filter::{Bounds, Method};
use crate::generated::{Fields, Parameters};
use crate::model::Model;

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
pub struct Fit<M: Model<N>, F, const N: usize> {
    model: M,
    method: F,
    held: Vec<String>,
    bounds: Result<Option<Bounds<f64, N>>, Error>,
    iteration_limit: usize,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize> Fit<M, F, N> {
    /// Starts from the values in `model`.
    pub fn new(model: M, method: F) -> Self {
        const {
            if let Some(message) = F::__NO_GRADIENT {
                panic!("{}", message);
            }
            if let Some(message) = hidden_parameter::<M>() {
                panic!("{}", message);
            }
        }
        Self { model, method, held: Vec::new(), bounds: Ok(None), iteration_limit: 200 }
    }

    /// Holds a field such as `"sigma"`, or one entry such as `"rates[2]"`, at its starting value.
    #[must_use]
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

    /// The most iterations of the search. The default is 200.
    #[must_use]
    pub fn iteration_limit(mut self, iterations: usize) -> Self {
        self.iteration_limit = iterations;
        self
    }

    /// Maximises the summed log-likelihood of the records. [`Fitted::stop`] says whether the search
    /// converged.
    ///
    /// # Errors
    /// A [`FitError`] for a bad record, name or starting value, or if the filter fails at the
    /// starting values. A failure further on only makes the search step back.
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
        let likelihood = Likelihood::new(self, records)?;
        if likelihood.coordinates.is_empty() {
            return Err(FitError::NothingToFit);
        }
        let gradient = |values: &[f64]| likelihood.gradient(values);
        let optimum = search::maximise(
            &likelihood.coordinates,
            &gradient,
            self.iteration_limit,
            &mut progress,
        )?;
        likelihood.check_zeros(&optimum.values, &gradient(&optimum.values)?)?;
        let account = likelihood.account(&optimum.values)?;
        Ok(Fitted::new(
            likelihood.model_at(&optimum.values),
            &likelihood.coordinates,
            optimum,
            account,
        ))
    }

    /// The log-likelihood at the starting values.
    ///
    /// # Errors
    /// Those of [`Self::run`].
    pub fn log_likelihood(&self, records: &[Record<M, N>]) -> Result<f64, FitError> {
        let likelihood = Likelihood::new(self, records)?;
        likelihood.value(&likelihood.start())
    }

    /// The log-likelihood and its gradient at the starting values, for an optimiser or a sampler of
    /// your own.
    ///
    /// # Errors
    /// Those of [`Self::run`].
    pub fn gradient(&self, records: &[Record<M, N>]) -> Result<Gradient, FitError> {
        let likelihood = Likelihood::new(self, records)?;
        let slope = likelihood.gradient(&likelihood.start())?;
        likelihood.check_zeros(&likelihood.start(), &slope)?;
        let names = likelihood.coordinates.into_iter().map(|coordinate| coordinate.name).collect();
        Ok(Gradient { log_likelihood: slope.value, names, slopes: slope.gradient })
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
