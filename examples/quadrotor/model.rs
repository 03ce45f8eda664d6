//! A quadrotor, written with nalgebra and helpers.

use carleman_runtime::prelude::*;
use nalgebra::{Matrix3, Rotation3, SMatrix, SVector, Vector3, matrix, vector};

const GRAVITY: f64 = 9.81;

/// Position, velocity, Euler angles and body rates.
pub type QuadrotorState = SVector<f64, 12>;

#[derive(Clone, Copy, Debug)]
pub struct Quadrotor {
    pub mass: f64,
    /// The principal moments of inertia.
    pub inertia: Vector3<f64>,
    pub drag: f64,
    /// The inputs.
    pub thrust: f64,
    pub torque: Vector3<f64>,
    /// The noise on the velocity and on the body rates.
    pub gust: f64,
    pub buffet: f64,
}

#[sde_model]
impl Quadrotor {
    pub fn drift(&self, x: &QuadrotorState) -> QuadrotorState {
        let [velocity, angles, rates] =
            [3, 6, 9].map(|start| x.fixed_rows::<3>(start).into_owned());
        let mut dx = QuadrotorState::zeros();
        dx.fixed_rows_mut::<3>(0).copy_from(&velocity);
        dx.fixed_rows_mut::<3>(3).copy_from(&self.acceleration(velocity, angles));
        dx.fixed_rows_mut::<3>(6).copy_from(&(Self::euler_rates(angles) * rates));
        dx.fixed_rows_mut::<3>(9).copy_from(&self.angular_acceleration(rates));
        dx
    }

    pub fn diffusion(&self, _: &QuadrotorState) -> QuadrotorState {
        let mut noise = QuadrotorState::zeros();
        for axis in 0..3 {
            noise[3 + axis] = self.gust;
            noise[9 + axis] = self.buffet;
        }
        noise
    }

    /// A position fix.
    fn observe(&self, x: &QuadrotorState) -> Vector3<f64> {
        x.xyz()
    }

    fn observe_noise(&self) -> Matrix3<f64> {
        Matrix3::identity() * Self::FIX_VARIANCE
    }

    #[sensor]
    fn gyro(&self, x: &QuadrotorState) -> Vector3<f64> {
        x.fixed_rows::<3>(9).into_owned()
    }

    fn gyro_noise(&self) -> [f64; 3] {
        [1e-4; 3]
    }

    #[sensor(angles = [0])]
    fn compass(&self, x: &QuadrotorState) -> [f64; 1] {
        [x[8]]
    }

    fn compass_noise(&self) -> [f64; 1] {
        [2.5e-3]
    }

    fn acceleration(&self, velocity: Vector3<f64>, angles: Vector3<f64>) -> Vector3<f64> {
        let attitude = Rotation3::from_euler_angles(angles.x, angles.y, angles.z);
        (attitude * Vector3::z() * self.thrust - self.drag * velocity) / self.mass
            - vector![0.0, 0.0, GRAVITY]
    }

    fn angular_acceleration(&self, rates: Vector3<f64>) -> Vector3<f64> {
        let momentum = self.inertia.component_mul(&rates);
        (self.torque - rates.cross(&momentum)).component_div(&self.inertia)
    }

    /// From body rates to the rates of roll, pitch and yaw.
    fn euler_rates(angles: Vector3<f64>) -> Matrix3<f64> {
        let (sin, cos) = angles.x.sin_cos();
        let (tan, sec) = (angles.y.tan(), angles.y.cos().recip());
        matrix![
            1.0, sin * tan, cos * tan;
            0.0, cos, -sin;
            0.0, sin * sec, cos * sec
        ]
    }
}

impl Quadrotor {
    pub const FIX_VARIANCE: f64 = 0.01;

    pub fn hovering() -> Self {
        let (mass, inertia) = (1.2, vector![0.02, 0.025, 0.04]);
        Self {
            mass,
            inertia,
            drag: 0.3,
            thrust: mass * GRAVITY,
            torque: Vector3::zeros(),
            gust: 0.3,
            buffet: 0.1,
        }
    }

    pub fn prior() -> Gaussian<f64, 12> {
        Gaussian::new(QuadrotorState::zeros(), SMatrix::<f64, 12, 12>::identity() * 0.01)
            .expect("a valid prior")
    }
}
