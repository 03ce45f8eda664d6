//! The quadratic filter against the cheapest particle filter that is as accurate.

use carleman::baselines::Particles;
use carleman::models::Lorenz;
use carleman::tracks::{Experiment, Score, Tracker, Truth, score};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use indicatif::ProgressIterator;

use crate::timing::{Work, heading, on_copy, ratio};

const OUR_STEPS: usize = 4;
const THEIR_STEPS: [usize; 5] = [3, 4, 5, 7, 10];
const COUNTS: [usize; 9] = [100, 150, 200, 250, 300, 400, 500, 700, 1000];

pub fn run() -> Outcome {
    let experiment = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.2, 50);
    let tracks = experiment.simulate(0..200)?;
    let ours = experiment.filter(Carleman::<4>::new().quadratic().fixed_steps(OUR_STEPS));
    let to_match = score(&ours, &tracks);
    println!("{:32} {}", "lorenz, every 0.2", Score::HEADING);
    println!("{:32} {to_match}", format!("quadratic, {OUR_STEPS} steps"));

    let mut matches = Vec::new();
    for steps in
        THEIR_STEPS.into_iter().progress_with(progress("particles", THEIR_STEPS.len() as u64))
    {
        matches.extend(COUNTS.into_iter().find_map(|count| {
            let particles = Particles::new(experiment.model, experiment.prior, count, steps);
            let score = score(&particles, &tracks);
            (score.rmse <= to_match.rmse && score.failures == 0)
                .then(|| (format!("{count} particles, {steps} steps"), score, particles))
        }));
    }
    matches.iter().for_each(|(name, score, _)| println!("{name:32} {score}"));
    let cheapest = matches.into_iter().min_by_key(|(_, score, _)| score.step);
    let (name, _, particles) = cheapest.ok_or("no particle filter tried is as accurate")?;
    println!();
    heading();
    ratio(
        &format!("50 samples against {name}"),
        follow(ours, &tracks[0]),
        follow(particles, &tracks[0]),
        Some(0.1),
    );
    Ok(())
}

fn follow<'a>(tracker: impl Tracker<3, 1> + Clone + 'a, track: &'a [Truth<3, 1>]) -> Work<'a> {
    on_copy(tracker, move |tracker| {
        track.iter().try_for_each(|truth| tracker.step(truth.time, &truth.sample))
    })
}
