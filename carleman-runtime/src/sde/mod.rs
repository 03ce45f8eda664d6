//! Random paths of stochastic differential equations. Nothing here knows what a model is.

pub(crate) mod random;
