//! Sensors with each distribution of noise, and their likelihoods from the textbook.

use std::f64::consts::{PI, SQRT_2};

use carleman_runtime::prelude::*;

#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub level: f64,
    #[param(positive)]
    pub noise: f64,
}

#[sde_model]
impl Line {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.5 * (self.level - x)]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.7]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        self.noise
    }
    #[sensor(poisson)]
    fn seen(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    #[sensor(poisson)]
    fn tally(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    #[sensor(negative_binomial)]
    fn cases(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    fn cases_noise(&self) -> f64 {
        self.noise
    }
    #[sensor(student = 3.0)]
    fn rough(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn rough_noise(&self) -> f64 {
        self.noise
    }
    #[sensor(student = 1)]
    fn square(&self, [x]: [f64; 1]) -> f64 {
        x * x
    }
    fn square_noise(&self) -> f64 {
        self.noise
    }
    #[sensor]
    fn assay(&self, [x]: [f64; 1]) -> f64 {
        x.exp()
    }
    fn assay_noise(&self, [x]: [f64; 1]) -> f64 {
        self.noise * (2.0 * x).exp()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Plane;

#[sde_model]
impl Plane {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    #[sensor(poisson)]
    fn both(&self, [a, b]: [f64; 2]) -> f64 {
        (a - 0.5 * b).exp()
    }
    #[sensor(poisson)]
    fn meetings(&self, [a, b]: [f64; 2]) -> f64 {
        a * b
    }
    #[sensor(student = 3.0)]
    fn range(&self, [a, b]: [f64; 2]) -> f64 {
        a.hypot(b)
    }
    fn range_noise(&self) -> f64 {
        0.04
    }
    #[sensor(student = 3.0)]
    fn scatter(&self, [a, _]: [f64; 2]) -> f64 {
        a
    }
    fn scatter_noise(&self, [_, b]: [f64; 2]) -> f64 {
        b.exp()
    }
    #[sensor(student = 1e7, angles = [1])]
    fn fix(&self, x: [f64; 2]) -> [f64; 2] {
        x
    }
    #[sensor(angles = [1])]
    fn plain(&self, x: [f64; 2]) -> [f64; 2] {
        x
    }
}

pub struct Single;

#[sde_model]
impl Single {
    fn drift(&self, _: [f32; 1]) -> [f32; 1] {
        [0.0]
    }
    fn observe(&self, [x]: [f32; 1]) -> f32 {
        x
    }
    fn observe_noise(&self) -> f32 {
        0.25
    }
    #[sensor(poisson)]
    fn seen(&self, [x]: [f32; 1]) -> f32 {
        x.exp()
    }
    #[sensor(student = 3.0)]
    fn rough(&self, [x]: [f32; 1]) -> f32 {
        x
    }
    fn rough_noise(&self) -> f32 {
        0.25
    }
}

pub fn log_poisson(count: f64, rate: f64) -> f64 {
    match (rate > 0.0, count > 0.0) {
        (true, _) => count * rate.ln() - rate - libm::lgamma(count + 1.0),
        (false, true) => f64::NEG_INFINITY,
        (false, false) => 0.0,
    }
}

pub fn log_negative_binomial(count: f64, mean: f64, excess: f64) -> f64 {
    let size = excess.recip();
    libm::lgamma(count + size) - libm::lgamma(size) - libm::lgamma(count + 1.0)
        + size * (size / (size + mean)).ln()
        + count * (mean / (size + mean)).ln()
}

pub fn log_student(freedom: f64, residual: f64, noise: f64) -> f64 {
    libm::lgamma(0.5 * (freedom + 1.0))
        - libm::lgamma(0.5 * freedom)
        - 0.5 * (freedom * PI * noise).ln()
        - 0.5 * (freedom + 1.0) * (residual * residual / (freedom * noise)).ln_1p()
}

/// P(T > t) at three degrees of freedom.
pub fn student_tail(t: f64) -> f64 {
    let angle = 3.0_f64.sqrt().atan2(t);
    (angle - 0.5 * (2.0 * angle).sin()) / PI
}

pub fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

/// The log of the probability between two bounds, from the tail of a symmetric distribution.
pub fn log_between(tail: fn(f64) -> f64, lower: f64, upper: f64) -> f64 {
    if lower > 0.0 { tail(lower) - tail(upper) } else { tail(-upper) - tail(-lower) }.ln()
}
