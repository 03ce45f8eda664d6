//! A pendulum with unknown friction, followed at 20 Hz from an encoder and a gyro.
//!
//! Each program in `src/bin` runs the same loop with another filter. On the host it prints its
//! estimate; on the board it also prints what the filter cost.

#![no_std]

pub mod board;
pub mod by_hand;
pub mod inertial;

use core::hint::black_box;

use carleman_runtime::Method;
use carleman_runtime::prelude::*;

/// Ticks a second. The encoder is read on even ticks and the gyro on odd ones.
const RATE: u32 = 20;
const TICKS: u32 = 200;
/// Runge–Kutta steps a tick.
pub const STEPS: usize = 4;

#[derive(Clone, Copy)]
pub struct Pendulum {
    /// g / l.
    pub stiffness: f32,
    pub torque_noise: f32,
    pub friction_noise: f32,
}

#[sde_model(degree = 4)]
impl Pendulum {
    pub fn drift(&self, [angle, rate, friction]: [f32; 3]) -> [f32; 3] {
        // The sine to fifth order, which is good to 2e-4 within a radian. A true sine without `std`
        // works in `f64`, which this processor does in software.
        let square = angle * angle;
        let sine = angle * (1.0 - square * (1.0 / 6.0 - square / 120.0));
        [rate, -self.stiffness * sine - friction * rate, 0.0]
    }
    fn diffusion(&self, _: [f32; 3]) -> [f32; 3] {
        [0.0, self.torque_noise, self.friction_noise]
    }
    #[sensor]
    fn encoder(&self, [angle, _, _]: [f32; 3]) -> f32 {
        angle
    }
    fn encoder_noise(&self) -> f32 {
        ENCODER_VARIANCE
    }
    #[sensor]
    fn gyro(&self, [_, rate, _]: [f32; 3]) -> f32 {
        rate
    }
    fn gyro_noise(&self) -> f32 {
        GYRO_VARIANCE
    }
}

const ENCODER_VARIANCE: f32 = 4e-4;
const GYRO_VARIANCE: f32 = 2.5e-3;
const MODEL: Pendulum = Pendulum { stiffness: 9.81, torque_noise: 0.1, friction_noise: 0.01 };
const PRIOR_MEAN: [f32; 3] = [0.7, 0.0, 0.5];
const PRIOR_COVARIANCE: [[f32; 3]; 3] = [[0.01, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, 0.0, 0.04]];

#[derive(Clone, Copy)]
pub enum Reading {
    Encoder(f32),
    Gyro(f32),
}

/// What the loop needs of a filter.
pub trait Estimator {
    /// Predicts to `time` and corrects. `None` on a failure.
    fn step(&mut self, time: f64, reading: Reading) -> Option<()>;
    fn mean(&self) -> [f32; 3];
}

impl<F: Method<Pendulum, 3>> Estimator for Filter<Pendulum, F, 3> {
    #[inline(never)]
    fn step(&mut self, time: f64, reading: Reading) -> Option<()> {
        self.predict_to(time).ok()?;
        match reading {
            Reading::Encoder(angle) => self.correct_with(Pendulum::ENCODER, [angle]).ok()?,
            Reading::Gyro(rate) => self.correct_with(Pendulum::GYRO, [rate]).ok()?,
        };
        Some(())
    }

    fn mean(&self) -> [f32; 3] {
        Filter::mean(self).into()
    }
}

/// No filter at all, to measure the rest of the program.
impl Estimator for () {
    #[inline(never)]
    fn step(&mut self, time: f64, reading: Reading) -> Option<()> {
        black_box((time, reading));
        Some(())
    }

    fn mean(&self) -> [f32; 3] {
        black_box(PRIOR_MEAN)
    }
}

/// A filter whose parameters and settings are not known until run time.
pub fn filter<F: Method<Pendulum, 3>>(method: F) -> Option<Filter<Pendulum, F, 3>> {
    let prior = Gaussian::new(PRIOR_MEAN, PRIOR_COVARIANCE).ok()?;
    Some(black_box(Filter::new(MODEL, method, 0.0, prior)))
}

/// Runs the loop, and reports the estimate, the truth and the costs.
pub fn run(estimator: Option<impl Estimator>) -> ! {
    let (mut board, mut plant) =
        (board::Board::new(RATE), Plant { state: [0.8, 0.0, 0.3], noise: 1 });
    let Some(mut estimator) = estimator else { board::exit(false) };
    for tick in 1..=TICKS {
        board.wait_for_tick();
        let (time, reading) = (f64::from(tick) / f64::from(RATE), plant.read(tick));
        if board.measure(|| estimator.step(time, reading)).is_none() {
            board::exit(false);
        }
    }
    board.report(estimator.mean(), plant.state);
    board::exit(true)
}

/// Stands in for the world.
struct Plant {
    state: [f32; 3],
    noise: u32,
}

impl Plant {
    fn read(&mut self, tick: u32) -> Reading {
        const SUBSTEPS: u32 = 50;
        for _ in 0..SUBSTEPS {
            self.state[1] += MODEL.drift(self.state)[1] / (RATE * SUBSTEPS) as f32;
            self.state[0] += self.state[1] / (RATE * SUBSTEPS) as f32;
        }
        self.noise = self.noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let error = self.noise as f32 / u32::MAX as f32 - 0.5;
        if tick.is_multiple_of(2) {
            Reading::Encoder(self.state[0] + 0.07 * error)
        } else {
            Reading::Gyro(self.state[1] + 0.17 * error)
        }
    }
}

/// Makes a program that runs the loop with one filter.
#[macro_export]
macro_rules! program {
    ($estimator:expr) => {
        #[cfg_attr(target_os = "none", cortex_m_rt::entry)]
        fn main() -> ! {
            $crate::run($estimator)
        }
    };
}
