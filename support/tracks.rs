//! Simulated tracks, and how well a filter follows them.

use std::fmt;
use std::time::{Duration, Instant};

use carleman_runtime::{Error, Filter, Gaussian, Method, Model, Observe, Scheme, Simulator};
use nalgebra::{SMatrix, SVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

/// The same numbers on every platform.
pub type Rng = Xoshiro256PlusPlus;

/// A seeded generator.
pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// The true state at one time, and what was measured of it.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Truth<const N: usize, const Y: usize> {
    pub time: f64,
    pub state: SVector<f64, N>,
    pub sample: SVector<f64, Y>,
}

/// How to simulate.
#[derive(Clone, Copy, Debug)]
pub struct Experiment<M, const N: usize> {
    /// The model of the truth, and of the filters.
    pub model: M,
    /// What each track is drawn from, and each filter starts from.
    pub prior: Gaussian<f64, N>,
    /// The time of the prior.
    pub start: f64,
    /// The time between samples.
    pub interval: f64,
    /// The samples in a track.
    pub samples: usize,
    /// The simulator's steps in an interval.
    pub substeps: u32,
}

/// How a filter did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// The root of the mean squared norm of the error.
    pub rmse: f64,
    /// The mean NEES, divided by the number of states. A consistent filter has 1.
    pub nees: f64,
    /// The log-likelihood of a sample, if the tracker has one.
    pub log_likelihood: f64,
    /// Predictions and corrections that fell back.
    pub fallbacks: u64,
    /// Tracks on which the filter gave an error. The rest of such a track is not scored.
    pub failures: usize,
    /// The time of one prediction and correction.
    pub step: Duration,
}

impl Score {
    /// The heading of the columns in which a score prints.
    pub const HEADING: &str = "    RMSE     NEES  fallbacks  failed  µs a step";
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rmse, nees, fallbacks, failures, step, .. } = self;
        let step = step.as_secs_f64() * 1e6;
        let short = |value: f64, digits: usize| {
            if value < 1e4 { format!("{value:.digits$}") } else { format!("{value:.0e}") }
        };
        let (rmse, nees) = (short(*rmse, 3), short(*nees, 2));
        write!(f, "{rmse:>8} {nees:>8} {fallbacks:10} {failures:7} {step:10.2}")
    }
}

/// Anything that follows a track: one of our filters, or a baseline.
pub trait Tracker<const N: usize, const Y: usize> {
    /// Takes in a sample. `None` on a failure.
    fn step(&mut self, time: f64, sample: &SVector<f64, Y>) -> Option<()>;
    /// The mean and the covariance.
    fn moments(&self) -> (SVector<f64, N>, SMatrix<f64, N, N>);
    /// How often it has fallen back.
    fn fallbacks(&self) -> u64 {
        0
    }
    /// The log-likelihood of the samples so far.
    fn log_likelihood(&self) -> f64 {
        f64::NAN
    }
}

impl<M: Model<N, Scalar = f64> + Observe<Y>, F: Method<M, N>, const N: usize, const Y: usize>
    Tracker<N, Y> for Filter<M, F, N>
{
    fn step(&mut self, time: f64, sample: &SVector<f64, Y>) -> Option<()> {
        self.predict_to(time).ok()?;
        self.correct(sample).ok().map(drop)
    }

    fn moments(&self) -> (SVector<f64, N>, SMatrix<f64, N, N>) {
        (self.mean(), self.covariance())
    }

    fn fallbacks(&self) -> u64 {
        self.statistics().fallbacks
    }

    fn log_likelihood(&self) -> f64 {
        Filter::log_likelihood(self)
    }
}

impl<M: Model<N, Scalar = f64> + Clone, const N: usize> Experiment<M, N> {
    /// Samples from time zero on, with 100 steps of the simulator between two.
    pub fn new(model: M, prior: Gaussian<f64, N>, interval: f64, samples: usize) -> Self {
        Self { model, prior, start: 0.0, interval, samples, substeps: 100 }
    }

    /// One track for each seed.
    pub fn simulate<const Y: usize>(
        &self,
        seeds: std::ops::Range<u64>,
    ) -> Result<Vec<Vec<Truth<N, Y>>>, Error>
    where
        M: Observe<Y>,
    {
        let track = |seed| {
            let (rng, step) = (&mut rng(seed), self.interval / f64::from(self.substeps));
            let mut path = Simulator::new(
                self.model.clone(),
                Scheme::WeakOrder2,
                step,
                self.start,
                self.prior.draw(rng),
            )?;
            let sample = |k| {
                let time = self.start + self.interval * k as f64;
                Ok(Truth { time, state: path.advance_to(time, rng)?, sample: path.measure(rng)? })
            };
            (1..=self.samples).map(sample).collect()
        };
        seeds.map(track).collect()
    }

    /// A filter at the start.
    pub fn filter<F: Method<M, N>>(&self, method: F) -> Filter<M, F, N> {
        Filter::new(self.model.clone(), method, self.start, self.prior)
    }
}

/// Runs a copy of `tracker` along each track.
pub fn score<const N: usize, const Y: usize>(
    tracker: &(impl Tracker<N, Y> + Clone),
    tracks: &[Vec<Truth<N, Y>>],
) -> Score {
    let (mut score, mut count) = (Score::default(), 0);
    for track in tracks {
        let (mut tracker, mut estimates) = (tracker.clone(), Vec::with_capacity(track.len()));
        let began = Instant::now();
        estimates.extend(track.iter().map_while(|truth| {
            tracker.step(truth.time, &truth.sample).map(|()| tracker.moments())
        }));
        score.step += began.elapsed();
        for (truth, (mean, covariance)) in track.iter().zip(&estimates) {
            let error = truth.state - mean;
            score.rmse += error.norm_squared();
            score.nees += covariance
                .cholesky()
                .map_or(f64::INFINITY, |factor| error.dot(&factor.solve(&error)));
        }
        count += estimates.len() as u32;
        score.failures += usize::from(estimates.len() < track.len());
        score.fallbacks += tracker.fallbacks();
        score.log_likelihood += tracker.log_likelihood();
    }
    let samples = f64::from(count);
    Score {
        rmse: (score.rmse / samples).sqrt(),
        nees: score.nees / samples / N as f64,
        log_likelihood: score.log_likelihood / samples,
        step: score.step / count.max(1),
        ..score
    }
}
