//! Every threshold that decides something in the runtime, one file for each area.
//!
//! Each says what it trades, and ends with how its value was found:
//!
//! - *Derived*: it follows from an error bound or a distribution.
//! - *Convention*: the cited source uses it.
//! - *Tuned*: it was adjusted until the named cases passed, and may not suit others.
//! - *Judgement*: it seemed reasonable, and no alternative was measured.

mod budget;
mod covariance;
mod estimator;
mod filter;
#[cfg(feature = "fit")]
mod fit;
mod interacting;
mod likelihood;
mod manifold;
mod mixture;
mod model;
mod ode;
mod particles;
mod predictor;
mod propagate;
mod quadrature;
mod scalar;
#[cfg(feature = "simulate")]
mod simulate;
mod update;

pub(crate) use budget::*;
pub(crate) use covariance::*;
pub(crate) use estimator::*;
pub(crate) use filter::*;
#[cfg(feature = "fit")]
pub(crate) use fit::*;
pub(crate) use interacting::*;
pub(crate) use likelihood::*;
pub(crate) use manifold::*;
pub(crate) use mixture::*;
pub(crate) use model::*;
pub(crate) use ode::*;
pub(crate) use particles::*;
pub(crate) use predictor::*;
pub(crate) use propagate::*;
pub(crate) use quadrature::*;
pub(crate) use scalar::*;
#[cfg(feature = "simulate")]
pub(crate) use simulate::*;
pub(crate) use update::*;
