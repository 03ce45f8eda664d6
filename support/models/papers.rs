//! The models of the three papers.

use carleman_runtime::prelude::*;

/// The square-root rate of Cox, Ingersoll and Ross, with the discount factor as a second state.
#[derive(Clone, Copy, Debug)]
pub struct Bond {
    pub kappa: f64,
    pub level: f64,
    pub sigma: f64,
    /// The variance of a quoted rate.
    pub quote_variance: f64,
}

#[sde_model(order = 7, degree = 4, embedding = 20)]
impl Bond {
    fn drift(&self, [rate, discount]: [f64; 2]) -> [f64; 2] {
        [self.kappa * (self.level - rate), -rate * discount]
    }
    fn diffusion(&self, [rate, _]: [f64; 2]) -> [[f64; 1]; 2] {
        [[self.sigma * rate.sqrt()], [0.0]]
    }
    fn observe(&self, [rate, _]: [f64; 2]) -> [f64; 1] {
        [rate]
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[self.quote_variance]]
    }
    /// The rate itself, paid at maturity.
    #[expectation]
    fn floating_coupon(&self, [rate, discount]: [f64; 2]) -> f64 {
        discount * rate
    }
}

impl Bond {
    /// Table 1 of the predictor paper.
    pub const PAPER: Self =
        Self { kappa: 0.1209, level: 0.0423, sigma: 0.1642, quote_variance: 1e-6 };

    /// The closed form of the mean discount factor.
    pub fn price(&self, rate: f64, maturity: f64) -> f64 {
        let gamma = (self.kappa.powi(2) + 2.0 * self.sigma.powi(2)).sqrt();
        let growth = (gamma * maturity).exp_m1();
        let denominator = (gamma + self.kappa) * growth + 2.0 * gamma;
        let base = 2.0 * gamma * ((self.kappa + gamma) * maturity / 2.0).exp() / denominator;
        base.powf(2.0 * self.kappa * self.level / self.sigma.powi(2))
            * (-2.0 * growth / denominator * rate).exp()
    }
}

/// Healthy cells, infected cells and virus, of which the sum of the cells is seen.
///
/// The filter paper prints a production rate of 1000, but its tables fit 100.
#[derive(Clone, Copy, Debug)]
pub struct Hiv {
    /// The factor on the process noise.
    pub eta: f64,
    /// The standard deviation of a count.
    pub count_error: f64,
}

#[sde_model(order = 10, degree = 4)]
impl Hiv {
    fn drift(&self, [healthy, infected, virus]: [f64; 3]) -> [f64; 3] {
        let infections = 1.3e-6 * healthy * virus;
        [
            100.0 - 0.001 * healthy - infections,
            infections - infected,
            100.0 * infected - 3.0 * virus,
        ]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [50.0 * self.eta, self.eta, self.eta]
    }
    fn observe(&self, [healthy, infected, _]: [f64; 3]) -> [f64; 1] {
        [healthy + infected]
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[self.count_error.powi(2)]]
    }
}

impl Hiv {
    pub const QUIET: Self = Self { eta: 1.0, count_error: 10.0 };

    /// Around the equilibrium, since the paper gives no start.
    pub fn prior() -> Gaussian<f64, 3> {
        let variances = nalgebra::Vector3::new(1e4, 25.0, 2.5e4);
        Gaussian::new([23_077.0, 77.0, 2_564.0], nalgebra::Matrix3::from_diagonal(&variances))
            .expect("a valid prior")
    }
}

/// Example 1 of the Local Linearization paper: linear, time-varying, with multiplicative noise.
#[derive(Clone, Copy, Debug)]
pub struct Growth;

#[sde_model]
impl Growth {
    fn drift(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        [-0.1 * t * x]
    }
    fn diffusion(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        [0.1 * t.sqrt() * x]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[1e-4]]
    }
}

/// Its Example 2: linear and time-varying, with two additive noises.
#[derive(Clone, Copy, Debug)]
pub struct TwoNoises;

#[sde_model(order = 5)]
impl TwoNoises {
    fn drift(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        [-0.25 * t * x]
    }
    fn diffusion(&self, t: f64, _: [f64; 1]) -> [[f64; 2]; 1] {
        [[5.0 * t * t * (-t * t / 8.0).exp(), 0.1 * t.sqrt()]]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[1e-4]]
    }
}

/// Its Example 3: Van der Pol's oscillator with a random input.
#[derive(Clone, Copy, Debug)]
pub struct RandomInput;

#[sde_model(degree = 4)]
impl RandomInput {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, (1.0 - x * x) * v - x + 0.5]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, 0.75]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x]
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[1e-3]]
    }
}

/// Its Example 4: Van der Pol's oscillator with a random frequency.
#[sde_model]
#[derive(Clone, Copy, Debug)]
pub struct VanDerPol {
    pub mu: f64,
    #[param(positive)]
    pub sigma: f64,
}

#[sde_model(order = 7, degree = 6)]
impl VanDerPol {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, self.mu * (1.0 - x * x) * v - x]
    }
    fn diffusion(&self, [x, _]: [f64; 2]) -> [[f64; 1]; 2] {
        [[0.0], [self.sigma * x]]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x]
    }
    fn observe_noise(&self) -> [[f64; 1]; 1] {
        [[1e-3]]
    }
}

impl VanDerPol {
    pub const PAPER: Self = Self { mu: 1.0, sigma: 1.0 };

    pub fn prior() -> Gaussian<f64, 2> {
        Gaussian::new([1.0, 1.0], [[0.001, 0.0], [0.0, 0.1]]).expect("a valid prior")
    }
}
