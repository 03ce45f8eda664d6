//! What a filter does in every method: sensors, bad input, late samples, smoothing and storage.

#[path = "../common/mod.rs"]
mod common;

mod bank;
mod covariances;
mod diffuse_prior;
mod field_cases;
mod generic_methods;
mod history;
mod sensor_arguments;
mod sensors;
mod smoother;
mod stored;
mod warnings;
mod work;
