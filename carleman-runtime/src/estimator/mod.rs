//! Estimators.

mod bounds;
mod mixture;
mod particles;

pub(crate) use bounds::Bounds;
pub use mixture::Mixture;
pub use particles::Particles;
