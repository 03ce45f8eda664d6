//! The example `autopilot`, in the last seconds of its flight, with all three faults.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[path = "../../../autopilot/flight.rs"]
mod flight;
#[path = "../../../autopilot/model.rs"]
mod model;

use firmware::board::{self, Board};
use flight::{Flight, Plan, RATE, Tick};
use model::{Estimator, Faults};

const PLAN: Plan = Plan { distance: 20_000.0, outage: 2.0..3.5, disturbance: 4.0..4.5, step: 5.0 };

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut flight) =
        (Board::new(RATE), Flight::new(&PLAN, firmware::aircraft::normal_noise()));
    let Ok(mut estimator) = Estimator::new(PLAN.start()) else { board::exit(false) };
    let mut shown = Faults::default();
    for _ in 0..6 * RATE {
        let Tick { time, imu, readings } = flight.tick();
        board.measure("tick", &mut || {
            estimator.take_imu(time, imu).ok()?.failure.is_none().then_some(())
        });
        let faults = estimator.faults();
        shown.gnss |= faults.gnss;
        shown.barometer |= faults.barometer;
        shown.magnetometer |= faults.magnetometer;
        for own in readings.iter().flatten() {
            let name = if faults.barometer { "sample_with_an_edit" } else { "sample" };
            board.measure(name, &mut || estimator.take(own.time, own.reading).ok());
        }
    }
    if !(shown.gnss
        && shown.barometer
        && shown.magnetometer
        && estimator.faults() == Faults::default())
    {
        board::exit(false)
    }
    let error = (estimator.0.parts().0 * flight.truth.0.inverse()).imag() * 2.0;
    board.finish(size_of_val(&estimator), error.into(), [0.0; 3])
}
