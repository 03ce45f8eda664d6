//! Models whose calls can be made as costly as one likes.

use std::cell::Cell;

use carleman_runtime::nalgebra::{UnitQuaternion, Vector3};
use carleman_runtime::prelude::*;

thread_local! {
    /// How often `Swing` or `Rover` has evaluated its outside function.
    pub static EVALUATIONS: Cell<u64> = const { Cell::new(0) };
}

fn counted<T>(value: T) -> T {
    EVALUATIONS.set(EVALUATIONS.get() + 1);
    value
}

/// A pendulum whose wide rates need a quadrature, since the macro cannot see its sine.
#[derive(Clone, Copy, Debug)]
pub struct Swing {
    pub friction: f64,
}

#[sde_model(degree = 3)]
impl Swing {
    #[derivatives(sine_derivatives)]
    fn sine(angle: f64) -> f64 {
        counted(angle.sin())
    }
    fn sine_derivatives(angle: f64) -> [f64; 6] {
        let (sine, cosine) = angle.sin_cos();
        [cosine, -sine, -cosine, sine, cosine, -sine]
    }
    fn drift(&self, [angle, rate]: [f64; 2]) -> [f64; 2] {
        [rate, -Self::sine(angle) - self.friction * rate]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.05]
    }
    fn observe(&self, [angle, _]: [f64; 2]) -> f64 {
        angle
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

/// A polynomial model, whose every degree costs less than the next.
#[derive(Clone, Copy, Debug)]
pub struct Spring;

#[sde_model(degree = 3)]
impl Spring {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x - x * x * x - 0.1 * v * v * v]
    }
}

/// A point in the plane, seen from a beacon at the origin.
#[derive(Clone, Copy, Debug)]
pub struct Rover;

#[sde_model]
impl Rover {
    #[derivatives(stretch_derivatives)]
    fn stretch(range: f64) -> f64 {
        counted(range)
    }
    fn stretch_derivatives(_: f64) -> [f64; 5] {
        [1.0, 0.0, 0.0, 0.0, 0.0]
    }
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.1; 2]
    }
    #[sensor]
    fn range(&self, [x, y]: [f64; 2]) -> f64 {
        Self::stretch(x.hypot(y))
    }
    fn range_noise(&self) -> f64 {
        0.04
    }
    #[sensor(poisson)]
    fn clicks(&self, [x, y]: [f64; 2]) -> f64 {
        Self::stretch(x.hypot(y))
    }
    #[sensor(student = 3.0)]
    fn rough(&self, [x, y]: [f64; 2]) -> f64 {
        x + 0.5 * y
    }
    fn rough_noise(&self) -> f64 {
        1.0
    }
    #[sensor]
    fn east(&self, [x, y]: [f64; 2]) -> f64 {
        x + 0.5 * y
    }
    fn east_noise(&self) -> f64 {
        0.25
    }
    #[transition]
    fn retreat(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x + 0.3 * Self::stretch(x.hypot(y)), y]
    }
}

/// A room whose heater is on for half of each period, and whose loss grows with the square of it.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub period: f64,
}

#[sde_model]
impl Room {
    fn drift(&self, t: f64, [warmth]: [f64; 1]) -> [f64; 1] {
        [if t % self.period < 0.5 * self.period { 1.0 } else { 0.0 } - 0.2 * warmth * warmth]
    }
    fn diffusion(&self, [warmth]: [f64; 1]) -> [f64; 1] {
        [0.05 * warmth]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Top {
    pub rate: f64,
}

#[sde_model]
impl Top {
    fn drift(&self, _: UnitQuaternion<f64>) -> [f64; 3] {
        [0.6 * self.rate, 0.0, 0.8 * self.rate]
    }
    fn diffusion(&self, _: UnitQuaternion<f64>) -> [f64; 3] {
        [0.01; 3]
    }
    #[sensor(student = 4.0)]
    fn up(&self, attitude: UnitQuaternion<f64>) -> [f64; 2] {
        let up = attitude.inverse() * Vector3::z();
        [up.x, up.y]
    }
    fn up_noise(&self) -> [[f64; 2]; 2] {
        [[4e-3, 2e-3], [2e-3, 4e-3]]
    }
}
