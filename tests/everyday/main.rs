//! Everyday models and inputs that are easy to get wrong, against closed forms.

#[path = "../common/mod.rs"]
mod common;

mod bonds;
mod clock;
mod covariances;
#[cfg(feature = "fit")]
mod gradients;
mod saturation;
mod surfaces;
mod tiles;
mod vague;
