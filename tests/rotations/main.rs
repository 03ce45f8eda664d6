//! Rotations in the state, in the plane and in space.

#[path = "../common/mod.rs"]
mod common;

mod algebra;
mod attitude;
mod planar;
mod second_order;
mod transition_jacobian;
