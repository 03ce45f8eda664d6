//! Each Gaussian method, against its paper, closed forms and simulation.

#[path = "../common/mod.rs"]
mod common;

mod bilinear;
mod corrections;
mod fixed_steps;
mod local_linear;
mod moment_equations;
