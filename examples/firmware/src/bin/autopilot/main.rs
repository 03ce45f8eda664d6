//! A flight filter of 24 states, with an IMU at 200 Hz, and a height and a magnetometer at 20 Hz.

#![cfg_attr(target_os = "none", no_std, no_main)]

mod model;

use core::hint::black_box;

use carleman_runtime::nalgebra::Vector2;
use carleman_runtime::prelude::*;
use firmware::aircraft::{Aircraft, DT, FIELD, GUESS, Imu, RATE, TICKS, Triple};
use firmware::board::{self, Board};
use model::{Autopilot, by_component};

const HEIGHT_DEVIATION: f32 = 0.05;
const FIELD_DEVIATION: f32 = 0.01;
const MODEL: Autopilot = Autopilot {
    step: DT,
    process_noise: [1e-6, 4e-4, 0.0, 1e-8, 1e-7, 1e-8, 1e-8, 1e-2, 1e-1],
    height_variance: HEIGHT_DEVIATION * HEIGHT_DEVIATION,
    field_variance: FIELD_DEVIATION * FIELD_DEVIATION,
};
const PRIOR_DEVIATIONS: [f32; 9] = [0.1, 0.3, 2.0, 0.005, 0.05, 0.02, 0.02, 1.0, 1.0];
/// A good sample's NIS exceeds this once in ten thousand.
const GATE: f32 = 15.1;
const SAMPLE_EVERY: u32 = 10;
const OUTLIER_EVERY: u32 = 17 * SAMPLE_EVERY;

#[inline(never)]
fn predict(filter: &mut Filter<Autopilot, Ekf, 24>, imu: Imu) -> Option<()> {
    filter.apply(Autopilot::STRAPDOWN.with(imu)).ok()
}

/// Whether the gate rejected the sample, or `None` on a failure.
#[inline(never)]
fn magnetometer(filter: &mut Filter<Autopilot, Ekf, 24>, field: f32) -> Option<bool> {
    let sample = Sample::new(field).gate(GATE);
    Some(filter.correct_with(Autopilot::MAGNETOMETER, sample).ok()?.rejected)
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut aircraft, zero) = (Board::new(RATE), Aircraft::default(), Triple::zeros());
    let start = (GUESS, zero, zero, zero, zero, FIELD, zero, Vector2::zeros(), 0.0);
    let Ok(prior) = Gaussian::from_deviations(start, by_component(PRIOR_DEVIATIONS)) else {
        board::exit(false)
    };
    let mut filter = black_box(Filter::new(MODEL, Ekf::new(), 0.0, prior));

    for tick in 1..=TICKS {
        let imu = aircraft.advance(tick);
        board.measure("prediction", &mut || predict(&mut filter, imu));
        if tick % SAMPLE_EVERY != 0 {
            continue;
        }
        let is_outlier = tick % OUTLIER_EVERY == 0;
        let errors = aircraft.noise(1.0).add_scalar(if is_outlier { 100.0 } else { 0.0 });
        let height = aircraft.position.z + HEIGHT_DEVIATION * errors.x;
        let field = aircraft.in_body(FIELD).x + FIELD_DEVIATION * errors.y;
        board.measure(if is_outlier { "gated_height" } else { "height" }, &mut || {
            let sample = Sample::new(height).gate(GATE);
            let innovation = filter.correct_with(Autopilot::ALTIMETER, sample).ok()?;
            (innovation.rejected == is_outlier).then_some(())
        });
        board.measure(if is_outlier { "gated_magnetometer" } else { "magnetometer" }, &mut || {
            (magnetometer(&mut filter, field)? == is_outlier).then_some(())
        });
    }
    // The height, the rate of climb and the tilt about the east, which these sensors can observe.
    let (attitude, velocity, position, ..) = filter.parts();
    let truth = [aircraft.position.z, aircraft.velocity.z, 0.0];
    let estimate = [position.z, velocity.z, aircraft.attitude_error(attitude)[0]];

    // An exact sample leaves the covariance singular, with no margin to spare a factorization.
    let field = aircraft.in_body(FIELD).x;
    filter.model_mut().field_variance = 0.0;
    filter.model_mut().process_noise = [0.0; 9];
    board.measure("singular_update", &mut || magnetometer(&mut filter, field).map(drop));
    for tick in TICKS + 1..TICKS + SAMPLE_EVERY {
        let imu = aircraft.advance(tick);
        board.measure("singular_prediction", &mut || predict(&mut filter, imu));
    }
    board.finish(size_of_val(&filter), estimate, truth)
}
