//! Small models with well-known behaviour.

use carleman_runtime::prelude::*;

/// The Lorenz attractor with additive noise, of which only x is seen.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Lorenz {
    pub sigma: f64,
    pub rho: f64,
    pub beta: f64,
    #[param(positive)]
    pub noise: f64,
}

impl Lorenz {
    pub const CLASSIC: Self = Self { sigma: 10.0, rho: 28.0, beta: 8.0 / 3.0, noise: 2.0 };
    pub const MEASUREMENT_VARIANCE: f64 = 2.0;

    pub fn prior() -> Gaussian<f64, 3> {
        Gaussian::new([-5.0, -7.0, 20.0], nalgebra::Matrix3::identity()).expect("a valid prior")
    }
}

#[sde_model(degree = 4)]
impl Lorenz {
    fn drift(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [self.noise; 3]
    }
    fn observe(&self, [x, _, _]: [f64; 3]) -> [f64; 1] {
        [x]
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[Self::MEASUREMENT_VARIANCE]]
    }
}

/// A damped pendulum with a random torque.
#[derive(Clone, Copy, Debug)]
pub struct Pendulum;

#[sde_model(order = 7, degree = 4)]
impl Pendulum {
    fn drift(&self, [angle, rate]: [f64; 2]) -> [f64; 2] {
        [rate, -9.81 * angle.sin() - 0.2 * rate]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.5_f64.sqrt()]
    }
}

/// A particle in a double well.
#[derive(Clone, Copy, Debug)]
pub struct Well;

#[sde_model(degree = 6)]
impl Well {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x - x.powi(3)]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.5]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[0.25]]
    }
}

/// A random walk seen through noise, with variances `q` a unit of time and `r` a sample.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Level {
    #[param(positive)]
    pub q: f64,
    #[param(positive)]
    pub r: f64,
}

#[sde_model(degree = 6)]
impl Level {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [self.q.sqrt()]
    }
    fn observe(&self, level: [f64; 1]) -> [f64; 1] {
        level
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[self.r]]
    }
}

/// Vasicek's rate, an Ornstein–Uhlenbeck process, seen without noise.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Vasicek {
    #[param(positive)]
    pub kappa: f64,
    pub level: f64,
    #[param(positive)]
    pub sigma: f64,
}

#[sde_model(order = 7)]
impl Vasicek {
    fn drift(&self, [rate]: [f64; 1]) -> [f64; 1] {
        [self.kappa * (self.level - rate)]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [self.sigma]
    }
    fn observe(&self, rate: [f64; 1]) -> [f64; 1] {
        rate
    }
}
