//! Gaussian mixtures and particle filters, against the Kalman filter, a grid and closed forms.

#[path = "../common/mod.rs"]
mod common;

mod diversity;
mod hypotheses;
mod light_modes;
mod linear;
mod non_gaussian;
mod particles;
mod rotations;
mod sharp_likelihoods;
mod thresholds;
