//! Models whose parameters a statistician would fit.

use carleman_runtime::prelude::*;

/// A rate whose noise grows like a power of itself. An exponent of ½ gives the square-root model.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Elastic {
    pub push: f64,
    pub pull: f64,
    #[param(positive)]
    pub sigma: f64,
    #[param(positive)]
    pub exponent: f64,
}

#[sde_model]
impl Elastic {
    fn drift(&self, [rate]: [f64; 1]) -> [f64; 1] {
        [self.push - self.pull * rate]
    }
    fn diffusion(&self, [rate]: [f64; 1]) -> [f64; 1] {
        [self.sigma * rate.powf(self.exponent)]
    }
    fn observe(&self, rate: [f64; 1]) -> [f64; 1] {
        rate
    }
}

/// Lotka and Volterra's prey and predators, as the logarithms of their numbers.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Predation {
    /// The prey's births, its deaths by each predator, the predators' deaths, and their births by each prey.
    #[param(positive)]
    pub rates: [f64; 4],
    #[param(positive)]
    pub sigma: f64,
    #[param(positive)]
    pub error: f64,
}

#[sde_model]
impl Predation {
    fn drift(&self, [prey, predators]: [f64; 2]) -> [f64; 2] {
        let [births, hunting, deaths, feeding] = self.rates;
        [births - hunting * predators.exp(), feeding * prey.exp() - deaths]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [self.sigma; 2]
    }
    fn observe(&self, x: [f64; 2]) -> [f64; 2] {
        x
    }
    fn observe_noise(&self) -> [f64; 2] {
        [self.error * self.error; 2]
    }
}

/// A drug that begins to enter the blood after a lag.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Drug {
    #[param(positive)]
    pub inflow: f64,
    #[param(positive)]
    pub clearance: f64,
    #[param(positive)]
    pub lag: f64,
    #[param(positive)]
    pub error: f64,
}

#[sde_model]
impl Drug {
    fn drift(&self, t: f64, [level]: [f64; 1]) -> [f64; 1] {
        [if t > self.lag { self.inflow } else { 0.0 } - self.clearance * level]
    }
    fn observe(&self, [level]: [f64; 1]) -> f64 {
        level
    }
    fn observe_noise(&self) -> f64 {
        self.error * self.error
    }
}

/// Heston's model of a log price and its variance, of which the price is seen exactly.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct Heston {
    #[param(positive)]
    pub kappa: f64,
    #[param(positive)]
    pub theta: f64,
    #[param(positive)]
    pub xi: f64,
    #[param(range = -1.0..1.0)]
    pub rho: f64,
}

impl Heston {
    pub const TYPICAL: Self = Self { kappa: 3.0, theta: 0.04, xi: 0.4, rho: -0.7 };
    pub const DAY: f64 = 1.0 / 252.0;

    pub fn prior() -> Gaussian<f64, 2> {
        Gaussian::new([0.0, 0.04], [[0.0, 0.0], [0.0, 1e-4]]).expect("a valid prior")
    }
}

#[sde_model(degree = 4)]
impl Heston {
    fn drift(&self, [_, v]: [f64; 2]) -> [f64; 2] {
        [-0.5 * v, self.kappa * (self.theta - v)]
    }
    fn diffusion(&self, [_, v]: [f64; 2]) -> [[f64; 2]; 2] {
        let own = (1.0 - self.rho * self.rho).sqrt();
        [[v.sqrt(), 0.0], [self.xi * self.rho * v.sqrt(), self.xi * own * v.sqrt()]]
    }
    fn observe(&self, [price, _]: [f64; 2]) -> f64 {
        price
    }
}
