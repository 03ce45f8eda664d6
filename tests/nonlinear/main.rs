//! Models that are strongly nonlinear over the spread of the estimate.

#[path = "../common/mod.rs"]
mod common;

mod basins;
mod corrections;
mod guards;
mod predictions;
mod saturation;
mod tracking;
