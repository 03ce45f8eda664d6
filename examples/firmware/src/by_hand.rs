//! The same EKF written by hand on nalgebra, with the same steps and no checks.
//!
//! It borrows the runtime's own sine and cosine, so that the two differ in the filter alone. Those of
//! libm work in `f64`, which this processor does in software.

use carleman_runtime::__private::{Number, Unary};
use carleman_runtime::nalgebra::{Matrix3, Vector3};

use crate::{
    ENCODER_VARIANCE, Estimator, GYRO_VARIANCE, MODEL, PRIOR_COVARIANCE, PRIOR_MEAN, Pendulum,
    Reading, STEPS,
};

pub struct HandEkf {
    model: Pendulum,
    steps: usize,
    time: f64,
    mean: Vector3<f32>,
    covariance: Matrix3<f32>,
}

impl Default for HandEkf {
    fn default() -> Self {
        core::hint::black_box(Self {
            model: MODEL,
            steps: STEPS,
            time: 0.0,
            mean: PRIOR_MEAN.into(),
            covariance: PRIOR_COVARIANCE.into(),
        })
    }
}

impl HandEkf {
    #[inline(always)]
    fn rates(&self, m: Vector3<f32>, p: Matrix3<f32>) -> (Vector3<f32>, Matrix3<f32>) {
        let (sine, cosine) = (f32::unary(Unary::sin, m.x), f32::unary(Unary::cos, m.x));
        let jacobian =
            Matrix3::new(0.0, 1.0, 0.0, -self.model.stiffness * cosine, -m.z, -m.y, 0.0, 0.0, 0.0);
        let half = jacobian * p;
        let mut rate = half + half.transpose();
        rate.m22 += self.model.torque_noise * self.model.torque_noise;
        rate.m33 += self.model.friction_noise * self.model.friction_noise;
        (Vector3::new(m.y, -self.model.stiffness * sine - m.z * m.y, 0.0), rate)
    }

    #[inline(always)]
    fn correct_state(&mut self, state: usize, y: f32, variance: f32) {
        let gain =
            self.covariance.column(state) * (1.0 / (self.covariance[(state, state)] + variance));
        let mut keep = Matrix3::identity();
        keep.set_column(state, &(keep.column(state) - gain));
        self.mean += gain * (y - self.mean[state]);
        self.covariance =
            keep * self.covariance * keep.transpose() + gain * variance * gain.transpose();
    }
}

impl Estimator for HandEkf {
    fn predict(&mut self, time: f64) -> Option<()> {
        let h = (time - self.time) as f32 / self.steps as f32;
        let (half, sixth) = (h * 0.5, h * (1.0 / 6.0));
        let (mut m, mut p) = (self.mean, self.covariance);
        for _ in 0..self.steps {
            let k1 = self.rates(m, p);
            let k2 = self.rates(m + k1.0 * half, p + k1.1 * half);
            let k3 = self.rates(m + k2.0 * half, p + k2.1 * half);
            let k4 = self.rates(m + k3.0 * h, p + k3.1 * h);
            m += (k1.0 + (k2.0 + k3.0) * 2.0 + k4.0) * sixth;
            p += (k1.1 + (k2.1 + k3.1) * 2.0 + k4.1) * sixth;
        }
        (self.time, self.mean, self.covariance) = (time, m, p);
        Some(())
    }

    fn correct(&mut self, reading: Reading) -> Option<bool> {
        match reading {
            Reading::Encoder(angle) => self.correct_state(0, angle, ENCODER_VARIANCE),
            Reading::Gyro(rate) => self.correct_state(1, rate, GYRO_VARIANCE),
        }
        Some(false)
    }

    fn mean(&self) -> [f32; 3] {
        self.mean.into()
    }
}
