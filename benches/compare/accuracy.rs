//! The error on whole tracks against the time of a step, for every method and baseline.

use carleman::Outcome;
use carleman::baselines::{ByHand, Cubature, HandEkf, HandFilter, HandParticles};
use carleman::models::{Hiv, Lorenz, Quadrotor, Turn, VanDerPol};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Experiment, Score, Tracker, Truth, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Mixture, Model, Observe};

/// A filter that fails on a track tries again with this many times the steps.
const RETRIES: [usize; 4] = [1, 2, 4, 8];
const TRACKS: u64 = 60;
const PARTICLES: [usize; 4] = [128, 256, 1024, 4096];

/// One model at one interval between samples.
struct Contest<M, const N: usize, const Y: usize> {
    experiment: Experiment<M, N>,
    tracks: Vec<Vec<Truth<N, Y>>>,
    /// The steps between samples that each filter starts with.
    steps: usize,
    panel: Panel,
}

macro_rules! contest {
    ($title:literal, $experiment:expr, $steps:expr; $($name:literal: $method:expr),*) => {{
        #[allow(unused_mut, reason = "a model of degree 2 has no further entries")]
        let mut contest = Contest::new($title, $experiment, $steps)?;
        $(contest.ours($name, |steps| $method.fixed_steps(steps));)*
        contest.panel
    }};
    ($title:literal, $experiment:expr, $steps:expr) => {
        contest!($title, $experiment, $steps;
            "Carleman, degree 3": Carleman::<3>::new(),
            "Carleman, degree 4": Carleman::<4>::new(),
            "quadratic": Carleman::<4>::new().quadratic())
    };
}

pub fn run() -> Outcome {
    let lorenz = |interval| Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), interval, 50);
    let panels = [
        contest!("Lorenz, every 0.2", lorenz(0.2), 8),
        contest!(
            "Van der Pol, every 1",
            Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 1.0, 50),
            24
        ),
        contest!("Lorenz, every 0.5", lorenz(0.5), 20),
        contest!("HIV, every 1", Experiment::new(Hiv::QUIET, Hiv::prior(), 1.0, 50), 8),
        contest!(
            "Coordinated turn, every 6 s",
            Experiment::new(Turn::standard(), Turn::prior(), 6.0, 25),
            8
        ),
        contest!("Quadrotor, every 0.1 s", Experiment::new(Quadrotor::hovering(), Quadrotor::prior(), 0.1, 20), 2;),
    ];
    plot::save("headline", &panels[..2])?;
    plot::save("accuracy", &panels)
}

impl<M, const N: usize, const Y: usize> Contest<M, N, Y>
where
    M: Model<N, Scalar = f64> + Observe<Y> + ByHand<N, Y>,
    Bilinear<2>: Method<M, N>,
{
    /// Enters the baselines, and the methods that every model has.
    fn new(title: &str, experiment: Experiment<M, N>, steps: usize) -> Outcome<Self> {
        println!("\n{:36} {}", title, Score::HEADING);
        let panel = Panel::new(title, Axis::log("µs a step"), Axis::linear("RMSE"));
        let mut contest =
            Self { experiment, tracks: experiment.simulate(0..TRACKS)?, steps, panel };
        let Experiment { model, prior, .. } = experiment;
        contest.particles();
        contest.enter("EKF by hand", |steps| HandFilter::new(model, HandEkf, prior, steps));
        contest.enter("cubature by hand", |steps| HandFilter::new(model, Cubature, prior, steps));
        contest.ours("Ekf", |steps| Ekf::new().fixed_steps(steps));
        contest.ours("LocalLinear", |steps| LocalLinear::<2>::new().fixed_steps(steps));
        let bilinear = experiment.filter(Bilinear::<2>::new().tolerance(1e-3, 0.0));
        let point = contest.measure("Bilinear", &bilinear);
        contest.panel.add("Bilinear", Mark::Large, point);
        contest.ours("Carleman, degree 2", |steps| Carleman::<2>::new().fixed_steps(steps));
        contest.ours("8 components", |steps| Mixture::<8>::new().fixed_steps(steps));
        Ok(contest)
    }

    fn particles(&mut self) {
        let (Experiment { model, prior, .. }, steps) = (self.experiment, self.steps);
        let points = PARTICLES.map(|count| {
            let particles = HandParticles::new(model, prior, count, steps);
            self.measure(&format!("{count} particles, {steps} steps"), &particles)
        });
        self.panel.add("tuned particles", Mark::Joined, points.into_iter().flatten());
    }

    fn ours<F: Method<M, N>>(&mut self, name: &str, method: impl Fn(usize) -> F) {
        let experiment = self.experiment;
        self.enter(name, |steps| experiment.filter(method(steps)));
    }

    fn enter<T: Tracker<N, Y> + Clone>(&mut self, name: &str, tracker: impl Fn(usize) -> T) {
        let tries = RETRIES.map(|factor| factor * self.steps);
        let enough =
            tries.iter().find(|steps| score(&tracker(**steps), &self.tracks).failures == 0);
        let steps = enough.copied().unwrap_or(self.steps);
        let point = self.measure(&format!("{name}, {steps} steps"), &tracker(steps));
        self.panel.add(name, Mark::Large, point);
    }

    /// Prints the score. A tracker that has failed on a track gets no point in the plot.
    fn measure(&self, name: &str, tracker: &(impl Tracker<N, Y> + Clone)) -> Option<[f64; 2]> {
        let mut whole = score(tracker, &self.tracks);
        let again = (0..5).map(|_| score(tracker, &self.tracks[..3]).step);
        whole.step = again.fold(whole.step, Ord::min);
        println!("{name:36} {whole}");
        (whole.failures == 0).then_some([whole.step.as_secs_f64() * 1e6, whole.rmse])
    }
}
