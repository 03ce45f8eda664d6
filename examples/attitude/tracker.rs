//! Feeds the readings of an IMU to the filter.

use carleman_runtime::Error;
use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, UnitQuaternion};

use crate::model::{Attitude, Triple};

/// The rate, in radians a second, and the seconds below it that count as rest.
const CALM: f32 = 0.03;
const SETTLING: f64 = 1.0;
/// The seconds over which the force should average to the vertical, and the cosine of the tilt at
/// which the filter counts as lost.
const MEMORY: f32 = 3.0;
const LOST: f32 = 0.8;
/// The variance of the attitude above which the filter is not yet aligned.
const UNALIGNED_VARIANCE: f32 = 0.02;

/// One row of a record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub time: f64,
    pub rate: Triple,
    pub force: Triple,
    pub field: Triple,
    /// The true attitude, if the row is to be scored.
    pub truth: Option<UnitQuaternion<f64>>,
}

pub struct Tracker {
    pub filter: Filter<Attitude, Ekf, 9>,
    /// Of the undisturbed field, in the record's units.
    strength: f32,
    /// The recent force, in the earth's axes.
    vertical: Triple,
    start: f64,
    last_motion: f64,
}

impl Tracker {
    /// Starts from a guess with this `variance`, where the field has this `strength`.
    pub fn new(
        first: &Row,
        guess: UnitQuaternion<f32>,
        variance: f32,
        strength: f32,
    ) -> Result<Self, Error> {
        let covariance =
            SMatrix::<f32, 9, 9>::from_fn(|i, j| f32::from(i == j) * [variance, 1e-4, 0.1][i / 3]);
        let prior = Gaussian::new((guess, Triple::zeros(), Triple::zeros()), covariance)?;
        let model = Attitude { rate: first.rate, force: first.force, dt: 1.0 };
        let filter = Filter::new(model, Ekf::new(), first.time, prior);
        Ok(Self {
            filter,
            strength,
            // A record starts at rest, so its first force is the vertical.
            vertical: guess * first.force,
            start: first.time,
            last_motion: first.time,
        })
    }

    /// The attitude after one more row.
    pub fn take(
        &mut self,
        &Row { time, rate, force, field, .. }: &Row,
    ) -> Result<UnitQuaternion<f32>, Error> {
        let filter = &mut self.filter;
        let dt = (time - filter.time()) as f32;
        if dt == 0.0 {
            return Ok(filter.parts().0);
        }
        *filter.model_mut() = Attitude { rate, force, dt };
        filter.predict_to(time)?;
        filter.apply(Attitude::IMU)?;

        let attitude = filter.parts().0;
        self.vertical += (attitude * force - self.vertical) * (dt / MEMORY).min(1.0);
        let is_tilted = self.vertical.norm() > 5.0 && self.vertical.normalize().z < LOST;
        // A magnet can turn the field round too, so only a start is judged by it.
        let is_turned = time - self.start < f64::from(MEMORY)
            && (attitude * force).normalize().z > LOST
            && (attitude * field).y < 0.0;
        if is_tilted || is_turned {
            filter.apply(Attitude::FORGET)?;
            self.vertical = Triple::zeros();
        }
        if filter.covariance().diagonal().xyz().min() > UNALIGNED_VARIANCE
            && let Some(attitude) = rough(force, field)
        {
            filter.correct_with(Attitude::ROUGH, attitude)?;
        }

        filter.correct_with(Attitude::VELOCITY, [0.0; 3])?;
        if field.norm() > 0.0 {
            filter.correct_with(Attitude::COMPASS.with(field / self.strength), 0.0)?;
        }
        if rate.norm() > CALM {
            self.last_motion = time;
        } else if time - self.last_motion > SETTLING {
            filter.correct_with(Attitude::REST, rate)?;
        }
        Ok(filter.parts().0)
    }
}

/// The attitude at which the force points up, and the field north.
pub fn rough(force: Triple, field: Triple) -> Option<UnitQuaternion<f32>> {
    let (up, east) = (force.try_normalize(0.0)?, field.cross(&force).try_normalize(0.0)?);
    Some(UnitQuaternion::from_basis_unchecked(&[east, up.cross(&east), up]).inverse())
}
