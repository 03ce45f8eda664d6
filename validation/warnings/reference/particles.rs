//! Predictions by simulation, and runs by the bootstrap filter (Gordon, Salmond and Smith, 1993).
//!
//! Two independent ensembles take steps of different lengths. Their moments count only where they
//! agree, which checks both the sampling error and the error of the steps.

use std::array::from_fn;

use carleman::tracks::Rng;
use rand::RngExt;

use crate::families::Family;
use crate::moments::{Moments, Weighted};
use crate::prior::{Prior, normal};

/// The longest step of each ensemble.
pub const STEPS: [f64; 2] = [0.025, 0.05];

pub struct Ensembles<const N: usize>([Vec<Weighted<N>>; 2]);

impl<const N: usize> Ensembles<N> {
    pub fn new(prior: &Prior<N>, size: usize, rng: &mut Rng) -> Self {
        let mut particle = |_| Weighted { state: prior.draw(rng), weight: 1.0 };
        Self(from_fn(|_| (0..size).map(&mut particle).collect()))
    }

    pub fn moments(&self) -> Option<Moments<N>> {
        Moments::of(&self.0[0]).confirmed_by(&Moments::of(&self.0[1]))
    }

    pub fn predict<const Y: usize>(&mut self, model: &impl Family<N, Y>, span: f64, rng: &mut Rng) {
        for (ensemble, step) in self.0.iter_mut().zip(STEPS) {
            for particle in ensemble {
                particle.state = simulate(model, particle.state, span, step, rng);
            }
        }
    }

    /// Weighs the particles, and resamples them systematically.
    pub fn correct<const Y: usize>(
        &mut self,
        model: &impl Family<N, Y>,
        y: [f64; Y],
        rng: &mut Rng,
    ) {
        for ensemble in &mut self.0 {
            let logs: Vec<_> =
                ensemble.iter().map(|own| model.log_likelihood(own.state, y)).collect();
            let greatest = logs.iter().copied().fold(f64::MIN, f64::max);
            let weights: Vec<_> = logs.iter().map(|log| (log - greatest).exp()).collect();
            let spacing = weights.iter().sum::<f64>() / weights.len() as f64;
            let (mut copies, mut reach) = (Vec::new(), rng.random_range(-1.0..0.0));
            for (particle, weight) in ensemble.iter().zip(weights) {
                reach += weight / spacing;
                copies.resize(reach.ceil() as usize, *particle);
            }
            *ensemble = copies;
        }
    }
}

/// One path, by Heun's steps for the drift and Euler's for the noise. They shorten where the drift
/// is fast.
pub fn simulate<const N: usize, const Y: usize>(
    model: &impl Family<N, Y>,
    mut state: [f64; N],
    span: f64,
    longest: f64,
    rng: &mut Rng,
) -> [f64; N] {
    let mut left = span;
    while left > 0.0 {
        let (drift, diffusion) = (model.drift_at(state), model.diffusion_at(state));
        let size = state.iter().fold(1.0, |size, x| x.abs().max(size));
        let rate = drift.iter().fold(0.0, |rate, f| (f / size).abs().max(rate));
        let step = left.min(longest / (0.5 * rate).max(1.0));
        let noise = diffusion.map(|g| if g == 0.0 { 0.0 } else { g * step.sqrt() * normal(rng) });
        let later = model.drift_at(from_fn(|i| state[i] + drift[i] * step + noise[i]));
        state = from_fn(|i| state[i] + drift[i].midpoint(later[i]) * step + noise[i]);
        left -= step;
    }
    state
}
