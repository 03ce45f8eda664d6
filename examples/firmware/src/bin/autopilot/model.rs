//! An error-state filter of 24 states, of the kind that an autopilot runs.
//!
//! With the IMU's rate ω and specific force f over a step h, and their biases b and c:
//! q ← q exp((ω − b) h), v ← v + (q (f − c) + g) h and p ← p + v h. The other states are random walks.

use carleman_runtime::nalgebra::{UnitQuaternion, Vector2};
use carleman_runtime::prelude::*;
use firmware::aircraft::{GRAVITY, Imu, Triple};

pub type State = (
    UnitQuaternion<f32>, // The attitude, from the body to the earth.
    Triple,              // The velocity.
    Triple,              // The position.
    Triple,              // The gyro's bias.
    Triple,              // The accelerometer's bias.
    Triple,              // The earth's magnetic field.
    Triple,              // The aircraft's own field, in its axes.
    Vector2<f32>,        // The horizontal wind.
    f32,                 // The height of the ground.
);

/// Repeats a value for each of the state's nine parts over the components of that part.
pub fn by_component(parts: [f32; 9]) -> [f32; 24] {
    let mut components = core::array::from_fn(|i| parts[i / 3]);
    components[23] = parts[8];
    components
}

#[derive(Clone, Copy)]
pub struct Autopilot {
    /// The seconds between two readings of the IMU.
    pub step: f32,
    /// The spectral density of the process noise, for each part of the state.
    pub process_noise: [f32; 9],
    pub height_variance: f32,
    pub field_variance: f32,
}

#[sde_model]
impl Autopilot {
    #[transition]
    fn strapdown(&self, state: State, imu: Imu) -> State {
        let (attitude, velocity, position, b, c, earth_field, own_field, wind, ground) = state;
        let acceleration = attitude * (imu.force - c) + GRAVITY;
        (
            attitude * UnitQuaternion::from_scaled_axis((imu.rate - b) * self.step),
            velocity + acceleration * self.step,
            position + velocity * self.step,
            b,
            c,
            earth_field,
            own_field,
            wind,
            ground,
        )
    }
    fn strapdown_noise(&self) -> [f32; 24] {
        by_component(self.process_noise.map(|density| density * self.step))
    }

    #[sensor]
    fn altimeter(&self, state: State) -> f32 {
        state.2.z
    }
    fn altimeter_noise(&self) -> f32 {
        self.height_variance
    }

    /// The field along the body's first axis. An autopilot takes the axes one at a time.
    #[sensor]
    fn magnetometer(&self, (attitude, .., earth_field, own_field, _, _): State) -> f32 {
        (attitude.inverse() * earth_field).x + own_field.x
    }
    fn magnetometer_noise(&self) -> f32 {
        self.field_variance
    }
}
