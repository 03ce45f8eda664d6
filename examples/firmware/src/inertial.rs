//! A second of a 15-state navigator's predictions, for comparing ways to make them.

#[path = "../../../support/models/inertial.rs"]
mod model;

use core::hint::black_box;

use carleman_runtime::nalgebra::SVector;
pub use model::{DenseInertial, Inertial};

use crate::board::Board;

const VELOCITY: [f32; 3] = [1.0, -0.5, 0.25];

/// The mean at the start: the only error is in the velocity.
pub fn start() -> SVector<f32, 15> {
    SVector::from_fn(|i, _| VELOCITY.get(i.wrapping_sub(3)).copied().unwrap_or(0.0))
}

/// Measures `predict`, and reports the position that the filter's `mean` ends with.
pub fn run<F>(filter: F, predict: fn(&mut F) -> Option<()>, mean: fn(&F) -> SVector<f32, 15>) -> ! {
    let (mut board, mut filter) = (Board::new(200), black_box(filter));
    for _ in 0..200 {
        board.measure("prediction", &mut || predict(&mut filter));
    }
    board.finish(size_of::<F>(), mean(&filter).fixed_rows::<3>(6).into(), VELOCITY)
}
