//! Counts, intervals and heavy tails, against fine grids and simulation.

#[path = "../common/mod.rs"]
mod common;

mod everywhere;
mod grid;
mod mistakes;
mod models;
