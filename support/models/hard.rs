//! Tracking problems whose posteriors are wide or multimodal.

use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector};

/// Independent states with these means and variances.
pub fn independent<const N: usize>(mean: [f64; N], variances: [f64; N]) -> Gaussian<f64, N> {
    Gaussian::new(mean, SMatrix::from_diagonal(&SVector::from(variances))).expect("a valid prior")
}

/// A pendulum that may go over the top, of which only the sideways position is seen.
#[derive(Clone, Copy, Debug)]
pub struct Swing;

#[sde_model(degree = 4)]
impl Swing {
    fn drift(&self, [angle, rate]: [f64; 2]) -> [f64; 2] {
        [rate, -9.81 * angle.sin() - 0.2 * rate]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.7]
    }
    fn observe(&self, [angle, _]: [f64; 2]) -> f64 {
        angle.sin()
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

/// A double well, with a sensor that hardly tells the two sides apart.
#[derive(Clone, Copy, Debug)]
pub struct SquaredWell;

#[sde_model(degree = 4)]
impl SquaredWell {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x - x.powi(3)]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.6]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        (x - 0.2).powi(2)
    }
    fn observe_noise(&self) -> f64 {
        0.1
    }
}

/// A mass on a spring, which sticks and slips.
#[derive(Clone, Copy, Debug)]
pub struct DryFriction;

#[sde_model(degree = 4)]
impl DryFriction {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x - v.signum()]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.8]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

/// A point that oscillates in the plane, and its range from one mast.
#[derive(Clone, Copy, Debug)]
pub struct OneBeacon;

#[sde_model(degree = 4)]
impl OneBeacon {
    fn drift(&self, [x, y, u, v]: [f64; 4]) -> [f64; 4] {
        [u, v, -0.25 * x - 0.05 * u, -0.16 * y - 0.05 * v]
    }
    fn diffusion(&self, _: [f64; 4]) -> [f64; 4] {
        [0.0, 0.0, 0.1, 0.1]
    }
    /// The range.
    pub fn observe(&self, [x, y, _, _]: [f64; 4]) -> f64 {
        ((x - 3.0).powi(2) + (y - 4.0).powi(2) + 1.0).sqrt()
    }
    /// Its variance.
    pub fn observe_noise(&self) -> f64 {
        0.01
    }
}

/// A ship that holds its course, and its bearing from another that circles at a radius of 1.
#[derive(Clone, Copy, Debug)]
pub struct BearingsOnly;

#[sde_model(degree = 4)]
impl BearingsOnly {
    fn drift(&self, [_, _, u, v]: [f64; 4]) -> [f64; 4] {
        [u, v, 0.0, 0.0]
    }
    fn diffusion(&self, _: [f64; 4]) -> [f64; 4] {
        [0.0, 0.0, 0.02, 0.02]
    }
    #[sensor(angles = [0])]
    fn observe(&self, t: f64, [x, y, _, _]: [f64; 4]) -> f64 {
        (y - (0.4 * t).sin()).atan2(x - (0.4 * t).cos())
    }
    fn observe_noise(&self) -> f64 {
        4e-4
    }
}

/// A rover with odometry, in a field of four beacons. The states are x, y and the heading.
#[derive(Clone, Copy, Debug)]
pub struct Rover {
    pub speed: f64,
    pub turn: f64,
    /// The noises of the position and of the heading.
    pub slip: f64,
    pub wander: f64,
}

#[sde_model(degree = 4)]
impl Rover {
    fn drift(&self, [_, _, heading]: [f64; 3]) -> [f64; 3] {
        [self.speed * heading.cos(), self.speed * heading.sin(), self.turn]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [self.slip, self.slip, self.wander]
    }
    /// The range from each beacon.
    pub fn observe(&self, [x, y, _]: [f64; 3]) -> [f64; 4] {
        [[30.0, 30.0], [-30.0, 24.0], [-27.0, -30.0], [30.0, -21.0]]
            .map(|[a, b]| (x - a).hypot(y - b))
    }
    fn observe_noise(&self) -> [f64; 4] {
        [0.25; 4]
    }
    #[sensor]
    fn fix(&self, [x, y, _]: [f64; 3]) -> [f64; 2] {
        [x, y]
    }
    fn fix_noise(&self) -> [f64; 2] {
        [0.01; 2]
    }
}

impl Rover {
    pub const CIRCLING: Self = Self { speed: 1.0, turn: 0.05, slip: 0.1, wander: 0.02 };
}
