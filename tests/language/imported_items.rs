//! Declarations that the models in another file use.

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

pub const BUSES: usize = 3;
pub const GRAVITY: Vector3<f64> = Vector3::new(0.1, 0.2, -9.8);
pub type Rates = Vector3<f64>;

pub mod slot {
    pub const FIRST: usize = 1;
}

pub struct Frame {
    pub damping: Matrix3<f64>,
    pub torque: Rates,
    pub polynomial: [f64; BUSES + 1],
    pub mount: Rotation3<f64>,
    pub attitude: UnitQuaternion<f64>,
}

pub fn frame() -> Frame {
    Frame {
        damping: Matrix3::from_fn(|i, j| 1.0 / (1 + i + 3 * j) as f64),
        torque: Vector3::new(0.1, -0.2, 0.3),
        polynomial: [1.0, -2.0, 0.5, 0.25],
        mount: Rotation3::from_euler_angles(0.1, 0.2, 0.3),
        attitude: UnitQuaternion::from_euler_angles(-0.5, 0.4, 1.0),
    }
}
