//! The quadratic filter against the cheapest tuned particle filter that is as accurate.

use carleman::baselines::HandParticles;
use carleman::models::Lorenz;
use carleman::tracks::{Experiment, Score, score};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use indicatif::ProgressIterator;

use crate::timing::{follow, heading, ratio};

const OUR_STEPS: [usize; 4] = [4, 5, 6, 8];
const THEIR_STEPS: [usize; 5] = [4, 5, 6, 8, 10];
const COUNTS: [usize; 9] = [96, 128, 160, 192, 256, 320, 416, 512, 1024];

pub fn run() -> Outcome {
    let experiment = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.2, 50);
    let tracks = experiment.simulate(0..300)?;
    let entry = |steps| {
        let ours = experiment.filter(Carleman::<4>::new().quadratic().fixed_steps(steps));
        Some((steps, score(&ours, &tracks), ours)).filter(|(_, score, _)| score.failures == 0)
    };
    let (steps, to_match, ours) =
        OUR_STEPS.into_iter().find_map(entry).ok_or("ours always fails")?;
    println!("{:32} {}", "lorenz, every 0.2", Score::HEADING);
    println!("{:32} {to_match}", format!("quadratic, {steps} steps"));

    let mut matches = Vec::new();
    for steps in
        THEIR_STEPS.into_iter().progress_with(progress("particles", THEIR_STEPS.len() as u64))
    {
        matches.extend(COUNTS.into_iter().find_map(|count| {
            let particles = HandParticles::new(experiment.model, experiment.prior, count, steps);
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
        None,
    );
    Ok(())
}
