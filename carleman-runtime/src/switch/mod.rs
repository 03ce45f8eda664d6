//! Finding where a model jumps or has a corner, so that no step passes over it.

mod clock;
mod surface;

pub(crate) use clock::{Clock, Piece};
pub(crate) use surface::{Board, Grip};
