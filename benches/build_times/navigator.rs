//! A strapdown inertial navigator: position, velocity, attitude, and the biases of both sensors.

use carleman_runtime::nalgebra::{Matrix3, Rotation3, SVector, Vector3};
use carleman_runtime::prelude::*;

type State = SVector<f64, 15>;

#[derive(Default)]
pub struct Navigator {
    accelerometer: Vector3<f64>,
    gyro: Vector3<f64>,
    bias_decay: f64,
    noise: [f64; 5],
}

#[sde_model]
impl Navigator {
    fn drift(&self, x: &State) -> State {
        let part = |k: usize| x.fixed_rows::<3>(3 * k).into_owned();
        let (roll, pitch, yaw) = (x[6], x[7], x[8]);
        let force = Rotation3::from_euler_angles(roll, pitch, yaw) * (self.accelerometer - part(3));
        let ((sine, cosine), tangent) = (roll.sin_cos(), pitch.tan());
        #[rustfmt::skip]
        let to_euler = Matrix3::new(
            1.0, sine * tangent, cosine * tangent,
            0.0, cosine, -sine,
            0.0, sine / pitch.cos(), cosine / pitch.cos(),
        );
        let rates = [
            part(1),
            force - Vector3::z() * 9.81,
            to_euler * (self.gyro - part(4)),
            -self.bias_decay * part(3),
            -self.bias_decay * part(4),
        ];
        State::from_fn(|i, _| rates[i / 3][i % 3])
    }
    fn diffusion(&self, _: &State) -> State {
        State::from_fn(|i, _| self.noise[i / 3])
    }
    fn observe(&self, x: &State) -> Vector3<f64> {
        x.xyz()
    }
    fn observe_noise(&self) -> [f64; 3] {
        [4.0; 3]
    }
}
