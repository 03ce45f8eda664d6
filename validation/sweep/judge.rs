//! Comparing each degree with simulation, in which only the model's own functions take part.

use std::ops::AddAssign;

use carleman::models::independent;
use carleman::tracks::Rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Model, Observe};
use nalgebra::SMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

pub trait Dynamics {
    /// The drift and the diagonal of the diffusion.
    fn coefficients(state: [f64; 2]) -> [[f64; 2]; 2];
}

pub trait Sensor<const Y: usize> {
    fn output(state: [f64; 2]) -> [f64; Y];
}

pub struct Case {
    pub name: &'static str,
    /// Gives a verdict for each degree.
    pub run: fn(&Trial, &mut Rng) -> [Verdict; 3],
}

#[derive(Debug)]
pub struct Trial {
    pub centre: [f64; 2],
    /// The standard deviation of each state at the start.
    pub spread: f64,
    pub duration: f64,
    /// The standard deviation of a sensor's noise.
    pub noise: f64,
    pub paths: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// Whether there was a fallback or an error.
    pub warned: bool,
    /// The worst error of a mean, in true standard deviations.
    pub offset: f64,
    /// The worst factor by which a standard deviation is off.
    pub factor: f64,
}

impl Verdict {
    const FAILED: Self = Self { warned: true, offset: f64::INFINITY, factor: f64::INFINITY };

    pub fn is_wrong(&self) -> bool {
        !(self.offset < 0.5 && self.factor < 2.0)
    }

    /// From pairs of a mean and a variance, each beside the truth.
    fn new(warned: bool, found: impl IntoIterator<Item = ([f64; 2], Moments)>) -> Self {
        found.into_iter().fold(
            Self { warned, offset: 0.0, factor: 1.0 },
            |worst, ([mean, variance], truth)| {
                let ratio = (variance / truth.variance()).sqrt();
                let offset = (mean - truth.mean()).abs() / truth.variance().sqrt();
                Self {
                    warned,
                    offset: worst.offset.max(offset),
                    factor: worst.factor.max(ratio.max(ratio.recip())),
                }
            },
        )
    }
}

/// Weighted sums of a quantity's powers.
#[derive(Clone, Copy, Default)]
struct Moments([f64; 3]);

impl Moments {
    fn of(value: f64, weight: f64) -> Self {
        Self([weight, weight * value, weight * value * value])
    }

    fn mean(self) -> f64 {
        self.0[1] / self.0[0]
    }

    fn variance(self) -> f64 {
        self.0[2] / self.0[0] - self.mean().powi(2)
    }
}

impl AddAssign for Moments {
    fn add_assign(&mut self, other: Self) {
        self.0 = [0, 1, 2].map(|k| self.0[k] + other.0[k]);
    }
}

impl Trial {
    fn prior(&self) -> Gaussian<f64, 2> {
        independent(self.centre, [self.spread.powi(2); 2])
    }

    fn draw(&self, rng: &mut Rng) -> [f64; 2] {
        self.centre.map(|centre| centre + self.spread * normal(rng))
    }
}

fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// What the sweep needs of a model.
pub trait Swept: Model<2, Scalar = f64> + Default {}
impl<M: Model<2, Scalar = f64> + Default> Swept for M {}

pub fn dynamics<M: Swept + Dynamics>(trial: &Trial, rng: &mut Rng) -> [Verdict; 3]
where
    Carleman<3>: Method<M, 2>,
    Carleman<4>: Method<M, 2>,
{
    fn judge<M: Swept>(method: impl Method<M, 2>, trial: &Trial, truth: [Moments; 2]) -> Verdict {
        let mut filter = Filter::new(M::default(), method, 0.0, trial.prior());
        filter.predict_to(trial.duration).map_or(Verdict::FAILED, |()| {
            let found = [0, 1].map(|i| ([filter.mean()[i], filter.covariance()[(i, i)]], truth[i]));
            Verdict::new(filter.fallback().is_some(), found)
        })
    }
    let truth = simulate(M::coefficients, trial, rng);
    [
        judge::<M>(Carleman::<2>::new(), trial, truth),
        judge::<M>(Carleman::<3>::new(), trial, truth),
        judge::<M>(Carleman::<4>::new(), trial, truth),
    ]
}

/// Heun's steps for the drift and Euler's for the noise, shortened where the drift is fast.
fn simulate(
    coefficients: fn([f64; 2]) -> [[f64; 2]; 2],
    trial: &Trial,
    rng: &mut Rng,
) -> [Moments; 2] {
    let mut moments = [Moments::default(); 2];
    for _ in 0..trial.paths {
        let (mut state, mut left) = (trial.draw(rng), trial.duration);
        while left > 0.0 {
            let [drift, diffusion] = coefficients(state);
            let haste =
                (0..2).map(|i| drift[i].abs() / (1.0 + 0.05 * state[i].abs())).fold(0.0, f64::max);
            let step = left.min(trial.duration / 50.0).min(0.1 / haste);
            let kick = diffusion.map(|size| size * step.sqrt() * normal(rng));
            let [later, _] = coefficients([0, 1].map(|i| state[i] + drift[i] * step + kick[i]));
            state = [0, 1].map(|i| state[i] + drift[i].midpoint(later[i]) * step + kick[i]);
            left -= step;
        }
        (0..2).for_each(|i| moments[i] += Moments::of(state[i], 1.0));
    }
    moments
}

/// Judges the expected sample, and the posterior against importance sampling.
pub fn sensor<M: Swept + Sensor<Y> + Observe<Y>, const Y: usize>(
    trial: &Trial,
    rng: &mut Rng,
) -> [Verdict; 3]
where
    Carleman<3>: Method<M, 2>,
    Carleman<4>: Method<M, 2>,
{
    // Two precise numbers would leave too few draws with any weight.
    let noise = if Y == 1 { trial.noise } else { trial.noise.max(0.02 * trial.spread) };
    let measure =
        |output: [f64; Y], rng: &mut Rng| output.map(|output| output + noise * normal(rng));
    let y = measure(M::output(trial.draw(rng)), rng);
    let (mut posterior, mut expected) = ([Moments::default(); 2], [Moments::default(); Y]);
    for _ in 0..100 * trial.paths {
        let state = trial.draw(rng);
        let output = M::output(state);
        let weight = (0..Y).map(|a| -0.5 * ((y[a] - output[a]) / noise).powi(2)).sum::<f64>().exp();
        (0..2).for_each(|i| posterior[i] += Moments::of(state[i], weight));
        expected
            .iter_mut()
            .zip(measure(output, rng))
            .for_each(|(sum, y)| *sum += Moments::of(y, 1.0));
    }

    let sample = Sample::new(y).noise(SMatrix::<f64, Y, Y>::identity() * noise * noise);
    macro_rules! judge {
        ($($method:expr),*) => {[$({
            let mut filter = Filter::new(M::default(), $method, 0.0, trial.prior());
            filter.correct(sample).map_or(Verdict::FAILED, |innovation| {
                let states = (0..2).map(|i| [filter.mean()[i], filter.covariance()[(i, i)]]);
                let outputs = (0..Y).map(|a| [y[a] - innovation.residual[a], innovation.covariance[(a, a)]]);
                Verdict::new(innovation.fallback.is_some(), states.zip(posterior).chain(outputs.zip(expected)))
            })
        }),*]};
    }
    judge!(Carleman::<2>::new(), Carleman::<3>::new(), Carleman::<4>::new().quadratic())
}
