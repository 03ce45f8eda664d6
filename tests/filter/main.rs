//! The filter, in every method.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "bank")]
mod bank;
mod bilinear;
mod corrections;
mod curved;
mod field_cases;
mod history;
mod large;
mod local_linear;
mod moments;
mod properties;
mod sensors;
mod smoother;
#[cfg(feature = "serde")]
mod stored;
mod tracks;
mod wide;
mod work;
