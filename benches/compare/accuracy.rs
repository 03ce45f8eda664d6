//! The error on whole tracks against the time of a step, for every method and baseline.

use carleman::Outcome;
use carleman::baselines::{ByHand, Cubature, HandEkf, HandFilter, Particles};
use carleman::models::{Hiv, Lorenz, Quadrotor, Turn, VanDerPol};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Experiment, Score, Tracker, Truth, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe};

const TRACKS: u64 = 60;
const PARTICLES: [usize; 4] = [100, 300, 1000, 3000];

/// One model at one interval between samples.
struct Contest<M, const N: usize, const Y: usize> {
    experiment: Experiment<M, N>,
    tracks: Vec<Vec<Truth<N, Y>>>,
    /// The steps between samples, for all that take equal steps.
    steps: usize,
    panel: Panel,
}

macro_rules! contest {
    ($title:literal, $experiment:expr, $steps:expr; $($name:literal: $method:expr),*) => {{
        #[allow(unused_mut, reason = "a model of degree 2 has no further entries")]
        let mut contest = Contest::new($title, $experiment, $steps)?;
        $(contest.enter($name, &contest.experiment.filter($method.fixed_steps($steps)));)*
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
    Bilinear<2>: carleman_runtime::Method<M, N>,
{
    /// Enters the baselines, and the methods that every model has.
    fn new(title: &str, experiment: Experiment<M, N>, steps: usize) -> Outcome<Self> {
        println!("\n{:36} {}", format!("{title}; {steps} steps"), Score::HEADING);
        let panel = Panel::new(title, Axis::log("µs a step"), Axis::linear("RMSE"));
        let mut contest =
            Self { experiment, tracks: experiment.simulate(0..TRACKS)?, steps, panel };
        let Experiment { model, prior, .. } = experiment;
        contest.particles();
        contest.enter("EKF by hand", &HandFilter::new(model, HandEkf, prior, steps));
        contest.enter("cubature by hand", &HandFilter::new(model, Cubature, prior, steps));
        contest.enter("Ekf", &experiment.filter(Ekf::new().fixed_steps(steps)));
        contest
            .enter("LocalLinear", &experiment.filter(LocalLinear::<2>::new().fixed_steps(steps)));
        contest.enter("Bilinear", &experiment.filter(Bilinear::<2>::new().tolerance(1e-3, 0.0)));
        contest.enter(
            "Carleman, degree 2",
            &experiment.filter(Carleman::<2>::new().fixed_steps(steps)),
        );
        Ok(contest)
    }

    fn particles(&mut self) {
        let Experiment { model, prior, .. } = self.experiment;
        let points = PARTICLES.map(|count| {
            self.measure(
                &format!("{count} particles"),
                &Particles::new(model, prior, count, self.steps),
            )
        });
        self.panel.add("100 to 3,000 particles", Mark::Joined, points.into_iter().flatten());
    }

    fn enter(&mut self, name: &str, tracker: &(impl Tracker<N, Y> + Clone)) {
        let point = self.measure(name, tracker);
        self.panel.add(name, Mark::Large, point);
    }

    /// Prints the score. A tracker that has failed on a track gets no point in the plot.
    fn measure(&self, name: &str, tracker: &(impl Tracker<N, Y> + Clone)) -> Option<[f64; 2]> {
        let mut score_all = score(tracker, &self.tracks);
        let again = (0..5).map(|_| score(tracker, &self.tracks[..3]).step);
        score_all.step = again.fold(score_all.step, Ord::min);
        println!("{name:36} {score_all}");
        (score_all.failures == 0).then_some([score_all.step.as_secs_f64() * 1e6, score_all.rmse])
    }
}
