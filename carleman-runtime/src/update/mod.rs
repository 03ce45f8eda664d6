//! Measurement updates.

mod innovation;

pub use innovation::{Innovation, autocorrelation};
