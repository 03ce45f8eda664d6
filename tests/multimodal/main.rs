//! Gaussian mixtures and particle filters, against the Kalman filter, a grid and closed forms.

#[path = "../common/mod.rs"]
mod common;

mod hypotheses;
mod linear;
mod non_gaussian;
mod particles;
mod rotations;
