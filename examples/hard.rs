//! Tracks whose beliefs are wide or have several peaks, with the worst track beside the mean.

use carleman::models::*;
use carleman::tracks::{Experiment, Truth, rng};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Model, Observe};

const TRACKS: u64 = 300;

struct Problem<M, const N: usize> {
    name: &'static str,
    experiment: Experiment<M, N>,
    /// A track is lost if it ends in an error, or its RMSE over the last ten samples is above this.
    lost: f64,
    /// The variances of a cold start, whose mean is drawn about the true one.
    cold: Option<[f64; N]>,
}

impl<M: Model<N, Scalar = f64> + Clone, const N: usize> Problem<M, N> {
    fn new(
        name: &'static str,
        model: M,
        prior: Gaussian<f64, N>,
        interval: f64,
        lost: f64,
    ) -> Self {
        Self { name, experiment: Experiment::new(model, prior, interval, 50), lost, cold: None }
    }

    fn run<const Y: usize>(&self) -> Outcome
    where
        M: Observe<Y>,
        Carleman<3>: Method<M, N>,
        Carleman<4>: Method<M, N>,
    {
        let tracks = self.experiment.simulate(0..TRACKS)?;
        println!("\n{:32}     RMSE    worst  lost  errors  log-likelihood", self.name);
        self.follow("Ekf", Ekf::new(), &tracks);
        self.follow("degree 2", Carleman::<2>::new(), &tracks);
        self.follow("degree 3", Carleman::<3>::new(), &tracks);
        self.follow("degree 4", Carleman::<4>::new(), &tracks);
        self.follow("quadratic", Carleman::<4>::new().quadratic(), &tracks);
        Ok(())
    }

    fn follow<const Y: usize>(
        &self,
        name: &'static str,
        method: impl Method<M, N>,
        tracks: &[Vec<Truth<N, Y>>],
    ) where
        M: Observe<Y>,
    {
        let root_mean =
            |squares: &[f64]| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        let (mut all, mut worst, mut lost, mut errors, mut likelihood) =
            (Vec::new(), 0.0, 0, 0, 0.0);
        for (seed, track) in progress(name, TRACKS).wrap_iter((TRACKS..).zip(tracks)) {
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
            let squares: Vec<_> = track.iter().enumerate().map_while(step).collect();
            let has_failed = squares.len() < track.len();
            errors += u32::from(has_failed);
            lost += u32::from(has_failed || root_mean(&squares[squares.len() - 10..]) > self.lost);
            // A cold start is scored once it has had time to settle.
            let scored =
                squares.get(if self.cold.is_some() { 25 } else { 0 }..).unwrap_or_default();
            worst = root_mean(scored).max(worst);
            likelihood += filter.log_likelihood() / (track.len() as u64 * TRACKS) as f64;
            all.extend(scored);
        }
        let likelihood = if errors == 0 { format!("{likelihood:.3}") } else { String::new() };
        println!(
            "{name:32} {:8.3} {worst:8.2} {lost:5} {errors:7} {likelihood:>15}",
            root_mean(&all)
        );
    }
}

fn main() -> Outcome {
    println!("{TRACKS} tracks of 50 samples");
    Problem::new("Lorenz, every 0.2", Lorenz::CLASSIC, Lorenz::prior(), 0.2, 10.0).run()?;
    Problem::new("Lorenz, every 0.5", Lorenz::CLASSIC, Lorenz::prior(), 0.5, 15.0).run()?;
    Problem::new("Van der Pol", VanDerPol::PAPER, VanDerPol::prior(), 1.0, 1.5).run()?;
    Problem::new("swing", Swing, independent([1.5, 0.0], [1.0; 2]), 0.5, 2.0).run()?;
    Problem::new("squared well", SquaredWell, independent([0.0], [1.0]), 0.5, 1.0).run()?;
    Problem::new("dry friction", DryFriction, independent([2.0, 0.0], [0.1; 2]), 1.0, 1.0).run()?;
    Problem::new("one beacon", OneBeacon, independent([0.0; 4], [9.0, 9.0, 1.0, 1.0]), 0.5, 2.0)
        .run()?;
    let field = independent([0.0; 3], [100.0, 100.0, 1.0]);
    for (name, variances) in [
        ("rover, position σ = 100 m", [1e4, 1e4, 0.1]),
        ("rover, position σ = 1 km", [1e6, 1e6, 0.1]),
        ("rover, heading σ = π", [1.0, 1.0, std::f64::consts::PI.powi(2)]),
    ] {
        Problem { cold: Some(variances), ..Problem::new(name, Rover::CIRCLING, field, 0.5, 3.0) }
            .run()?;
    }
    Ok(())
}
