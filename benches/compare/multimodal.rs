//! A mixture against one Gaussian, and our particles against ones that are tuned by hand.

use std::hint::black_box;

use carleman::Outcome;
use carleman::baselines::HandParticles;
use carleman::models::{Lorenz, independent};
use carleman::tracks::{Experiment, Score, Tracker, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Mixture, Particles};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};

use crate::timing::{follow, heading, on_copy, ratio};

const STEPS: usize = 8;
const COUNT: usize = 256;

/// [`Lorenz`] in `f32`.
#[derive(Clone, Copy)]
struct Single {
    sigma: f32,
    rho: f32,
    beta: f32,
    noise: f32,
}

#[sde_model]
impl Single {
    fn drift(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        [self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z]
    }
    fn diffusion(&self, _: [f32; 3]) -> [f32; 3] {
        [self.noise; 3]
    }
    fn observe(&self, [x, _, _]: [f32; 3]) -> f32 {
        x
    }
    fn observe_noise(&self) -> f32 {
        2.0
    }
}

#[derive(Clone)]
struct Ours(Filter<Single, Particles<COUNT>, 3>);

impl Tracker<3, 1> for Ours {
    fn step(&mut self, time: f64, sample: &SVector<f64, 1>) -> Option<()> {
        self.0.predict_to(time).and_then(|()| self.0.correct(sample.cast())).ok().map(drop)
    }

    fn moments(&self) -> (Vector3<f64>, SMatrix<f64, 3, 3>) {
        (self.0.mean().cast(), self.0.covariance().cast())
    }
}

pub fn run() -> Outcome {
    let experiment = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.2, 50);
    let tracks = experiment.simulate(0..300)?;
    let mixture = experiment.filter(Mixture::<8>::new().fixed_steps(STEPS));
    let gaussian = experiment.filter(Carleman::<2>::new().fixed_steps(STEPS));
    let model = black_box(Single { sigma: 10.0, rho: 28.0, beta: 8.0 / 3.0, noise: 2.0 });
    let prior = Gaussian::new(experiment.prior.mean().cast::<f32>(), Matrix3::identity())?;
    let ours = Ours(Filter::new(model, Particles::new(1).fixed_steps(STEPS), 0.0, prior));
    let by_hand = HandParticles::new(experiment.model, experiment.prior, COUNT, STEPS);
    println!("{:32} {}", format!("lorenz, every 0.2, {STEPS} steps"), Score::HEADING);
    println!("{:32} {}", "degree 2", score(&gaussian, &tracks));
    println!("{:32} {}", "8 components", score(&mixture, &tracks));
    println!("{:32} {}", "256 particles", score(&ours, &tracks));
    println!("{:32} {}\n", "256 particles by hand", score(&by_hand, &tracks));

    heading();
    let track = &tracks[0];
    ratio(
        "8 components against degree 2",
        follow(mixture, track),
        follow(gaussian, track),
        Some(20.0),
    );
    let narrow = Experiment { prior: independent([-5.0, -7.0, 20.0], [0.01; 3]), ..experiment };
    for (steps, target) in [(STEPS, Some(1.5)), (1, None)] {
        let mixture = narrow.filter(Mixture::<8>::new().fixed_steps(steps));
        let gaussian = narrow.filter(Carleman::<2>::new().fixed_steps(steps));
        let sample = SVector::from([-5.4]);
        let mut after = mixture.clone();
        after
            .step(0.02, &sample)
            .filter(|()| after.components().len() == 1)
            .ok_or("it has split")?;
        ratio(
            &format!("the same while one will do, {steps} steps"),
            on_copy(mixture, |filter| filter.step(0.02, &sample)),
            on_copy(gaussian, |filter| filter.step(0.02, &sample)),
            target,
        );
    }
    ratio(
        "256 particles against those by hand",
        follow(ours, track),
        follow(by_hand, track),
        Some(1.25),
    );
    Ok(())
}
