//! The bootstrap particle filter.

use carleman_runtime::Gaussian;
use nalgebra::{SMatrix, SVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::ByHand;
use crate::tracks::{Rng, Tracker, rng};

/// Moves its particles by Heun's method, and resamples systematically at every sample.
#[derive(Clone, Debug)]
pub struct Particles<M, const N: usize> {
    model: M,
    steps: usize,
    time: f64,
    particles: Vec<SVector<f64, N>>,
    weights: Vec<f64>,
    spare: Vec<SVector<f64, N>>,
    rng: Rng,
}

impl<M, const N: usize> Particles<M, N> {
    /// `count` particles from `prior` at time zero, which take `steps` steps between samples.
    pub fn new(model: M, prior: Gaussian<f64, N>, count: usize, steps: usize) -> Self {
        Self::seeded(model, prior, count, steps, u64::MAX)
    }

    /// As [`Self::new`], with other random numbers.
    pub fn seeded(
        model: M,
        prior: Gaussian<f64, N>,
        count: usize,
        steps: usize,
        seed: u64,
    ) -> Self {
        let mut rng = rng(seed);
        let particles: Vec<_> = (0..count).map(|_| prior.draw(&mut rng)).collect();
        Self {
            model,
            steps,
            time: 0.0,
            spare: particles.clone(),
            particles,
            weights: vec![1.0 / count as f64; count],
            rng,
        }
    }

    /// Resamples, and moves each particle to `time`.
    pub fn predict_to<const Y: usize>(&mut self, time: f64)
    where
        M: ByHand<N, Y>,
    {
        self.resample();
        let h = (time - self.time) / self.steps as f64;
        let root = h.sqrt();
        // Particles in the inner loop, so that their independent work overlaps.
        for _ in 0..self.steps {
            for x in &mut self.particles {
                let noise = self.model.g(x).map(|g| {
                    if g == 0.0 {
                        0.0
                    } else {
                        g * root * self.rng.sample::<f64, _>(StandardNormal)
                    }
                });
                let drift = self.model.f(x);
                *x += (drift + self.model.f(&(*x + drift * h + noise))) * (h / 2.0) + noise;
            }
        }
        self.time = time;
    }

    fn resample(&mut self) {
        let count = self.particles.len();
        let (mut source, mut reach, offset) = (0, self.weights[0], self.rng.random::<f64>());
        for (k, copy) in self.spare.iter_mut().enumerate() {
            while reach * (count as f64) < k as f64 + offset && source + 1 < count {
                source += 1;
                reach += self.weights[source];
            }
            *copy = self.particles[source];
        }
        std::mem::swap(&mut self.particles, &mut self.spare);
        self.weights.fill(1.0 / count as f64);
    }
}

impl<M: ByHand<N, Y>, const N: usize, const Y: usize> Tracker<N, Y> for Particles<M, N> {
    fn step(&mut self, time: f64, sample: &SVector<f64, Y>) -> Option<()> {
        self.predict_to(time);
        let (h, r) = self.model.sensor();
        for (weight, x) in self.weights.iter_mut().zip(&self.particles) {
            *weight = (-0.5 / r * (sample - h * x).norm_squared()).max(f64::MIN);
        }
        let best = self.weights.iter().copied().fold(f64::MIN, f64::max);
        self.weights.iter_mut().for_each(|weight| *weight = (*weight - best).exp());
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
        (best > f64::MIN).then_some(())
    }

    fn moments(&self) -> (SVector<f64, N>, SMatrix<f64, N, N>) {
        let alive =
            || self.particles.iter().zip(&self.weights).filter(|(_, weight)| **weight > 0.0);
        let mean: SVector<f64, N> = alive().map(|(x, weight)| x * *weight).sum();
        (mean, alive().map(|(x, weight)| (x - mean) * (x - mean).transpose() * *weight).sum())
    }
}
