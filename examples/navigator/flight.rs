//! A simulated flight, and what its sensors report. It uses nothing of the filter's.

use carleman_runtime::nalgebra::{UnitQuaternion, Vector3};
#[allow(unused_imports, reason = "without `std`, the sine comes from here")]
use carleman_runtime::prelude::*;

use super::model::{GRAVITY, Imu, NAVIGATOR, SPREADS, State, TICK};

/// The ticks between two fixes, which is also how late each arrives.
const FIX_TICKS: u32 = 40;
/// The seconds in which no fix arrives.
pub const OUTAGE: core::ops::Range<f64> = 30.0..40.0;
/// Every so many fixes, one is far out.
const OUTLIER_EVERY: u32 = 17;

/// What the filter is told to start from.
pub fn start() -> State {
    let zero = Vector3::zeros();
    (zero, Vector3::x() * 5.0, UnitQuaternion::from_euler_angles(0.1, -0.2, 2.0), zero, zero)
}

#[derive(Clone, Copy)]
pub struct Fix {
    pub time: f64,
    pub position: Vector3<f32>,
}

/// What arrives at one tick.
pub struct Tick {
    pub time: f64,
    pub imu: Imu,
    pub fix: Option<Fix>,
}

/// `normal` draws a standard normal number.
pub struct Flight<R> {
    pub truth: State,
    ticks: u32,
    underway: Option<Fix>,
    normal: R,
}

impl<R: FnMut() -> f32> Flight<R> {
    pub fn new(mut normal: R) -> Self {
        let [a, b, c, d, e] = SPREADS.map(|spread| Vector3::from_fn(|_, _| spread * normal()));
        let (position, velocity, q, ..) = start();
        let truth = (position + a, velocity + b, q * UnitQuaternion::new(c), d, e);
        Self { truth, ticks: 0, underway: None, normal }
    }

    pub fn tick(&mut self) -> Tick {
        let t = self.ticks as f32 * TICK;
        let wave = |rates: [f32; 3]| Vector3::from(rates).map(|rate| (rate * t + 1.0).sin());
        let (acceleration, rate) = (wave([0.5, 0.31, 0.9]) * 2.0, wave([0.7, 0.45, 0.2]) * 0.6);
        let mut noise = |spread: f32| Vector3::from_fn(|_, _| spread * (self.normal)());
        let ((position, velocity, q, gyro_bias, force_bias), root) = (&mut self.truth, TICK.sqrt());
        let imu = Imu {
            rate: rate + *gyro_bias + noise(NAVIGATOR.gyro / root),
            force: q.inverse() * (acceleration - GRAVITY)
                + *force_bias
                + noise(NAVIGATOR.accelerometer / root),
        };
        *position += (*velocity + acceleration * (0.5 * TICK)) * TICK;
        *velocity += acceleration * TICK;
        *q *= UnitQuaternion::new(rate * TICK);
        q.renormalize_fast();
        *gyro_bias += noise(NAVIGATOR.gyro_walk * root);
        *force_bias += noise(NAVIGATOR.accelerometer_walk * root);

        self.ticks += 1;
        let (time, mut fix) = (f64::from(self.ticks) * f64::from(TICK), None);
        if self.ticks.is_multiple_of(FIX_TICKS) {
            let is_outlier = self.ticks.is_multiple_of(FIX_TICKS * OUTLIER_EVERY);
            let error = noise(NAVIGATOR.fix) + Vector3::x() * if is_outlier { 80.0 } else { 0.0 };
            let made =
                (!OUTAGE.contains(&time)).then_some(Fix { time, position: *position + error });
            fix = core::mem::replace(&mut self.underway, made);
        }
        Tick { time, imu, fix }
    }
}
