//! An aircraft in level flight, seen by a radar at the origin.

use carleman_runtime::prelude::*;

/// The states are x, y, their rates, and the rate of turn, which decays.
#[derive(Clone, Copy, Debug)]
pub struct Aircraft {
    pub acceleration_noise: f64,
    pub turn_noise: f64,
    pub turn_decay: f64,
}

#[sde_model]
impl Aircraft {
    fn drift(&self, [_, _, vx, vy, omega]: [f64; 5]) -> [f64; 5] {
        [vx, vy, -omega * vy, omega * vx, -self.turn_decay * omega]
    }
    fn diffusion(&self) -> [f64; 5] {
        [0.0, 0.0, self.acceleration_noise, self.acceleration_noise, self.turn_noise]
    }
    /// Range and azimuth.
    #[sensor(angles = [1])]
    fn radar(&self, [x, y, ..]: [f64; 5]) -> [f64; 2] {
        [x.hypot(y), y.atan2(x)]
    }
    fn radar_noise(&self) -> [f64; 2] {
        [50.0 * 50.0, 0.002 * 0.002]
    }
}
