//! Inertial filters in `f32`, against the same on nalgebra's dense matrices.

#[path = "../../examples/attitude/model.rs"]
mod attitude;

use std::hint::black_box;

use attitude::{Attitude, Triple};
use carleman::Outcome;
use carleman::models::{DenseInertial, Inertial};
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Method, Midpoint};
use nalgebra::{Matrix3, SMatrix, SVector, UnitQuaternion};

use crate::timing::{Work, heading, on_copy, ratio};

/// Each timing is of so many calls in a row, so that copying the filter counts for little.
const CALLS: u32 = 20;
const FIX: Triple = Triple::new(0.5, -1.0, 0.2);
const FIELD: Triple = Triple::new(0.05, 0.4, -0.9);
const READING: Attitude =
    Attitude { rate: Triple::new(0.3, -0.2, 0.5), force: Triple::new(0.2, 0.1, 9.8), dt: 0.0035 };

pub fn run() -> Outcome {
    heading();
    let mut dense = DenseInertial::new(Inertial::tilted());
    // Ten seconds with a fix in each fill the covariance.
    for tick in 1..=2000 {
        dense.predict();
        (tick % 200 == 100).then(|| dense.correct(FIX));
    }
    let prior = Gaussian::new(dense.mean, dense.covariance.symmetric_part())?;
    let ekf = Filter::new(dense.model, Ekf::new().fixed_steps(1), 0.0, prior);
    let baseline = || repeated(dense, DenseInertial::predict);
    ratio("20 predictions, Ekf", predictions(ekf.clone()), baseline(), Some(1.0));
    let midpoint = Filter::new(dense.model, Midpoint::new(1), 0.0, prior);
    ratio("20 predictions, Midpoint", predictions(midpoint), baseline(), Some(0.5));
    let transitions = repeated(ekf.clone(), |filter| filter.apply(Inertial::TICK));
    ratio("20 transitions", transitions, baseline(), Some(0.3));
    let corrections = repeated(ekf, |filter| filter.correct(black_box(FIX)));
    let baseline = repeated(dense, |dense| dense.correct(black_box(FIX)));
    ratio("20 corrections by a position", corrections, baseline, Some(0.4));

    let (start, covariance) = (UnitQuaternion::identity(), SMatrix::<f32, 9, 9>::identity() * 1e-3);
    let prior = Gaussian::new((start, Triple::zeros(), Triple::zeros()), covariance)?;
    let mut ours = Filter::new(READING, Ekf::new(), 0.0, prior);
    let mut by_hand = ByHand { attitude: start, rest: SVector::zeros(), covariance };
    for _ in 0..300 {
        attitude_step(&mut ours)?;
        by_hand.step(&READING, FIELD);
    }
    assert!(ours.parts().0.angle_to(&by_hand.attitude) < 0.02, "the two filters should agree");
    let by_hand = repeated(by_hand, |filter| filter.step(black_box(&READING), black_box(FIELD)));
    ratio("20 steps of the attitude example", repeated(ours, attitude_step), by_hand, Some(1.0));
    Ok(())
}

fn repeated<'a, F: Clone + 'a, T>(start: F, once: impl Fn(&mut F) -> T + 'a) -> Work<'a> {
    on_copy(start, move |filter| (0..CALLS).for_each(|_| _ = black_box(&once(black_box(filter)))))
}

fn predictions<F: Method<Inertial, 15> + 'static>(
    filter: Filter<Inertial, F, 15>,
) -> Work<'static> {
    repeated(filter, |filter| filter.predict_to(filter.time() + 0.005))
}

fn attitude_step(filter: &mut Filter<Attitude, Ekf, 9>) -> Result<UnitQuaternion<f32>, Error> {
    *filter.model_mut() = black_box(READING);
    filter.predict_to(filter.time() + 0.0035)?;
    filter.apply(Attitude::IMU)?;
    filter.correct_with(Attitude::VELOCITY, [0.0; 3])?;
    filter.correct_with(Attitude::COMPASS.with(black_box(FIELD)), 0.0)?;
    Ok(filter.parts().0)
}

/// The attitude example as an error-state EKF, with F = I + A dt, Joseph's form and no checks.
#[derive(Clone)]
struct ByHand {
    attitude: UnitQuaternion<f32>,
    /// The bias and the velocity.
    rest: SVector<f32, 6>,
    covariance: SMatrix<f32, 9, 9>,
}

impl ByHand {
    fn step(&mut self, &Attitude { rate, force, dt }: &Attitude, field: Triple) -> Option<()> {
        let (turn, rotation) = ((rate - self.rest.xyz()) * dt, self.attitude.to_rotation_matrix());
        let mut f = SMatrix::<f32, 9, 9>::identity();
        f.fixed_view_mut::<3, 3>(0, 0).copy_from(&(Matrix3::identity() - turn.cross_matrix()));
        f.fixed_view_mut::<3, 3>(0, 3).fill_diagonal(-dt);
        f.fixed_view_mut::<3, 3>(6, 0).copy_from(&(rotation * (force * -dt).cross_matrix()));
        self.covariance = f * self.covariance * f.transpose();
        let noises = [3e-4 * (1.0 + rate.norm()), 1e-4, 3e-3];
        (0..9).for_each(|i| self.covariance[(i, i)] += noises[i / 3] * noises[i / 3] * dt);
        let gained = (rotation * force - Triple::z() * 9.81) * dt;
        (0..3).for_each(|i| self.rest[3 + i] += gained[i]);
        self.attitude *= UnitQuaternion::from_scaled_axis(turn);

        let h = SMatrix::<f32, 3, 9>::from_fn(|a, i| f32::from(i == 6 + a));
        self.correct(h, -self.rest.fixed_rows::<3>(3), 4e-3 / dt)?;
        let seen = self.attitude * field;
        let across = Triple::new(seen.y, -seen.x, 0.0) / seen.xy().norm_squared();
        let jacobian = field.cross(&self.attitude.inverse_transform_vector(&across));
        let noise = (4e-3 + (field.norm() - 1.0).powi(2)) / dt;
        self.correct(jacobian.transpose().fixed_resize(0.0), [-seen.x.atan2(seen.y)].into(), noise)
    }

    fn correct<const Y: usize>(
        &mut self,
        h: SMatrix<f32, Y, 9>,
        residual: SVector<f32, Y>,
        noise: f32,
    ) -> Option<()> {
        let cross = self.covariance * h.transpose();
        let gain = cross * (h * cross + SMatrix::identity() * noise).try_inverse()?;
        let (keep, shift) = (SMatrix::<f32, 9, 9>::identity() - gain * h, gain * residual);
        self.covariance =
            keep * self.covariance * keep.transpose() + gain * gain.transpose() * noise;
        self.attitude *= UnitQuaternion::from_scaled_axis(shift.xyz());
        self.attitude.renormalize_fast();
        self.rest += shift.fixed_rows::<6>(3);
        Some(())
    }
}
