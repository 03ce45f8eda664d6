//! Counts, censored samples and heavy tails, against fine grids and simulation.

#[path = "../common/mod.rs"]
mod common;

mod bad_input;
mod grid;
mod methods;
mod models;
mod varying_noise;
