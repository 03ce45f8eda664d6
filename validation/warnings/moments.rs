//! The mean and the variance of each state, and how far two estimates of them are apart.

use std::array::from_fn;
use std::fmt;

#[derive(Clone, Copy, Debug)]
pub struct Moments<const N: usize> {
    pub mean: [f64; N],
    pub variance: [f64; N],
}

/// A state with a weight, which need not be normalized.
#[derive(Clone, Copy)]
pub struct Weighted<const N: usize> {
    pub state: [f64; N],
    pub weight: f64,
}

impl<const N: usize> Moments<N> {
    pub fn of(points: &[Weighted<N>]) -> Self {
        let total: f64 = points.iter().map(|point| point.weight).sum();
        let average = |f: &dyn Fn([f64; N]) -> f64| {
            points.iter().map(|point| point.weight * f(point.state)).sum::<f64>() / total
        };
        let mean = from_fn(|i| average(&|state| state[i]));
        Self { mean, variance: from_fn(|i| average(&|state| (state[i] - mean[i]).powi(2))) }
    }

    /// The error of the worst state, in units of the error that is called wrong.
    pub fn error_against(&self, truth: &Self) -> f64 {
        let of_mean = |i: usize| 2.0 * (self.mean[i] - truth.mean[i]) / truth.variance[i].sqrt();
        let of_variance = |i: usize| (self.variance[i] / truth.variance[i]).log2();
        let errors = (0..N).flat_map(|i| [of_mean(i), of_variance(i)]);
        errors
            .map(|error| if error.is_nan() { f64::INFINITY } else { error.abs() })
            .fold(0.0, f64::max)
    }

    /// The average of two independent estimates, if they agree well enough to judge by.
    pub fn confirmed_by(&self, other: &Self) -> Option<Self> {
        (self.error_against(other) < 0.4).then(|| Self {
            mean: from_fn(|i| self.mean[i].midpoint(other.mean[i])),
            variance: from_fn(|i| self.variance[i].midpoint(other.variance[i])),
        })
    }
}

impl<const N: usize> fmt::Display for Moments<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.4?} ± {:.4?}", self.mean, self.variance.map(f64::sqrt))
    }
}
