//! The models of the papers and of the benchmarks.

#![allow(missing_docs, reason = "fields are named as in each model's equation")]

mod classic;
mod fitted;
mod hard;
mod inertial;
mod papers;
#[path = "../../examples/quadrotor/model.rs"]
mod quadrotor;
mod turn;

pub use classic::*;
pub use fitted::{Drug, Elastic, Heston, Predation};
pub use hard::*;
pub use inertial::{DenseInertial, Inertial};
pub use papers::*;
pub use quadrotor::*;
pub use turn::*;
