//! Gaussians and Gaussian mixtures as values: what users give as a prior, read, and store.

mod categorical;
mod components;
mod gaussian;
mod markov_chain;
#[cfg(feature = "serde")]
mod stored;
mod weighted;

pub(crate) use categorical::Categorical;
pub use components::{Component, Components};
pub use gaussian::{Estimate, Gaussian, Prior};
pub use markov_chain::MarkovChain;
pub(crate) use markov_chain::{RateMatrix, TransitionProbabilities};
pub(crate) use weighted::WeightedGaussian;
