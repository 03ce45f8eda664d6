//! A simulated flight with three faults, and what its sensors report. It uses nothing of the filter's, and
//! no elementary function, so that the host and the firmware fly alike.

use core::ops::Range;

use carleman_runtime::nalgebra::{Quaternion, UnitQuaternion, Vector2, Vector3};

use super::model::{FIELD, FIX, GRAVITY, HEIGHT, Imu, NOISES, PRIOR, Reading, State, TICK, Triple};

/// Ticks a second.
pub const RATE: u32 = 200;
const ROOT_TICK: f32 = 0.070_710_68;
/// Of the weaving along each axis, in radians a second.
const FREQUENCIES: Triple = Triple::new(0.5, 0.31, 0.9);
const DISTURBANCE: Triple = Triple::new(0.15, -0.1, 0.2);
const STEP: f32 = 15.0;
/// The ticks between two readings of the GNSS, the barometer and the magnetometer, and how late each is.
const SCHEDULES: [Schedule; 3] = [
    Schedule { period: 40, latency: 40 },
    Schedule { period: 10, latency: 8 },
    Schedule { period: 4, latency: 2 },
];

struct Schedule {
    period: u32,
    latency: u32,
}

/// When things go wrong, in seconds.
pub struct Plan {
    /// How far east the flight begins, in metres.
    pub distance: f32,
    pub outage: Range<f64>,
    pub disturbance: Range<f64>,
    /// The barometer reads 15 m too high from then on.
    pub step: f64,
}

/// A reading, and when it was made.
#[derive(Clone, Copy)]
pub struct Stamped {
    pub time: f64,
    pub reading: Reading,
}

/// What arrives at one tick.
pub struct Tick {
    pub time: f64,
    pub imu: Imu,
    pub readings: [Option<Stamped>; 3],
}

/// `normal` draws a standard normal number.
pub struct Flight<'a, R> {
    pub truth: State,
    /// The position once more, since a step of `f32` would lose its last digits.
    position: Vector3<f64>,
    sines: Triple,
    cosines: Triple,
    ticks: u32,
    underway: [Option<Stamped>; 3],
    plan: &'a Plan,
    normal: R,
}

impl Plan {
    /// What the filter is told to start from: level, and eastwards at 50 m/s.
    pub fn start(&self) -> State {
        let (zero, field) = (Triple::zeros(), Triple::new(0.0, 0.6, -0.8));
        let (velocity, position) = (Triple::x() * 50.0, Triple::new(self.distance, 0.0, 300.0));
        (
            UnitQuaternion::identity(),
            velocity,
            position,
            zero,
            zero,
            field,
            zero,
            Vector2::zeros(),
            0.0,
        )
    }
}

impl<'a, R: FnMut() -> f32> Flight<'a, R> {
    pub fn new(plan: &'a Plan, normal: R) -> Self {
        let (truth, sines, cosines) = (plan.start(), Triple::zeros(), Triple::repeat(1.0));
        let position = truth.2.cast();
        let mut flight =
            Self { truth, position, sines, cosines, ticks: 0, underway: [None; 3], plan, normal };
        flight.scatter(PRIOR);
        flight
    }

    pub fn tick(&mut self) -> Tick {
        self.sines += FREQUENCIES.component_mul(&self.cosines) * TICK;
        self.cosines -= FREQUENCIES.component_mul(&self.sines) * TICK;
        let (acceleration, rate) = (self.cosines * 2.0, self.sines.yzx() * 0.3);
        let (q, velocity, _, gyro_bias, force_bias, ..) = self.truth;
        let imu = Imu {
            rate: rate + gyro_bias + self.noise(NOISES[0] / ROOT_TICK),
            force: q.inverse() * (acceleration - GRAVITY)
                + force_bias
                + self.noise(NOISES[1] / ROOT_TICK),
        };
        self.position += (velocity * TICK).cast();
        self.truth.1 += acceleration * TICK;
        self.turn(rate * TICK);
        // The noises of the attitude and the velocity are those of the IMU.
        self.scatter(core::array::from_fn(|k| if k < 3 { 0.0 } else { NOISES[k] * ROOT_TICK }));

        let (before, time) = (self.time(), f64::from(self.ticks + 1) / f64::from(RATE));
        self.ticks += 1;
        if (before..time).contains(&self.plan.step) {
            self.truth.8 += STEP;
        }
        let readings = core::array::from_fn(|sensor| {
            let Schedule { period, latency } = SCHEDULES[sensor];
            let arrived =
                self.underway[sensor].take_if(|_| self.ticks % period == latency % period);
            if self.ticks.is_multiple_of(period) {
                self.underway[sensor] = self.read(sensor).map(|reading| Stamped { time, reading });
            }
            arrived
        });
        Tick { time, imu, readings }
    }

    fn time(&self) -> f64 {
        f64::from(self.ticks) / f64::from(RATE)
    }

    fn read(&mut self, sensor: usize) -> Option<Reading> {
        let ((q, velocity, position, _, _, earth, own, _, offset), time) =
            (self.truth, self.time());
        match sensor {
            0 => (!self.plan.outage.contains(&time)).then(|| Reading::Gnss {
                position: position + self.noise(FIX[0]),
                velocity: velocity + self.noise(FIX[1]),
            }),
            1 => Some(Reading::Barometer(position.z + offset + HEIGHT * (self.normal)())),
            _ => {
                let stray = DISTURBANCE * f32::from(self.plan.disturbance.contains(&time));
                Some(Reading::Magnetometer(q.inverse() * earth + own + stray + self.noise(FIELD)))
            }
        }
    }

    /// Moves each part of the state at random, by these standard deviations.
    fn scatter(&mut self, deviations: [f32; 9]) {
        let [turn, velocity, position, gyro, force, earth, own, wind, offset] =
            deviations.map(|own| if own > 0.0 { self.noise(own) } else { Triple::zeros() });
        self.turn(turn);
        self.position += position.cast();
        let truth = &mut self.truth;
        (truth.1, truth.2) = (truth.1 + velocity, self.position.cast());
        (truth.3, truth.4) = (truth.3 + gyro, truth.4 + force);
        (truth.5, truth.6) = (truth.5 + earth, truth.6 + own);
        (truth.7, truth.8) = (truth.7 + wind.xy(), truth.8 + offset.x);
    }

    /// To first order, which is good to 1e-9 rad in a tick.
    fn turn(&mut self, angle: Triple) {
        self.truth.0 *= UnitQuaternion::new_unchecked(Quaternion::from_parts(1.0, angle * 0.5));
        self.truth.0.renormalize_fast();
    }

    fn noise(&mut self, deviation: f32) -> Triple {
        Triple::from_fn(|_, _| deviation * (self.normal)())
    }
}
