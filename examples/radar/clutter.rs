//! Tracks a manoeuvring aircraft in clutter, by one model and by two that interact. Both use probabilistic
//! data association, and both are tuned on other flights than those that are reported.

use std::ops::Range;

use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Imm, MarkovChain, Pda};
use indicatif::ProgressIterator;
use nalgebra::Vector2;

use crate::aircraft::Aircraft;
use crate::flight::{DETECTION, Scan, clutter_density, fly, prior};

const REPORTED_SEEDS: Range<u64> = 0..500;
const TUNING_SEEDS: Range<u64> = 1000..1200;
/// χ² with two degrees of freedom exceeds this once in 3,000 samples.
const GATE: f64 = 16.0;
/// A track is lost if the filter fails, or is ever this many metres from the aircraft.
const LOST: f64 = 1000.0;

/// The mode of straight flight, in which a turn dies away at once.
const STRAIGHT: Aircraft = aircraft(0.3, 0.0, 1.0);
/// The rates of leaving straight flight and a turn.
const RATES: [[f64; 2]; 2] = [[0.0, 1.0 / 60.0], [1.0 / 20.0, 0.0]];

/// A level of clutter, and the best settings that [`tune`] finds for it.
struct Case {
    /// False echoes in a square kilometre.
    clutter: f64,
    alone: Aircraft,
    turning: Aircraft,
}

const CASES: [Case; 3] = [
    Case { clutter: 0.1, alone: aircraft(6.0, 0.02, 0.1), turning: aircraft(12.0, 0.028, 0.01) },
    Case { clutter: 0.5, alone: aircraft(3.0, 0.02, 0.1), turning: aircraft(1.0, 0.028, 0.01) },
    Case { clutter: 1.0, alone: aircraft(3.0, 0.02, 0.1), turning: aircraft(3.0, 0.04, 0.1) },
];

/// Lower is better, and a lost track comes first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
struct Score {
    lost: usize,
    median_error: f64,
}

/// Flights in one level of clutter.
struct Trial {
    flights: Vec<Vec<Scan>>,
    pda: Pda<f64>,
}

pub fn run() -> Outcome {
    let runs = REPORTED_SEEDS.count();
    println!(
        "\nmanoeuvres in clutter: tracks lost of {runs}, and the median error on the others\n"
    );
    println!("{:20}{:>14}{:>14}", "false echoes a km²", "one model", "interacting");
    for Case { clutter, alone, turning } in CASES {
        let trial = Trial::new(REPORTED_SEEDS, clutter)?;
        let cells = [trial.one_model(alone)?, trial.interacting(turning)?]
            .map(|Score { lost, median_error }| format!("{lost:7} {median_error:4.0} m"));
        println!("{clutter:<20}{}", cells.concat());
    }
    Ok(())
}

/// Searches one grid, for the lone model and for the mode of turns.
pub fn tune() -> Outcome {
    let mut grid = Vec::new();
    for acceleration_noise in [1.0, 3.0, 6.0, 12.0, 24.0] {
        for turn_noise in [0.007, 0.014, 0.02, 0.028, 0.04] {
            grid.extend(
                [0.01, 0.1, 0.3].map(|decay| aircraft(acceleration_noise, turn_noise, decay)),
            );
        }
    }
    for Case { clutter, .. } in CASES {
        let trial = Trial::new(TUNING_SEEDS, clutter)?;
        print_best(&format!("{clutter}, one model"), &grid, |model| trial.one_model(model))?;
        print_best(&format!("{clutter}, interacting"), &grid, |model| trial.interacting(model))?;
    }
    Ok(())
}

fn print_best(
    name: &str,
    grid: &[Aircraft],
    score: impl Fn(Aircraft) -> Outcome<Score>,
) -> Outcome {
    let mut best = None;
    for model in grid.iter().progress_with(progress("tuning", grid.len() as u64)) {
        let own = score(*model)?;
        if best.is_none_or(|(least, _)| own < least) {
            best = Some((own, model));
        }
    }
    let (score, model) = best.ok_or("an empty grid")?;
    println!("{name}: {model:?}, {score:?}");
    Ok(())
}

impl Trial {
    fn new(seeds: Range<u64>, clutter: f64) -> Outcome<Self> {
        let density = clutter_density(clutter);
        let flights = seeds.map(|seed| fly(seed, density)).collect::<Outcome<_>>()?;
        Ok(Self { flights, pda: Pda::new(DETECTION).gate(GATE).clutter_density(density) })
    }

    fn one_model(&self, model: Aircraft) -> Outcome<Score> {
        let start = Filter::new(model, Carleman::<2>::new(), 0.0, prior()?);
        Ok(self.score(start, |filter, scan| {
            filter.predict_to(scan.time)?;
            filter.associate_with(Aircraft::RADAR, &scan.echoes, self.pda)?;
            Ok(filter.mean().xy())
        }))
    }

    fn interacting(&self, turning: Aircraft) -> Outcome<Score> {
        let chain = MarkovChain::new([1.0, 0.0], RATES)?;
        let start = Imm::new([STRAIGHT, turning], chain, Carleman::<2>::new(), 0.0, prior()?);
        Ok(self.score(start, |imm, scan| {
            imm.predict_to(scan.time)?;
            imm.associate_with(Aircraft::RADAR, &scan.echoes, self.pda)?;
            Ok(imm.mean().xy())
        }))
    }

    /// `step` takes a scan, and gives the estimate of the position.
    fn score<F: Clone>(
        &self,
        start: F,
        step: impl Fn(&mut F, &Scan) -> Outcome<Vector2<f64>>,
    ) -> Score {
        let follow = |flight: &Vec<Scan>| -> Option<Vec<f64>> {
            let mut filter = start.clone();
            let error = |scan: &Scan| Some((step(&mut filter, scan).ok()? - scan.position).norm());
            flight.iter().map(error).map(|error| error.filter(|error| *error < LOST)).collect()
        };
        let kept: Vec<_> = self.flights.iter().filter_map(follow).collect();
        let mut errors = kept.concat();
        errors.sort_by(f64::total_cmp);
        let median_error = errors.get(errors.len() / 2).copied().unwrap_or(f64::INFINITY);
        Score { lost: self.flights.len() - kept.len(), median_error }
    }
}

const fn aircraft(acceleration_noise: f64, turn_noise: f64, turn_decay: f64) -> Aircraft {
    Aircraft { acceleration_noise, turn_noise, turn_decay }
}
