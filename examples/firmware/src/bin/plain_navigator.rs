//! The inertial navigator of 15 states with no `History`, so that its fixes must come on time.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[allow(dead_code, reason = "the tracker with a history is not used")]
#[path = "../../../navigator/model.rs"]
mod model;

use core::hint::black_box;

use carleman_runtime::prelude::*;
use firmware::aircraft::{self, Aircraft, GUESS, RATE, TICKS, Triple};
use firmware::board::{self, Board};
use model::{Imu, NAVIGATOR, Navigator, SPREADS};

/// A good fix's NIS exceeds this once in ten thousand.
const GATE: f32 = 21.1;
const FIX_EVERY: u32 = 40;
const OUTLIER_EVERY: u32 = 7 * FIX_EVERY;

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut aircraft, zero) = (Board::new(RATE), Aircraft::default(), Triple::zeros());
    let deviations: [f32; 15] = core::array::from_fn(|i| SPREADS[i / 3]);
    let Ok(prior) = Gaussian::from_deviations((zero, zero, GUESS, zero, zero), deviations) else {
        board::exit(false)
    };
    let mut filter = black_box(Filter::new(NAVIGATOR, Ekf::new(), 0.0, prior));

    for tick in 1..=TICKS {
        let aircraft::Imu { rate, force } = aircraft.advance(tick);
        board.measure("prediction", &mut || {
            filter.apply(Navigator::IMU.with(Imu { rate, force })).ok()
        });
        if tick % FIX_EVERY == 0 {
            let is_outlier = tick % OUTLIER_EVERY == 0;
            let fix =
                aircraft.position + aircraft.noise(if is_outlier { 80.0 } else { NAVIGATOR.fix });
            board.measure(if is_outlier { "gated_fix" } else { "fix" }, &mut || {
                let innovation = filter.correct(Sample::new(fix).gate(GATE)).ok()?;
                (innovation.rejected == is_outlier).then_some(())
            });
        }
    }
    board.finish(size_of_val(&filter), aircraft.attitude_error(filter.parts().2), [0.0; 3])
}
