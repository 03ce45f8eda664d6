//! Tracks whose posteriors are wide or multimodal, with the worst track beside the mean.
//!
//! It takes some minutes. Give a part of a problem's name to run only that.

use carleman::models::*;
use carleman::tracks::{Experiment, Truth, rng};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Mixture, Model, Observe, Particles, Scheme, Simulator};
use rand::RngExt;
use rayon::prelude::*;

const TRACKS: u64 = 300;
const PARTICLES: usize = 10_000;

struct Problem<M, const N: usize> {
    name: &'static str,
    experiment: Experiment<M, N>,
    /// A track is lost if it ends in an error, or its RMSE over the last ten samples is above this.
    lost: f64,
    /// The particles' steps between samples.
    steps: usize,
    /// The variances of a cold start, whose mean is drawn about the true one.
    cold: Option<[f64; N]>,
}

/// The squared errors along one track, up to any error, and its log-likelihood.
struct Run {
    squares: Vec<f64>,
    likelihood: f64,
}

impl<M: Model<N, Scalar = f64> + Clone + Sync, const N: usize> Problem<M, N> {
    fn new(
        name: &'static str,
        model: M,
        prior: Gaussian<f64, N>,
        interval: f64,
        lost: f64,
        steps: usize,
    ) -> Self {
        Self {
            name,
            experiment: Experiment::new(model, prior, interval, 50),
            lost,
            steps,
            cold: None,
        }
    }

    /// Returns the tracks, if the problem is wanted.
    fn run<const Y: usize>(&self) -> Outcome<Option<Vec<Vec<Truth<N, Y>>>>>
    where
        M: Observe<Y>,
        Carleman<3>: Method<M, N>,
        Carleman<4>: Method<M, N>,
    {
        if std::env::args().nth(1).is_some_and(|part| !self.name.contains(&part)) {
            return Ok(None);
        }
        let tracks = self.experiment.simulate(0..TRACKS)?;
        println!("\n{:32}     RMSE    worst  lost  errors  log-likelihood", self.name);
        self.follow("Ekf", Ekf::new(), &tracks);
        self.follow("degree 2", Carleman::<2>::new(), &tracks);
        self.follow("degree 3", Carleman::<3>::new(), &tracks);
        self.follow("degree 4", Carleman::<4>::new(), &tracks);
        self.follow("quadratic", Carleman::<4>::new().quadratic(), &tracks);
        self.follow("16 components", Mixture::<16>::new(), &tracks);
        self.follow(
            "10,000 particles",
            Particles::<PARTICLES>::new(1).fixed_steps(self.steps),
            &tracks,
        );
        Ok(Some(tracks))
    }

    fn follow<const Y: usize>(
        &self,
        name: &'static str,
        method: impl Method<M, N> + Sync,
        tracks: &[Vec<Truth<N, Y>>],
    ) where
        M: Observe<Y>,
    {
        self.report(name, tracks, |seed, track| {
            let prior = self.cold.map_or(self.experiment.prior, |variances| {
                let mean = independent(track[0].state.into(), variances).draw(&mut rng(seed));
                independent(mean.into(), variances)
            });
            let mut filter = Filter::new(self.experiment.model.clone(), method, 0.0, prior);
            let step = |(k, truth): (usize, &Truth<N, Y>)| {
                // The components come in turn, as the ranges from several beacons do.
                let sample: [_; Y] = std::array::from_fn(|a| (a == k % Y).then(|| truth.sample[a]));
                filter.predict_to(truth.time).and_then(|()| filter.correct(sample)).ok()?;
                let scored = if self.cold.is_some() { 2 } else { N };
                Some((truth.state - filter.mean()).rows(0, scored).norm_squared())
            };
            Run {
                squares: track.iter().enumerate().map_while(step).collect(),
                likelihood: filter.log_likelihood(),
            }
        });
    }

    fn report<const Y: usize>(
        &self,
        name: &'static str,
        tracks: &[Vec<Truth<N, Y>>],
        run: impl Fn(u64, &[Truth<N, Y>]) -> Run + Sync,
    ) {
        let (bar, samples) = (progress(name, TRACKS), self.experiment.samples);
        let each = tracks.par_iter().enumerate().map(|(k, track)| run(TRACKS + k as u64, track));
        let runs: Vec<_> = each.inspect(|_| bar.inc(1)).collect();
        drop(bar);
        let root_mean =
            |squares: &[f64]| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        let (mut all, mut worst, mut lost, mut errors) = (Vec::new(), 0.0, 0, 0);
        for Run { squares, .. } in &runs {
            let has_failed = squares.len() < samples;
            errors += u32::from(has_failed);
            lost += u32::from(has_failed || root_mean(&squares[samples - 10..]) > self.lost);
            // A cold start is scored once it has had time to converge.
            let scored =
                squares.get(if self.cold.is_some() { 25 } else { 0 }..).unwrap_or_default();
            worst = root_mean(scored).max(worst);
            all.extend(scored);
        }
        let likelihood =
            runs.iter().map(|run| run.likelihood).sum::<f64>() / (samples * runs.len()) as f64;
        let likelihood = if errors == 0 { format!("{likelihood:.3}") } else { String::new() };
        println!(
            "{name:32} {:8.3} {worst:8.2} {lost:5} {errors:7} {likelihood:>15}",
            root_mean(&all)
        );
    }
}

/// The textbook bootstrap filter, which resamples at every sample and adds no jitter.
fn bootstrap(prior: Gaussian<f64, 4>, seed: u64, track: &[Truth<4, 1>]) -> Run {
    let (rng, variance) = (&mut rng(seed), OneBeacon.observe_noise());
    let start = |_| Simulator::new(OneBeacon, Scheme::WeakOrder2, 0.25, 0.0, prior.draw(rng));
    let mut paths: Vec<_> = (0..PARTICLES).flat_map(start).collect();
    let mut run = Run { squares: Vec::new(), likelihood: 0.0 };
    for truth in track {
        let states: Vec<_> =
            paths.iter_mut().flat_map(|path| path.advance_to(truth.time, rng)).collect();
        let misfits =
            states.iter().map(|x| (truth.sample[0] - OneBeacon.observe((*x).into())).powi(2));
        let least = misfits.clone().fold(f64::MAX, f64::min);
        let weights: Vec<_> =
            misfits.map(|misfit| (0.5 * (least - misfit) / variance).exp()).collect();
        let mean_weight = weights.iter().sum::<f64>() / PARTICLES as f64;
        run.likelihood +=
            mean_weight.ln() - 0.5 * (least / variance + (std::f64::consts::TAU * variance).ln());

        let (mut reach, mut copies, mut error) = (rng.random::<f64>(), Vec::new(), -truth.state);
        for ((path, state), weight) in paths.iter().zip(&states).zip(weights) {
            error += state * (weight / mean_weight / PARTICLES as f64);
            reach += weight / mean_weight;
            copies.resize(reach as usize, path.clone());
        }
        run.squares.push(error.norm_squared());
        paths = copies;
    }
    run
}

fn main() -> Outcome {
    println!("{TRACKS} tracks of 50 samples");
    Problem::new("Lorenz, every 0.2", Lorenz::CLASSIC, Lorenz::prior(), 0.2, 10.0, 16).run()?;
    Problem::new("Lorenz, every 0.5", Lorenz::CLASSIC, Lorenz::prior(), 0.5, 15.0, 32).run()?;
    Problem::new("Van der Pol", VanDerPol::PAPER, VanDerPol::prior(), 1.0, 1.5, 32).run()?;
    Problem::new("swing", Swing, independent([1.5, 0.0], [1.0; 2]), 0.5, 2.0, 12).run()?;
    Problem::new("squared well", SquaredWell, independent([0.0], [1.0]), 0.5, 1.0, 16).run()?;
    Problem::new("dry friction", DryFriction, independent([2.0, 0.0], [0.1; 2]), 1.0, 1.0, 32)
        .run()?;
    let prior = independent([0.0; 4], [9.0, 9.0, 1.0, 1.0]);
    let beacon = Problem::new("one beacon", OneBeacon, prior, 0.5, 2.0, 4);
    if let Some(tracks) = beacon.run()? {
        beacon
            .report("10,000 plain particles", &tracks, |seed, track| bootstrap(prior, seed, track));
    }
    let prior = independent([5.0, 0.0, 0.0, 0.0], [9.0, 9.0, 0.04, 0.04]);
    Problem::new("bearings only", BearingsOnly, prior, 0.5, 4.0, 2).run()?;
    let field = independent([0.0; 3], [100.0, 100.0, 1.0]);
    for (name, variances) in [
        ("rover, position σ = 100 m", [1e4, 1e4, 0.1]),
        ("rover, position σ = 1 km", [1e6, 1e6, 0.1]),
        ("rover, heading σ = π", [1.0, 1.0, std::f64::consts::PI.powi(2)]),
    ] {
        let warm = Problem::new(name, Rover::CIRCLING, field, 0.5, 3.0, 1);
        Problem { cold: Some(variances), ..warm }.run()?;
    }
    Ok(())
}
