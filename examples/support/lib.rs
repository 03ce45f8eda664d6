//! What the examples, tests and benchmarks share.

pub mod baselines;
pub mod data;
pub mod models;
pub mod tracks;
