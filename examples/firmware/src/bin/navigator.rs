//! The inertial navigator of 15 states, with its late fixes.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[path = "../../../navigator/flight.rs"]
mod flight;
#[path = "../../../navigator/model.rs"]
mod model;

use firmware::board::{self, Board};
use flight::{Flight, Tick};
use model::Tracker;

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut flight) =
        (Board::new(200), Flight::new(firmware::aircraft::normal_noise()));
    let Ok(mut tracker) = Tracker::<44>::new(flight::start()) else { board::exit(false) };
    for _ in 0..800 {
        let Tick { time, imu, fix } = flight.tick();
        board.measure("prediction", &mut || tracker.take_imu(time, imu).ok());
        if let Some(fix) = fix {
            // An outlier is 80 m out.
            let is_outlier = fix.position.x - flight.truth.0.x > 40.0;
            let name = if is_outlier { "gated_late_fix" } else { "late_fix" };
            board.measure(name, &mut || tracker.take_fix(fix.time, fix.position).ok());
        }
    }
    let attitudes = [tracker.0.filter().parts().2, flight.truth.2];
    let [estimate, truth] = attitudes.map(|attitude| attitude.scaled_axis().into());
    board.finish(size_of_val(&tracker), estimate, truth)
}
