//! Filters of many states, against dense matrices.

#[path = "../common/mod.rs"]
mod common;

mod blocks;
mod loops;
mod margin;
mod packed;
mod tiles;
