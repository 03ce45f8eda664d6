//! A budget for each call, against the same call without one, a count of evaluations, and a grid.

#[path = "../common/mod.rs"]
mod common;

mod corrections;
mod models;
mod particles;
mod predictions;
mod promises;
