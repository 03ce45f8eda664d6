//! A bootstrap particle filter, tuned as one would for a single model.
//!
//! It works in `f32` on arrays that the compiler turns into SIMD lanes. Its noise is one random bit
//! for each state and step, from a xorshift generator for each particle. It checks nothing.

use std::array::from_fn;

use carleman_runtime::Gaussian;
use nalgebra::{SMatrix, SVector};
use rand::RngExt;

use super::ByHand;
use crate::tracks::{Tracker, rng};

const LANES: usize = 16;

type Lanes<T = f32> = [T; LANES];

/// Moves its particles by Heun's method, and resamples systematically at every sample.
#[derive(Clone, Debug)]
pub struct HandParticles<M, const N: usize> {
    model: M,
    steps: usize,
    time: f64,
    blocks: Vec<[Lanes; N]>,
    spare: Vec<[Lanes; N]>,
    generators: Vec<Lanes<u32>>,
    weights: Vec<Lanes>,
    parents: Vec<u32>,
}

impl<M, const N: usize> HandParticles<M, N> {
    /// `count` particles, rounded up to whole blocks, from `prior` at time zero. They take `steps`
    /// steps between samples.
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
        let (rng, length) = (&mut rng(seed), count.div_ceil(LANES));
        let block = |_| {
            let points: Lanes<_> = from_fn(|_| prior.draw(rng));
            from_fn(|i| points.map(|point| point[i] as f32))
        };
        let blocks: Vec<_> = (0..length).map(block).collect();
        Self {
            model,
            steps,
            time: 0.0,
            spare: blocks.clone(),
            blocks,
            generators: (0..length).map(|_| from_fn(|_| rng.random_range(1..u32::MAX))).collect(),
            weights: vec![[1.0 / (length * LANES) as f32; LANES]; length],
            parents: vec![0; length * LANES + 1],
        }
    }

    /// Moves each particle to `time`.
    pub fn predict_to<const Y: usize>(&mut self, time: f64)
    where
        M: ByHand<N, Y>,
    {
        let (model, h) = (self.model, ((time - self.time) / self.steps as f64) as f32);
        let root = h.sqrt().to_bits();
        for _ in 0..self.steps {
            for (block, generators) in self.blocks.iter_mut().zip(&mut self.generators) {
                for (lane, bits) in generators.iter_mut().enumerate() {
                    *bits = xorshift(*bits);
                    let x: [f32; N] = from_fn(|i| block[i][lane]);
                    let (f, g) = (model.f_single(x), model.g_single(x));
                    let wiener = |i| f32::from_bits(*bits << i & 1 << 31 | root);
                    let euler = from_fn(|i| x[i] + h * f[i] + g[i] * wiener(i));
                    let next = model.f_single(euler);
                    (0..N).for_each(|i| block[i][lane] = euler[i] + 0.5 * h * (next[i] - f[i]));
                }
            }
        }
        self.time = time;
    }

    fn resample(&mut self) {
        let count = self.blocks.len() * LANES;
        let (mut reach, mut slot) = (self.generators[0][0] as f32 / 4.3e9, 0);
        self.parents.fill(0);
        for (k, weight) in self.weights.as_flattened().iter().enumerate() {
            reach += weight * count as f32;
            let next = (reach as u32 as usize).min(count);
            self.parents[slot] = k as u32 * u32::from(next > slot);
            slot = next;
        }
        let mut parent = 0;
        for (copy, starts) in self.spare.iter_mut().zip(self.parents.as_chunks::<LANES>().0) {
            for (lane, start) in starts.iter().enumerate() {
                parent = parent.max(*start as usize);
                let source = &self.blocks[parent / LANES];
                (0..N).for_each(|i| copy[i][lane] = source[i][parent % LANES]);
            }
        }
        std::mem::swap(&mut self.blocks, &mut self.spare);
    }

    /// The weighted sum of a function of a block and a lane.
    fn average(&self, value: impl Fn(&[Lanes; N], usize) -> f32) -> f32 {
        let mut sums = [0.0; LANES];
        for (block, weights) in self.blocks.iter().zip(&self.weights) {
            (0..LANES).for_each(|lane| sums[lane] += weights[lane] * value(block, lane));
        }
        sums.iter().sum()
    }
}

impl<M: ByHand<N, Y>, const N: usize, const Y: usize> Tracker<N, Y> for HandParticles<M, N> {
    fn step(&mut self, time: f64, sample: &SVector<f64, Y>) -> Option<()> {
        self.resample();
        self.predict_to(time);
        let (h, r) = self.model.sensor();
        let (h, sample, mut least) = (h.cast::<f32>(), sample.cast::<f32>(), [f32::MAX; LANES]);
        for (squares, block) in self.weights.iter_mut().zip(&self.blocks) {
            for lane in 0..LANES {
                let seen = |a| {
                    (0..N)
                        .filter(|i| h[(a, *i)] != 0.0)
                        .map(|i| h[(a, i)] * block[i][lane])
                        .sum::<f32>()
                };
                squares[lane] = (0..Y).map(|a| (sample[a] - seen(a)).powi(2)).sum();
                least[lane] = if squares[lane] < least[lane] { squares[lane] } else { least[lane] };
            }
        }
        let (least, scale) = (least.into_iter().fold(f32::MAX, f32::min), (0.5 / r) as f32);
        let weights = self.weights.as_flattened_mut();
        weights.iter_mut().for_each(|weight| *weight = exp(scale * (least - *weight)));
        let scale = self.average(|_, _| 1.0).recip();
        self.weights.as_flattened_mut().iter_mut().for_each(|weight| *weight *= scale);
        (least < f32::MAX).then_some(())
    }

    fn moments(&self) -> (SVector<f64, N>, SMatrix<f64, N, N>) {
        let mean = SVector::<f32, N>::from_fn(|i, _| self.average(|block, lane| block[i][lane]));
        let mut covariance = SMatrix::<f32, N, N>::zeros();
        for (i, j) in (0..N).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            covariance[(i, j)] =
                self.average(|block, lane| (block[i][lane] - mean[i]) * (block[j][lane] - mean[j]));
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        (mean.cast(), covariance.cast())
    }
}

#[inline]
fn xorshift(mut bits: u32) -> u32 {
    bits ^= bits << 13;
    bits ^= bits >> 17;
    bits ^ bits << 5
}

/// To three digits, for an argument up to zero.
#[inline]
fn exp(x: f32) -> f32 {
    // Adding this leaves the nearest whole number in the last bits.
    const ROUND: f32 = 12_582_912.0;
    let power = if x > -40.0 { x } else { -40.0 } * std::f32::consts::LOG2_E;
    let whole = power + ROUND;
    let rest = power - (whole - ROUND);
    let scale = f32::from_bits(whole.to_bits().wrapping_add(127) << 23);
    scale * (1.0 + rest * (0.693_12 + rest * (0.242_23 + rest * 0.055_92)))
}
