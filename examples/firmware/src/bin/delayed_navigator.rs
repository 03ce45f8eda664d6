//! The inertial navigator of 15 states on a delayed horizon, with fixes that are 0.2 s late.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[path = "../../../navigator/flight.rs"]
mod flight;
#[allow(dead_code, reason = "the tracker with a history is not used")]
#[path = "../../../navigator/model.rs"]
mod model;

use carleman_runtime::prelude::*;
use firmware::board::{self, Board};
use flight::{Flight, Tick};
use model::{NAVIGATOR, Navigator, SPREADS};

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut flight) =
        (Board::new(200), Flight::new(firmware::aircraft::normal_noise()));
    let deviations: [f32; 15] = core::array::from_fn(|i| SPREADS[i / 3]);
    let navigator = Gaussian::from_deviations(flight::start(), deviations)
        .and_then(|prior| Filter::new(NAVIGATOR, Ekf::new(), 0.0, prior).with_delay::<44>(0.2));
    let Ok(mut navigator) = navigator else { board::exit(false) };
    for _ in 0..800 {
        let Tick { time, imu, fix } = flight.tick();
        board.measure("tick", &mut || {
            let report = navigator.apply(time, Navigator::IMU.with(imu)).ok()?;
            if let Some(fix) = fix {
                navigator.correct(fix.time, Sample::new(fix.position).gate(21.1)).ok()?;
            }
            report.failure.is_none().then_some(())
        });
    }
    let [estimate, truth] =
        [navigator.parts().2, flight.truth.2].map(|own| own.scaled_axis().into());
    board.finish(size_of_val(&navigator), estimate, truth)
}
