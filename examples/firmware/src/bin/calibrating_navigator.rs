//! An inertial navigator of 23 states, which also finds the scale factors of its IMU and its clock's error.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use carleman_runtime::nalgebra::{UnitQuaternion, Vector2, Vector3};
use carleman_runtime::prelude::*;
use firmware::aircraft::{Aircraft, DT, GRAVITY, GUESS, Imu, RATE, TICKS};
use firmware::board::{self, Board};

type Triple = Vector3<f32>;
type State = (
    Triple,              // The position.
    Triple,              // The velocity.
    UnitQuaternion<f32>, // The attitude.
    Triple,              // The gyro's bias.
    Triple,              // The accelerometer's bias.
    Triple,              // The error of the gyro's scale.
    Triple,              // That of the accelerometer's.
    Vector2<f32>,        // The clock's offset and drift, as a distance and a speed.
);

/// For each part of the state.
const PRIOR_DEVIATIONS: [f32; 8] = [2.0, 0.3, 0.05, 0.005, 0.05, 0.01, 0.01, 3.0];
const FIX_DEVIATION: f32 = 1.5;
const FIX_EVERY: u32 = 40;

#[derive(Clone, Copy)]
struct Navigator {
    /// The spectral density of the process noise, for each part of the state.
    process_noise: [f32; 8],
    fix_variance: f32,
}

#[sde_model]
impl Navigator {
    #[transition]
    fn strapdown(&self, state: State, imu: Imu) -> State {
        let (position, velocity, attitude, rate_bias, force_bias, rate_scale, force_scale, clock) =
            state;
        let rate = imu.rate + imu.rate.component_mul(&rate_scale) - rate_bias;
        let force = imu.force + imu.force.component_mul(&force_scale) - force_bias;
        let gained = (attitude * force + GRAVITY) * DT;
        (
            position + (velocity + gained * 0.5) * DT,
            velocity + gained,
            attitude * UnitQuaternion::from_scaled_axis(rate * DT),
            rate_bias,
            force_bias,
            rate_scale,
            force_scale,
            Vector2::new(clock.x + clock.y * DT, clock.y),
        )
    }
    fn strapdown_noise(&self) -> [f32; 23] {
        core::array::from_fn(|i| self.process_noise[i / 3] * DT)
    }

    fn observe(&self, (position, ..): State) -> Triple {
        position
    }
    fn observe_noise(&self) -> [f32; 3] {
        [self.fix_variance; 3]
    }
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut aircraft, zero) = (Board::new(RATE), Aircraft::default(), Triple::zeros());
    let start = (zero, zero, GUESS, zero, zero, zero, zero, Vector2::zeros());
    let deviations: [f32; 23] = core::array::from_fn(|i| PRIOR_DEVIATIONS[i / 3]);
    let Ok(prior) = Gaussian::from_deviations(start, deviations) else { board::exit(false) };
    let model = Navigator {
        process_noise: [0.0, 4e-4, 4e-6, 1e-10, 1e-8, 0.0, 0.0, 1e-2],
        fix_variance: FIX_DEVIATION * FIX_DEVIATION,
    };
    let mut filter = black_box(Filter::new(model, Ekf::new(), 0.0, prior));

    for tick in 1..=TICKS {
        let imu = aircraft.advance(tick);
        board.measure("prediction", &mut || filter.apply(Navigator::STRAPDOWN.with(imu)).ok());
        if tick % FIX_EVERY == 0 {
            let fix = aircraft.position + aircraft.noise(FIX_DEVIATION);
            board.measure("fix", &mut || filter.correct(fix).ok().map(drop));
        }
    }
    board.finish(size_of_val(&filter), aircraft.attitude_error(filter.parts().2), [0.0; 3])
}
