//! The attitude example's model of 9 states, with each call that the example makes.

#![cfg_attr(target_os = "none", no_std, no_main)]

// The model names `std` only for what `core` has too.
#[cfg(target_os = "none")]
extern crate core as std;

#[path = "../../../attitude/model.rs"]
mod model;

use core::hint::black_box;

use carleman_runtime::prelude::*;
use firmware::aircraft::{Aircraft, DT, FIELD, GUESS, Imu, RATE, TAKE_OFF, TICKS};
use firmware::board::{self, Board};
use model::{Attitude, Triple};

/// Three standard deviations, which a reversed field exceeds.
const GATE: f32 = 9.0;
const OUTLIER_EVERY: u32 = 170;

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut aircraft, zero) = (Board::new(RATE), Aircraft::default(), Triple::zeros());
    let deviations: [f32; 9] = core::array::from_fn(|i| [0.1, 0.01, 0.3][i / 3]);
    let Ok(prior) = Gaussian::from_deviations((GUESS, zero, zero), deviations) else {
        board::exit(false)
    };
    let model = Attitude { rate: zero, force: zero, dt: DT };
    let mut filter = black_box(Filter::new(model, Ekf::new(), 0.0, prior));

    let mut time = 0.0;
    for tick in 1..=TICKS {
        let Imu { rate, force } = aircraft.advance(tick);
        let is_outlier = tick % OUTLIER_EVERY == 0;
        time += f64::from(DT);
        let field =
            aircraft.in_body(if is_outlier { -FIELD } else { FIELD }) + aircraft.noise(0.01);
        board.begin_step();
        board.measure("prediction", &mut || {
            *filter.model_mut() = Attitude { rate, force, dt: DT };
            filter.predict_to(time).ok()?;
            filter.apply(Attitude::IMU).ok()
        });
        board.measure("velocity", &mut || {
            filter.correct_with(Attitude::VELOCITY, [0.0; 3]).ok().map(drop)
        });
        board.measure(if is_outlier { "gated_compass" } else { "compass" }, &mut || {
            let sample = Sample::new(0.0).gate(GATE);
            let innovation = filter.correct_with(Attitude::COMPASS.with(field), sample).ok()?;
            (innovation.rejected == is_outlier).then_some(())
        });
        if tick <= TAKE_OFF {
            board.measure("rest", &mut || filter.correct_with(Attitude::REST, rate).ok().map(drop));
        }
        board.end_step();

        // The example makes these calls only when it is lost, so they are no part of a step.
        if tick == TAKE_OFF / 10 {
            board.measure("forgetting", &mut || filter.apply(Attitude::FORGET).ok());
            for _ in 0..3 {
                board.measure("rough_attitude", &mut || {
                    filter.correct_with(Attitude::ROUGH, GUESS).ok().map(drop)
                });
            }
        }
    }
    board.finish(size_of_val(&filter), aircraft.attitude_error(filter.parts().0), [0.0; 3])
}
