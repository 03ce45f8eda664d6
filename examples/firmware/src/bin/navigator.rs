//! The inertial navigator of 15 states, with its late fixes. Only the IMU's steps are measured.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[path = "../../../navigator/flight.rs"]
mod flight;
#[path = "../../../navigator/model.rs"]
mod model;

use firmware::board::{self, Board};
use flight::{Flight, Tick};
use model::Tracker;

/// Roughly normal, as a sum of three uniform numbers.
fn noise() -> impl FnMut() -> f32 {
    let mut state = 1_u32;
    let mut uniform = move || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        state as f32 / u32::MAX as f32 - 0.5
    };
    move || 2.0 * (uniform() + uniform() + uniform())
}

fn fly(board: &mut Board) -> Option<()> {
    let (mut tracker, mut flight) =
        (Tracker::<44>::new(flight::start()).ok()?, Flight::new(noise()));
    for _ in 0..800 {
        let Tick { time, imu, fix } = flight.tick();
        board.measure(|| tracker.take_imu(time, imu)).ok()?;
        fix.map_or(Ok(()), |fix| tracker.take_fix(fix.time, fix.position)).ok()?;
    }
    let attitudes = [tracker.0.filter().parts().2, flight.truth.2];
    let [estimate, truth] = attitudes.map(|attitude| attitude.scaled_axis().into());
    board.report(estimate, truth);
    Some(())
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    board::exit(fly(&mut Board::new(200)).is_some())
}
