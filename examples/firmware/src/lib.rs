//! A pendulum with unknown friction, followed at 20 Hz from an encoder and a gyro.
//!
//! Most programs in `src/bin` run this loop, each with another filter; the rest follow an aircraft.
//! On the host a program prints its estimate; on the board it also prints what each call cost.

#![no_std]

pub mod aircraft;
pub mod board;
pub mod by_hand;
pub mod inertial;
pub mod navigation;

use core::hint::black_box;

use carleman_runtime::Method;
use carleman_runtime::prelude::*;

/// Ticks a second. The encoder is read on even ticks and the gyro on odd ones.
const RATE: u32 = 20;
const TICKS: u32 = 200;
/// For a filter with a gate, every so many readings one is an outlier.
const OUTLIER_EVERY: u32 = 17;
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
    fn drift(&self, [angle, rate, friction]: [f32; 3]) -> [f32; 3] {
        [rate, -self.stiffness * angle.sin() - friction * rate, 0.0]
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

pub const ENCODER_VARIANCE: f32 = 4e-4;
pub const GYRO_VARIANCE: f32 = 2.5e-3;
pub const MODEL: Pendulum = Pendulum { stiffness: 9.81, torque_noise: 0.1, friction_noise: 0.01 };
const PRIOR_MEAN: [f32; 3] = [0.7, 0.0, 0.5];
const PRIOR_COVARIANCE: [[f32; 3]; 3] = [[0.01, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, 0.0, 0.04]];

#[derive(Clone, Copy)]
pub enum Reading {
    Encoder(f32),
    Gyro(f32),
}

/// What the loop needs of a filter.
pub trait Estimator {
    /// Whether it rejects outliers, and so is given some.
    const HAS_GATE: bool = false;

    /// `None` on a failure.
    fn predict(&mut self, time: f64) -> Option<()>;
    /// Whether the reading was rejected, or `None` on a failure.
    fn correct(&mut self, reading: Reading) -> Option<bool>;
    fn mean(&self) -> [f32; 3];
}

impl<F: Method<Pendulum, 3>> Estimator for Filter<Pendulum, F, 3> {
    fn predict(&mut self, time: f64) -> Option<()> {
        self.predict_to(time).ok()
    }

    fn correct(&mut self, reading: Reading) -> Option<bool> {
        match reading {
            Reading::Encoder(angle) => self.correct_with(Pendulum::ENCODER, [angle]).ok()?,
            Reading::Gyro(rate) => self.correct_with(Pendulum::GYRO, [rate]).ok()?,
        };
        Some(false)
    }

    fn mean(&self) -> [f32; 3] {
        Filter::mean(self).into()
    }
}

/// No filter at all, to measure the rest of the program.
impl Estimator for () {
    fn predict(&mut self, time: f64) -> Option<()> {
        black_box(time);
        Some(())
    }

    fn correct(&mut self, reading: Reading) -> Option<bool> {
        black_box(reading);
        Some(false)
    }

    fn mean(&self) -> [f32; 3] {
        black_box(PRIOR_MEAN)
    }
}

/// A filter whose parameters and settings are not known until run time.
pub fn filter<F: Method<Pendulum, 3>>(method: F) -> Option<Filter<Pendulum, F, 3>> {
    Some(black_box(Filter::new(MODEL, method, 0.0, prior()?)))
}

#[inline]
fn prior() -> Option<Gaussian<f32, 3>> {
    Gaussian::new(PRIOR_MEAN, PRIOR_COVARIANCE).ok()
}

/// Runs the loop, and reports the estimate, the truth and the costs.
pub fn run<E: Estimator>(estimator: Option<E>) -> ! {
    let (mut board, mut plant) = (board::Board::new(RATE), Plant::START);
    let Some(mut estimator) = estimator else { board::exit(false) };
    for tick in 1..=TICKS {
        board.wait_for_tick();
        let time = f64::from(tick) / f64::from(RATE);
        let is_outlier = E::HAS_GATE && tick.is_multiple_of(OUTLIER_EVERY);
        let (name, reading) = match plant.read(tick) {
            _ if is_outlier => ("gated_encoder", Reading::Encoder(3.0)),
            reading @ Reading::Encoder(_) => ("encoder", reading),
            reading @ Reading::Gyro(_) => ("gyro", reading),
        };
        board.begin_step();
        board.measure("prediction", &mut || estimator.predict(time));
        board.measure(name, &mut || {
            (estimator.correct(reading)? == (E::HAS_GATE && is_outlier)).then_some(())
        });
        board.end_step();
    }
    board.finish(size_of::<E>(), estimator.mean(), plant.state)
}

/// Stands in for the world.
struct Plant {
    state: [f32; 3],
    /// Those of the angle, which turn with it. A call of `sin` would put code in the program without a
    /// filter, and so hide a part of each filter's flash.
    sine: f32,
    cosine: f32,
    noise: u32,
}

impl Plant {
    const START: Self =
        Self { state: [0.8, 0.0, 0.3], sine: 0.717_356_1, cosine: 0.696_706_7, noise: 1 };

    fn read(&mut self, tick: u32) -> Reading {
        const SUBSTEPS: u32 = 50;
        const STEP: f32 = 1.0 / (RATE * SUBSTEPS) as f32;
        for _ in 0..SUBSTEPS {
            let [angle, rate, friction] = &mut self.state;
            *rate -= (MODEL.stiffness * self.sine + *friction * *rate) * STEP;
            let turn = *rate * STEP;
            let (sine, cosine, kept) = (self.sine, self.cosine, 1.0 - 0.5 * turn * turn);
            *angle += turn;
            (self.sine, self.cosine) = (kept * sine + turn * cosine, kept * cosine - turn * sine);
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
