//! A strapdown inertial navigator. The firmware and the proof that nothing panics build this too.

use carleman_runtime::nalgebra::{UnitQuaternion, Vector3};
use carleman_runtime::{Error, History, prelude::*};

type Triple = Vector3<f32>;

/// Position, velocity, attitude, and the biases of the gyro and the accelerometer.
pub type State = (Triple, Triple, UnitQuaternion<f32>, Triple, Triple);

/// The seconds between two readings of the IMU.
pub const TICK: f32 = 0.005;
pub const GRAVITY: Triple = Triple::new(0.0, 0.0, -9.81);
/// The standard deviations of the five parts at the start.
pub const SPREADS: [f32; 5] = [2.0, 0.3, 0.05, 0.005, 0.05];

#[derive(Clone, Copy)]
pub struct Imu {
    pub rate: Triple,
    pub force: Triple,
}

/// The noises, each for a root of a second but for that of a fix.
#[derive(Clone, Copy)]
pub struct Navigator {
    pub gyro: f32,
    pub accelerometer: f32,
    pub gyro_walk: f32,
    pub accelerometer_walk: f32,
    pub fix: f32,
}

#[sde_model]
impl Navigator {
    #[transition]
    fn imu(&self, (position, velocity, q, gyro_bias, force_bias): State, imu: Imu) -> State {
        let gained = (q * (imu.force - force_bias) + GRAVITY) * TICK;
        let turn = UnitQuaternion::from_scaled_axis((imu.rate - gyro_bias) * TICK);
        let moved = (velocity + gained * 0.5) * TICK;
        (position + moved, velocity + gained, q * turn, gyro_bias, force_bias)
    }
    fn imu_noise(&self) -> [f32; 15] {
        let densities =
            [0.0, self.accelerometer, self.gyro, self.gyro_walk, self.accelerometer_walk];
        core::array::from_fn(|i| densities[i / 3].powi(2) * TICK)
    }

    fn observe(&self, (position, ..): State) -> Triple {
        position
    }
    fn observe_noise(&self) -> [f32; 3] {
        [self.fix * self.fix; 3]
    }
}

pub const NAVIGATOR: Navigator = Navigator {
    gyro: 2e-3,
    accelerometer: 2e-2,
    gyro_walk: 1e-5,
    accelerometer_walk: 1e-4,
    fix: 1.5,
};

/// The filter, with its last `K` events.
pub struct Tracker<const K: usize>(pub History<Navigator, Ekf, 15, K>);

impl<const K: usize> Tracker<K> {
    pub fn new(start: State) -> Result<Self, Error> {
        let prior = Gaussian::from_deviations(start, core::array::from_fn(|i| SPREADS[i / 3]))?;
        Ok(Self(Filter::new(NAVIGATOR, Ekf::new(), 0.0, prior).with_history()))
    }

    pub fn take_imu(&mut self, time: f64, imu: Imu) -> Result<(), Error> {
        self.0.apply(time, Navigator::IMU.with(imu))
    }

    /// Takes a fix that was made at `time`, unless it is one in ten thousand or worse.
    pub fn take_fix(&mut self, time: f64, position: Triple) -> Result<(), Error> {
        self.0.correct(time, Sample::new(position).gate(21.1)).map(drop)
    }
}
