//! Flights of straight legs and steady turns, and what a radar in clutter sees of them. No filter's model
//! describes them exactly: a turn starts and ends at once, and no leg's length is exponential.

use carleman::Outcome;
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Scheme, Simulator};
use nalgebra::{Vector2, vector};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Poisson;

use crate::aircraft::Aircraft;

pub const DETECTION: f64 = 0.9;
const SCANS: usize = 150;
const INTERVAL: f64 = 2.0;
/// False echoes are drawn within so many metres and radians of the aircraft's own. That is well beyond the
/// error at which a track is lost.
const WINDOW: Vector2<f64> = vector![2500.0, 0.1];
/// The range at which a density is stated in echoes to the square kilometre.
const RANGE: f64 = 40e3;

pub struct Scan {
    pub time: f64,
    pub position: Vector2<f64>,
    pub echoes: Vec<Vector2<f64>>,
}

pub fn prior() -> Outcome<Gaussian<f64, 5>> {
    Ok(Gaussian::from_deviations([RANGE, 0.0, 0.0, 200.0, 0.0], [50.0, 50.0, 10.0, 10.0, 1e-3])?)
}

/// Per metre and radian, for so many `echoes` to the square kilometre.
pub fn clutter_density(echoes: f64) -> f64 {
    echoes * 1e-6 * RANGE
}

pub fn fly(seed: u64, clutter_density: f64) -> Outcome<Vec<Scan>> {
    let mean_count = clutter_density * 4.0 * WINDOW.product();
    let (rng, clutter) = (&mut rng(seed), Poisson::new(mean_count).or(Err("a bad density"))?);
    let model = Aircraft { acceleration_noise: 0.3, turn_noise: 0.0, turn_decay: 0.0 };
    let (mut state, mut scans) = (prior()?.draw(rng), Vec::new());
    for is_turn in [false, true].into_iter().cycle() {
        let (length, degrees) = match is_turn {
            true => (rng.random_range(5..=15), rng.random_range(2.0..6.0_f64)),
            false => (rng.random_range(15..=45), 0.0),
        };
        state[4] = degrees.to_radians() * if rng.random() { 1.0 } else { -1.0 };
        let start = scans.last().map_or(0.0, |scan: &Scan| scan.time);
        let mut aircraft = Simulator::new(model, Scheme::WeakOrder2, 0.1, start, state)?;
        for _ in 0..length {
            let time = aircraft.time() + INTERVAL;
            state = aircraft.advance_to(time, rng)?;
            let echo = aircraft.measure_with(Aircraft::RADAR, rng)?;
            let count = rng.sample(clutter) as usize;
            let mut offset = || WINDOW.map(|reach| rng.random_range(-reach..reach));
            let mut echoes: Vec<_> = (0..count).map(|_| echo + offset()).collect();
            echoes.extend(rng.random_bool(DETECTION).then_some(echo));
            echoes.shuffle(rng);
            scans.push(Scan { time, position: state.xy(), echoes });
        }
        if scans.len() >= SCANS {
            break;
        }
    }
    scans.truncate(SCANS);
    Ok(scans)
}
