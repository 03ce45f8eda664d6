//! What a filter needs when all is not well: health, gates, consider states, edits and late samples.

#[path = "../common/mod.rs"]
mod common;

mod attitude;
mod cart;
mod consider;
mod delayed;
mod edits;
mod health;
mod history;
mod increments;
mod precision;
