//! Measurement updates.

mod innovation;
pub(crate) mod posterior_moments;
pub(crate) mod regression;
pub(crate) mod tilted;

pub use innovation::{Innovation, autocorrelation};
