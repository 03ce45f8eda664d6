//! An aircraft in a coordinated turn, seen by a radar at the origin.

use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector};

/// The states are x, its rate, y, its rate, z, its rate, and the rate of turn.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub acceleration_noise: f64,
    pub turn_noise: f64,
}

#[sde_model(degree = 4)]
impl Turn {
    fn drift(&self, [_, vx, _, vy, _, vz, omega]: [f64; 7]) -> [f64; 7] {
        [vx, -omega * vy, vy, omega * vx, vz, 0.0, 0.0]
    }
    fn diffusion(&self, _: [f64; 7]) -> [f64; 7] {
        let push = self.acceleration_noise;
        [0.0, push, 0.0, push, 0.0, push, self.turn_noise]
    }
    /// Range, azimuth and elevation.
    #[sensor(angles = [1, 2])]
    fn radar(&self, [x, _, y, _, z, _, _]: [f64; 7]) -> [f64; 3] {
        let ground = x * x + y * y;
        [(ground + z * z).sqrt(), y.atan2(x), z.atan2(ground.sqrt())]
    }
    fn radar_noise(&self) -> [f64; 3] {
        let angle = 0.1_f64.to_radians();
        [50.0 * 50.0, angle * angle, angle * angle]
    }
    /// A position fix.
    fn observe(&self, [x, _, y, _, z, _, _]: [f64; 7]) -> [f64; 3] {
        [x, y, z]
    }
    fn observe_noise(&self) -> [f64; 3] {
        [Self::FIX_VARIANCE; 3]
    }
}

impl Turn {
    pub const FIX_VARIANCE: f64 = 100.0;

    pub fn standard() -> Self {
        Self { acceleration_noise: 0.2_f64.sqrt(), turn_noise: 0.007 }
    }

    pub fn prior() -> Gaussian<f64, 7> {
        let mean = [1000.0, 0.0, 2650.0, 150.0, 200.0, 0.0, 3.0_f64.to_radians()];
        let variances = SVector::from([100.0, 1.0, 100.0, 1.0, 100.0, 1.0, 1e-4]);
        Gaussian::new(mean, SMatrix::from_diagonal(&variances)).expect("a valid prior")
    }
}
