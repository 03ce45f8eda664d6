//! A flight of the inertial navigator of 15 states, whose fixes come on time.

#[allow(dead_code, reason = "the tracker with a history is not used")]
#[path = "../../navigator/model.rs"]
mod model;

use core::hint::black_box;

use carleman_runtime::Method;
use carleman_runtime::prelude::*;
use model::{Imu, NAVIGATOR, Navigator, SPREADS};

use crate::aircraft::{self, Aircraft, GUESS, RATE, TICKS, Triple};
use crate::board::{self, Board};

/// A good fix's NIS exceeds this once in ten thousand.
const GATE: f32 = 21.1;
const FIX_EVERY: u32 = 40;
const OUTLIER_EVERY: u32 = 7 * FIX_EVERY;

/// Measures each call of the filter with this method.
pub fn run(method: impl Method<Navigator, 15>) -> ! {
    let (mut board, mut aircraft, zero) = (Board::new(RATE), Aircraft::default(), Triple::zeros());
    let deviations: [f32; 15] = core::array::from_fn(|i| SPREADS[i / 3]);
    let Ok(prior) = Gaussian::from_deviations((zero, zero, GUESS, zero, zero), deviations) else {
        board::exit(false)
    };
    let mut filter = black_box(Filter::new(NAVIGATOR, method, 0.0, prior));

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
