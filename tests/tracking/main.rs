//! Interacting models and data association.

#[path = "../common/mod.rs"]
mod common;

mod association;
mod bad_input;
mod interacting;
mod models;
mod probabilities;
mod rotations;
mod textbook;
