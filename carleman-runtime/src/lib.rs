//! Predict and filter stochastic differential equations that are written as plain Rust.
//!
//! [`sde_model`] does the calculus at compile time. This crate runs the result with no heap and
//! no panics, with all dimensions checked by the compiler.
//!
//! ```
//! use carleman_runtime::prelude::*;
//!
//! struct Pendulum {
//!     sigma: f64,
//! }
//!
//! #[sde_model(degree = 3)]
//! impl Pendulum {
//!     fn drift(&self, [angle, rate]: [f64; 2]) -> [f64; 2] {
//!         [rate, -9.81 * angle.sin() - 0.2 * rate]
//!     }
//!     fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
//!         [0.0, self.sigma]
//!     }
//!     fn observe(&self, [angle, _]: [f64; 2]) -> [f64; 1] {
//!         [angle]
//!     }
//!     fn observe_noise(&self) -> [[f64; 1]; 1] {
//!         [[0.01]]
//!     }
//! }
//!
//! let prior = Gaussian::new([1.5, 0.0], [[0.1, 0.0], [0.0, 0.1]])?;
//! let mut filter = Pendulum { sigma: 0.7 }.filter(0.0, prior);
//! filter.predict_to(1.0)?;
//! let innovation = filter.correct([-1.1])?;
//! assert!(innovation.nis < 1.0);
//! # Ok::<(), carleman_runtime::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | follow a state through samples | [`Filter`], with a [`Method`] |
//! | follow a belief with several modes | [`Mixture`] or [`Particles`] |
//! | keep a vague prior precise in `f32` | [`Ud`] |
//! | follow a system that switches among models | [`Imm`] |
//! | follow a target through clutter | [`Filter::associate`], with a [`Pda`] |
//! | cap the work of each call | [`Budgeted`] |
//! | apply a dose or an increment | [`Filter::apply`] |
//! | estimate an orientation | a state of [`Parts`] |
//! | look ahead from a known point | [`Predictor`] |
//! | take samples that arrive late | [`History`], or [`DelayedHorizon`] for a constant cost |
//! | revise the past with later samples | [`Smoother`] |
//! | test that the macro has read a model rightly | [`check_model`] |
//!
//! | Feature | Adds |
//! |---|---|
//! | `std` (default) | the platform's own elementary functions, and fused multiply-add |
//! | `simulate` | `Simulator` and `Predictor::simulate`: sample paths, measurements and averages |
//! | `fit` | the module `fit`: maximum likelihood; the only part that allocates |
//! | `bank` | the module `bank`: many filters over SIMD lanes |
//! | `serde`, `defmt` | storing and logging estimates |

#![no_std]
#![cfg_attr(
    not(test),
    warn(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::missing_errors_doc)
)]

#[cfg(feature = "std")]
extern crate std;

#[cfg(feature = "bank")]
pub mod bank;
mod covariance;
mod distribution;
mod error;
mod estimator;
mod filter;
#[cfg(feature = "fit")]
pub mod fit;
mod likelihood;
mod linalg;
mod manifold;
mod meter;
mod model;
mod ode;
mod predictor;
mod propagate;
mod quadrature;
mod scalar;
mod sde;
#[cfg(feature = "simulate")]
mod simulate;
mod smooth;
mod tuning;
mod update;
mod warnings;

pub use carleman_macros::sde_model;
pub use nalgebra;
#[cfg(feature = "simulate")]
pub use rand_core;

pub use distribution::{Component, Components, Estimate, Gaussian, MarkovChain, Prior};
pub use error::{Error, Input, Setting};
pub use estimator::{
    Association, Budgeted, GaussianMethod, LikeliestCandidate, Mixture, Particles, Pda,
};
pub use filter::{
    Consistency, DelayedHorizon, DelayedHorizonOf, Edit, Filter, History, HistoryOf, HorizonReport,
    Imm, Method, SensorStatistics, Statistics,
};
pub use likelihood::{Measurement, Sample};
pub use manifold::{IntoMatrix, IntoVector, Parts};
pub use model::check::check_model;
pub use model::{
    Argument, Expectation, HasSensor, HasTransition, KernelCost, KernelRole, Model, Observe,
    Sensor, Transition,
};
pub use predictor::{PredictError, Prediction, Predictor, Series, Source};
pub use propagate::{Bilinear, Carleman, Ekf, FixedSteps, LocalLinear, Midpoint, Smoothable, Ud};
pub use scalar::Float;
#[cfg(feature = "simulate")]
pub use simulate::{Scheme, Simulator};
pub use smooth::{Slot, Smoother};
pub use update::{Innovation, autocorrelation};
pub use warnings::{Fallback, Warnings};

/// What nearly every program needs.
pub mod prelude {
    /// Without `std`, `sin`, `sqrt` and their kin come from this trait.
    #[cfg(not(feature = "std"))]
    pub use num_traits::Float as _;

    pub use crate::{Bilinear, Carleman, Ekf, Filter, Gaussian, LocalLinear, Sample, sde_model};
}

/// For generated code alone. Nothing here is stable.
#[doc(hidden)]
pub mod __private {
    pub use crate::linalg::congruence::{transform_rows, transform_wide_rows};
    pub use crate::linalg::{Len, StaticLen};
    pub use crate::manifold::Layout;
    pub use crate::model::generated::*;
    pub use crate::scalar::{Binary, Literal, Number, Real as RealNumber, Unary};
}
