//! Filters of many states, against dense matrices.

#[path = "../common/mod.rs"]
mod common;

mod loops;
mod packed;
mod tiles;
