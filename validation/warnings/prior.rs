//! Random Gaussian priors, from far narrower than a family's nonlinearity to wider.

use std::array::from_fn;
use std::fmt;
use std::ops::Range;

use carleman::tracks::Rng;
use carleman_runtime::Gaussian;
use nalgebra::{SMatrix, SVector};
use rand::RngExt;
use rand_distr::StandardNormal;

/// The distribution of `mean + factor z`, for a standard normal z.
pub struct Prior<const N: usize> {
    mean: SVector<f64, N>,
    factor: SMatrix<f64, N, N>,
}

impl<const N: usize> Prior<N> {
    pub fn random(means: Range<f64>, rng: &mut Rng) -> Self {
        let spread = log_uniform(0.03..2.0, rng);
        let scales: [f64; N] = from_fn(|_| spread * log_uniform(0.5..2.0, rng));
        let factor = SMatrix::from_fn(|i, j| match i == j {
            true => scales[i],
            false if j < i => scales[i] * rng.random_range(-0.7..0.7),
            false => 0.0,
        });
        Self { mean: SVector::from_fn(|_, _| rng.random_range(means.clone())), factor }
    }

    pub fn at(&self, z: [f64; N]) -> [f64; N] {
        (self.mean + self.factor * SVector::from(z)).into()
    }

    pub fn draw(&self, rng: &mut Rng) -> [f64; N] {
        self.at(from_fn(|_| normal(rng)))
    }

    /// A state that is three to six standard deviations out.
    pub fn draw_from_tail(&self, rng: &mut Rng) -> [f64; N] {
        let direction = SVector::<f64, N>::from_fn(|_, _| normal(rng)).normalize();
        self.at((direction * rng.random_range(3.0..6.0)).into())
    }

    pub fn gaussian(&self) -> Gaussian<f64, N> {
        Gaussian::new(self.mean, self.factor * self.factor.transpose()).expect("a valid prior")
    }
}

impl<const N: usize> fmt::Display for Prior<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gaussian = self.gaussian();
        write!(f, "prior {:.4?}, {:.6?}", self.mean.as_slice(), gaussian.covariance())
    }
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

pub fn log_uniform(range: Range<f64>, rng: &mut Rng) -> f64 {
    rng.random_range(range.start.ln()..range.end.ln()).exp()
}
