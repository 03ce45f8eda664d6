//! A simulated aircraft with an IMU, which rests for a second and then manoeuvres. The axes are
//! east, north and up.
//!
//! It calls no elementary function, so that those in a program's flash are the filter's.

use carleman_runtime::nalgebra::{Quaternion, UnitQuaternion, Vector3};

pub type Triple = Vector3<f32>;

/// Readings of the IMU a second.
pub const RATE: u32 = 200;
pub const DT: f32 = 1.0 / RATE as f32;
pub const TICKS: u32 = 4 * RATE;
pub const TAKE_OFF: u32 = RATE;
pub const GRAVITY: Triple = Triple::new(0.0, 0.0, -9.81);
/// The earth's magnetic field, of unit strength.
pub const FIELD: Triple = Triple::new(0.0, 0.6, -0.8);
/// What a filter is told of the attitude at the start. The truth is 0.15 rad away.
pub const GUESS: UnitQuaternion<f32> =
    UnitQuaternion::new_unchecked(Quaternion::new(0.8, 0.0, 0.0, 0.6));

const START: Quaternion<f32> = Quaternion::new(0.797_747, 0.012, 0.074, 0.598_31);
const GYRO_BIAS: Triple = Triple::new(0.004, -0.002, 0.003);
const FORCE_BIAS: Triple = Triple::new(0.03, -0.04, 0.02);
/// Of the oscillation along each axis, in radians a second.
const FREQUENCIES: Triple = Triple::new(2.1, 1.7, 2.9);

pub struct Aircraft {
    pub position: Triple,
    pub velocity: Triple,
    /// From the body to the earth.
    pub attitude: UnitQuaternion<f32>,
    sines: Triple,
    cosines: Triple,
    seed: u32,
}

/// One reading of the IMU.
#[derive(Clone, Copy)]
pub struct Imu {
    pub rate: Triple,
    pub force: Triple,
}

impl Default for Aircraft {
    fn default() -> Self {
        core::hint::black_box(Self {
            position: Triple::new(1.0, -1.5, 0.8),
            velocity: Triple::zeros(),
            attitude: UnitQuaternion::new_unchecked(START),
            sines: Triple::zeros(),
            cosines: Triple::repeat(1.0),
            seed: 1,
        })
    }
}

impl Aircraft {
    /// Moves on to `tick`, and reads the IMU.
    #[inline(never)]
    pub fn advance(&mut self, tick: u32) -> Imu {
        let mut acceleration = Triple::zeros();
        if tick > TAKE_OFF {
            self.sines += FREQUENCIES.component_mul(&self.cosines) * DT;
            self.cosines -= FREQUENCIES.component_mul(&self.sines) * DT;
            acceleration = self.cosines * 2.0;
        }
        let rate = self.sines.yzx();
        let imu = Imu {
            rate: rate + GYRO_BIAS + self.noise(0.003),
            force: self.in_body(acceleration - GRAVITY) + FORCE_BIAS + self.noise(0.05),
        };
        self.position += (self.velocity + acceleration * (0.5 * DT)) * DT;
        self.velocity += acceleration * DT;
        // To first order, which is good to 1e-7 rad at these rates.
        self.attitude *=
            UnitQuaternion::new_unchecked(Quaternion::from_parts(1.0, rate * (0.5 * DT)));
        self.attitude.renormalize_fast();
        imu
    }

    /// A vector of the earth's axes in those of the body.
    #[inline(never)]
    pub fn in_body(&self, vector: Triple) -> Triple {
        self.attitude.inverse() * vector
    }

    /// Uniform, with this standard deviation.
    #[inline(never)]
    pub fn noise(&mut self, deviation: f32) -> Triple {
        Triple::from_fn(|_, _| {
            self.seed = self.seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (self.seed as f32 / u32::MAX as f32 - 0.5) * 3.464 * deviation
        })
    }

    /// The rotation from the true attitude to `estimate`, in radians if it is small.
    #[inline(never)]
    pub fn attitude_error(&self, estimate: UnitQuaternion<f32>) -> [f32; 3] {
        ((estimate * self.attitude.inverse()).imag() * 2.0).into()
    }
}

/// Roughly normal, as a sum of three uniform numbers.
pub fn normal_noise() -> impl FnMut() -> f32 {
    let mut state = 1_u32;
    let mut uniform = move || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        state as f32 / u32::MAX as f32 - 0.5
    };
    move || 2.0 * (uniform() + uniform() + uniform())
}
