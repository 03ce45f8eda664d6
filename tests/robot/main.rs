//! Transitions, arguments and rotations.

#[path = "../common/mod.rs"]
mod common;

mod algebra;
mod arguments;
mod attitude;
mod planar;
mod tangent;
mod transitions;
