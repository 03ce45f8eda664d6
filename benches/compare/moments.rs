//! The error of one predicted covariance against its cost, judged by a million simulated paths.

use std::hint::black_box;

use carleman::Outcome;
use carleman::baselines::{ByHand, Cubature, HandEkf, HandFilter, HandParticles};
use carleman::models::{Lorenz, VanDerPol};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Tracker, rng};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Scheme, Simulator};
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use crate::timing::{microseconds, on_copy};

const PATHS: u64 = 1_000_000;
const PARTICLES: [usize; 4] = [32, 320, 3200, 32_000];
const STEPS: [usize; 4] = [4, 6, 10, 16];

macro_rules! panel {
    ($title:literal, $model:expr, $prior:expr, $interval:expr) => {{
        let (model, prior) = ($model, $prior);
        let mut judge = Judge::new($title, model, prior, $interval)?;
        judge.particles(model, prior);
        panel!(@judge, "EKF by hand", STEPS.map(|steps| HandFilter::new(model, HandEkf, prior, steps)));
        panel!(@judge, "cubature by hand", STEPS.map(|steps| HandFilter::new(model, Cubature, prior, steps)));
        panel!(@judge, "Ekf", model, prior, Ekf::new());
        panel!(@judge, "LocalLinear", model, prior, LocalLinear::<2>::new());
        let bilinear = [1e-2, 1e-4].map(|tolerance| Bilinear::<3>::new().tolerance(tolerance, 0.0));
        panel!(@judge, "Bilinear, degree 3", bilinear.map(|method| Filter::new(model, method, 0.0, prior)));
        panel!(@judge, "Carleman, degree 2", model, prior, Carleman::<2>::new());
        panel!(@judge, "Carleman, degree 3", model, prior, Carleman::<3>::new());
        panel!(@judge, "Carleman, degree 4", model, prior, Carleman::<4>::new());
        judge.panel
    }};
    (@$judge:ident, $name:literal, $model:ident, $prior:ident, $method:expr) => {
        panel!(@$judge, $name, STEPS.map(|steps| Filter::new($model, $method.fixed_steps(steps), 0.0, $prior)))
    };
    (@$judge:ident, $name:literal, $filters:expr) => {
        $judge.curve($name, $filters, |filter, time| filter.predict_to(time).into_iter().next())
    };
}

pub fn run() -> Outcome {
    let panels = [
        panel!("Lorenz, 0.3 ahead", Lorenz::CLASSIC, Lorenz::prior(), 0.3),
        panel!("Van der Pol, 1 ahead", VanDerPol::PAPER, VanDerPol::prior(), 1.0),
    ];
    plot::save("moments", &panels)
}

struct Judge<const N: usize> {
    interval: f64,
    truth: SMatrix<f64, N, N>,
    panel: Panel,
}

impl<const N: usize> Judge<N> {
    fn new<M>(title: &str, model: M, prior: Gaussian<f64, N>, interval: f64) -> Outcome<Self>
    where
        M: Model<N, Scalar = f64> + Copy + Sync,
    {
        let end = |seed| {
            let rng = &mut rng(seed);
            Simulator::new(model, Scheme::WeakOrder2, interval / 100.0, 0.0, prior.draw(rng))?
                .advance_to(interval, rng)
        };
        let ends = (0..PATHS).into_par_iter().map(end).collect::<Result<Vec<_>, _>>()?;
        let mean = ends.iter().sum::<SVector<f64, N>>() / PATHS as f64;
        let squares = ends.iter().map(|end| (end - mean) * (end - mean).transpose());
        let truth = squares.sum::<SMatrix<f64, N, N>>() / PATHS as f64;
        println!(
            "\n{title}: the error of the covariance, and µs; {STEPS:?} steps, or {PARTICLES:?} particles"
        );
        let panel = Panel::new(
            title,
            Axis::log("µs a prediction"),
            Axis::log("error of the covariance, %"),
        );
        Ok(Self { interval, truth, panel })
    }

    fn error(&self, tracker: &impl Tracker<N, 1>) -> f64 {
        100.0 * (tracker.moments().1 - self.truth).norm() / self.truth.norm()
    }

    fn curve<T: Tracker<N, 1> + Clone>(
        &mut self,
        name: &str,
        trackers: impl IntoIterator<Item = T>,
        predict: impl Fn(&mut T, f64) -> Option<()>,
    ) {
        let point = |mut tracker: T| {
            let [time] = microseconds([on_copy(tracker.clone(), |copy| {
                predict(copy, black_box(self.interval))
            })]);
            [time, predict(&mut tracker, self.interval).map_or(f64::NAN, |()| self.error(&tracker))]
        };
        let points = trackers.into_iter().map(point).collect();
        self.report(name, points);
    }

    /// The error of a sample is random, so this takes the root mean square over many.
    fn particles(&mut self, model: impl ByHand<N, 1>, prior: Gaussian<f64, N>) {
        const SEEDS: u32 = 40;
        let point = |count| {
            let particles = |seed| HandParticles::seeded(model, prior, count, 16, seed);
            let [time] =
                microseconds([on_copy(particles(0), |copy| copy.predict_to(self.interval))]);
            let squares = (0..SEEDS).map(|seed| {
                let mut particles = particles(u64::MAX - u64::from(seed));
                particles.predict_to(self.interval);
                self.error(&particles).powi(2)
            });
            [time, (squares.sum::<f64>() / f64::from(SEEDS)).sqrt()]
        };
        let points = PARTICLES.map(point).into();
        self.report("tuned particles", points);
    }

    fn report(&mut self, name: &str, points: Vec<[f64; 2]>) {
        let cells = points.iter().map(|[time, error]| format!("{error:9.2}% {time:8.2}"));
        println!("{name:24}{}", cells.collect::<String>());
        self.panel.add(name, Mark::Joined, points);
    }
}
