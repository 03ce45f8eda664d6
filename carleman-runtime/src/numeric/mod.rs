//! Linear algebra and integrators. Nothing here knows what a model or a filter is.

pub(crate) mod adaptive;
mod array;
pub(crate) mod definite;
pub(crate) mod dormand_prince;
pub(crate) mod events;
pub(crate) mod exponential;
pub(crate) mod given;
mod horner;
mod ldl;
mod matrix;
pub(crate) mod quadrature;
pub(crate) mod rows;
pub(crate) mod runge_kutta;
pub(crate) mod special;
mod tolerance;

pub use array::{Len, Size, Vector};
pub(crate) use horner::increment;
pub(crate) use ldl::Ldl;
pub use matrix::{Matrix, Square};
pub(crate) use matrix::{Reader, packed, triangle};
pub(crate) use tolerance::Tolerance;
