//! Gaussians and Gaussian mixtures as values: what users give as a prior, read, and store.

mod components;
mod gaussian;
#[cfg(feature = "serde")]
mod stored;
mod weighted;

pub use components::{Component, Components};
pub use gaussian::{Estimate, Gaussian, Prior};
pub(crate) use weighted::WeightedGaussian;
