//! The estimator of a flight controller: 24 states on a delayed horizon. The firmware builds this too.

use carleman_runtime::nalgebra::{UnitQuaternion, Vector2, Vector3};
use carleman_runtime::{DelayedHorizon, Edit, Error, HorizonReport, prelude::*};

pub type Triple = Vector3<f32>;

pub type State = (
    UnitQuaternion<f32>, // The attitude, from the body to east, north and up.
    Triple,              // The velocity.
    Triple,              // The position.
    Triple,              // The gyro's bias.
    Triple,              // The accelerometer's bias.
    Triple,              // The earth's magnetic field, in units of its strength.
    Triple,              // The aircraft's own field, in its axes.
    Vector2<f32>,        // The horizontal wind, for an airspeed sensor.
    f32,                 // The barometer's offset.
);

/// The seconds between two readings of the IMU.
pub const TICK: f32 = 0.005;
pub const GRAVITY: Triple = Triple::new(0.0, 0.0, -9.81);
/// For each part of the state: its standard deviation at the start, and its noise in a root of a second.
pub const PRIOR: [f32; 9] = [0.05, 0.3, 2.0, 0.003, 0.05, 0.02, 0.02, 3.0, 2.0];
pub const NOISES: [f32; 9] = [1e-3, 2e-2, 0.0, 1e-5, 1e-4, 1e-4, 1e-4, 0.1, 0.02];
/// The standard deviations of the sensors.
pub const FIX: [f32; 2] = [1.5, 0.1];
pub const HEIGHT: f32 = 0.3;
pub const FIELD: f32 = 0.01;

/// The latency of the slowest sensor.
const DELAY: f64 = 0.2;
/// The 40 ticks of one delay, its 15 samples, and a few to spare.
const EVENTS: usize = 64;
/// One good sample in ten thousand exceeds these, for one component and for three.
const GATES: [f32; 2] = [15.1, 21.1];
const OFFSET: usize = 23;

#[derive(Clone, Copy)]
pub struct Imu {
    pub rate: Triple,
    pub force: Triple,
}

#[derive(Clone, Copy)]
pub enum Reading {
    Gnss { position: Triple, velocity: Triple },
    Barometer(f32),
    Magnetometer(Triple),
}

#[derive(Clone, Copy)]
pub struct Autopilot;

#[sde_model]
impl Autopilot {
    #[transition]
    fn imu(&self, state: State, imu: Imu) -> State {
        let (q, velocity, position, gyro_bias, force_bias, earth, own, wind, offset) = state;
        let turn = UnitQuaternion::from_scaled_axis((imu.rate - gyro_bias) * TICK);
        let gained = (q * (imu.force - force_bias) + GRAVITY) * TICK;
        let position = position + velocity * TICK;
        (q * turn, velocity + gained, position, gyro_bias, force_bias, earth, own, wind, offset)
    }
    fn imu_noise(&self) -> [f32; 24] {
        by_component(NOISES.map(|noise| noise * noise * TICK))
    }

    #[sensor]
    fn gnss(&self, (_, velocity, position, ..): State) -> (Triple, Triple) {
        (position, velocity)
    }
    fn gnss_noise(&self) -> [f32; 6] {
        core::array::from_fn(|i| FIX[i / 3] * FIX[i / 3])
    }

    #[sensor]
    fn barometer(&self, (_, _, position, .., offset): State) -> f32 {
        position.z + offset
    }
    fn barometer_noise(&self) -> f32 {
        HEIGHT * HEIGHT
    }

    #[sensor]
    fn magnetometer(&self, (q, .., earth, own, _, _): State) -> Triple {
        q.inverse() * earth + own
    }
    fn magnetometer_noise(&self) -> [f32; 3] {
        [FIELD * FIELD; 3]
    }
}

/// Repeats a value for each part of the state over its components.
pub fn by_component(parts: [f32; 9]) -> [f32; 24] {
    core::array::from_fn(|i| parts[if i == OFFSET { 8 } else { i / 3 }])
}

/// Which sensors show a fault in their health.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults {
    pub gnss: bool,
    pub barometer: bool,
    pub magnetometer: bool,
}

pub struct Estimator(pub DelayedHorizon<Autopilot, Ekf, 24, EVENTS>);

impl Estimator {
    pub fn new(start: State) -> Result<Self, Error> {
        let prior = Gaussian::from_deviations(start, by_component(PRIOR))?;
        Filter::new(Autopilot, Ekf::new(), 0.0, prior).with_delay(DELAY).map(Self)
    }

    pub fn take_imu(&mut self, time: f64, imu: Imu) -> Result<HorizonReport, Error> {
        self.0.apply(time, Autopilot::IMU.with(imu))
    }

    /// Takes a reading that was made at `time`.
    pub fn take(&mut self, time: f64, reading: Reading) -> Result<(), Error> {
        let [one, three] = GATES;
        match reading {
            Reading::Gnss { position, velocity } => {
                let fix = Sample::new((position, velocity)).gate_each([one; 6]);
                self.0.correct_with(time, Autopilot::GNSS, fix)
            }
            Reading::Magnetometer(field) => {
                self.0.correct_with(time, Autopilot::MAGNETOMETER, Sample::new(field).gate(three))
            }
            Reading::Barometer(height) => {
                if self.faults().barometer {
                    self.forget_offset()?;
                }
                self.0.correct_with(time, Autopilot::BAROMETER, Sample::new(height).gate(one))
            }
        }
    }

    pub fn faults(&self) -> Faults {
        let filter = self.0.filter();
        let last_fix = filter.statistics_of(Autopilot::GNSS).last_accepted;
        Faults {
            gnss: filter.time() - last_fix.unwrap_or(0.0) > 1.0,
            barometer: filter.consistency_of(Autopilot::BAROMETER).locked_out,
            magnetometer: filter.consistency_of(Autopilot::MAGNETOMETER).locked_out,
        }
    }

    /// A barometer that stays locked out has jumped. Its next reading then gives the new offset.
    fn forget_offset(&mut self) -> Result<(), Error> {
        let offset = core::array::from_fn(|i| i == OFFSET);
        self.0.edit(self.0.filter().time(), Edit::set(offset, [0.0; 24], [400.0; 24]))
    }
}
