//! Mixtures, particles and simulated expectations, against the Kalman filter, a grid and closed forms.

#[path = "../common/mod.rs"]
mod common;

mod hypotheses;
mod linear;
mod particles;
mod payoffs;
mod rotations;
mod shapes;
