//! Attitude from a gyro, an accelerometer and a magnetometer. The axes are east, north and up.

use carleman_runtime::prelude::*;
use nalgebra::UnitQuaternion;

pub type Triple = nalgebra::Vector3<f32>;
/// The rotation from the body to the earth, the gyro's bias, and the velocity.
pub type State = (UnitQuaternion<f32>, Triple, Triple);

/// The latest readings, and the seconds since those before.
#[rustfmt::skip]
#[derive(Clone)]
pub struct Attitude { pub rate: Triple, pub force: Triple, pub dt: f32 }

#[sde_model]
#[rustfmt::skip]
impl Attitude {
    #[transition]
    fn imu(&self, (q, bias, velocity): State) -> State {
        let half = UnitQuaternion::from_scaled_axis((self.rate - bias) * (0.5 * self.dt));
        (q * half * half, bias, velocity + (q * half * self.force - Triple::z() * 9.81) * self.dt)
    }
    fn imu_noise(&self) -> [f32; 9] {
        std::array::from_fn(|i| [3e-4 * (1.0 + self.rate.norm()), 1e-4, 3e-3][i / 3].powi(2) * self.dt)
    }
    /// What is carried or worn does not go on gaining speed, so this is "seen" as zero.
    #[sensor] fn velocity(&self, (.., velocity): State) -> Triple { velocity }
    fn velocity_noise(&self) -> [f32; 3] { [4e-3 / self.dt; 3] }
    /// So is the bearing of the field, whose strength is 1 unless iron is near.
    #[sensor(angles = [0])]
    fn compass(&self, (q, ..): State, field: Triple) -> f32 { (q * field).x.atan2((q * field).y) }
    fn compass_noise(&self, _: State, field: Triple) -> f32 { (4e-3 + (field.norm() - 1.0).powi(2)) / self.dt }
    /// At rest the gyro reads its bias.
    #[sensor] fn rest(&self, (_, bias, _): State) -> Triple { bias }
    fn rest_noise(&self) -> [f32; 3] { [1e-7 / self.dt; 3] }
    /// One reading of gravity and of the field gives a rough attitude, from any distance.
    #[sensor] fn rough(&self, (q, ..): State) -> UnitQuaternion<f32> { q }
    fn rough_noise(&self) -> [f32; 3] { [0.05; 3] }
    #[transition] fn forget(&self, (q, ..): State) -> State { (q, Triple::zeros(), Triple::zeros()) }
    fn forget_noise(&self) -> ([f32; 3], [f32; 3], [f32; 3]) { ([3.0; 3], [1e-4; 3], [0.1; 3]) }
}
