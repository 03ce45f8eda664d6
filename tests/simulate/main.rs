//! Sample paths, simulated measurements and Monte Carlo expectations.

#[path = "../common/mod.rs"]
mod common;

mod expectations;
mod paths;
