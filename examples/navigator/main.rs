//! An inertial navigator of 15 states in `f32`: an IMU at 200 Hz, and satellite fixes that arrive
//! 0.2 s late, with outliers and an outage.

mod flight;
mod model;

use carleman::plot::{self, Axis, Mark, Panel};
use carleman::{Outcome, progress, tracks};
use carleman_runtime::Error;
use flight::{Flight, Tick};
use model::Tracker;
use nalgebra::SVector;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

const RUNS: u64 = 100;
const SECONDS: u32 = 60;
/// A little more than the 41 events by which a fix is late.
const EVENTS: usize = 44;

/// How the filter stands against the truth at one time.
struct Score {
    time: f64,
    /// Divided by the number of states, so that a consistent filter has 1.
    nees: f64,
    miss: f64,
    spread: f64,
}

/// One score a second.
fn fly(seed: u64, seconds: u32) -> Result<Vec<Score>, Error> {
    let mut rng = tracks::rng(seed);
    let mut flight = Flight::new(|| StandardNormal.sample(&mut rng));
    let (mut tracker, mut scores) = (Tracker::<EVENTS>::new(flight::start())?, Vec::new());
    for tick in 1..=200 * seconds {
        let Tick { time, imu, fix } = flight.tick();
        tracker.take_imu(time, imu)?;
        if let Some(fix) = fix {
            tracker.take_fix(fix.time, fix.position)?;
        }
        if tick % 200 == 0 {
            scores.push(score(&tracker, flight.truth));
        }
    }
    Ok(scores)
}

fn score(Tracker(history): &Tracker<EVENTS>, truth: model::State) -> Score {
    let (filter, mean) = (history.filter(), history.filter().parts());
    let turn = (mean.2.inverse() * truth.2).scaled_axis();
    let errors = [truth.0 - mean.0, truth.1 - mean.1, turn, truth.3 - mean.3, truth.4 - mean.4];
    let error = SVector::<f64, 15>::from_fn(|i, _| errors[i / 3][i % 3].into());
    let covariance = filter.covariance().cast::<f64>();
    Score {
        time: filter.time(),
        nees: covariance.cholesky().map_or(f64::NAN, |root| error.dot(&root.solve(&error)) / 15.0),
        miss: error.xyz().norm(),
        spread: covariance.diagonal().xyz().sum().sqrt(),
    }
}

fn mean<'a>(scores: impl IntoIterator<Item = &'a Score>, of: impl Fn(&Score) -> f64) -> f64 {
    let values: Vec<_> = scores.into_iter().map(of).collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn main() -> Outcome {
    let bar = progress("flying", RUNS);
    let runs = (0..RUNS).into_par_iter().map(|seed| fly(seed, SECONDS).inspect(|_| bar.inc(1)));
    let runs = runs.collect::<Result<Vec<_>, _>>()?;
    bar.finish_and_clear();

    let worst = runs.iter().map(|run| mean(run, |score| score.nees)).fold(0.0, f64::max);
    println!(
        "NEES over {RUNS} runs: {:.2}; in the worst run: {worst:.2}",
        mean(runs.iter().flatten(), |score| score.nees)
    );
    println!(
        "position RMSE: {:.2} m",
        mean(runs.iter().flatten(), |score| score.miss.powi(2)).sqrt()
    );
    println!("a history of half a second takes {} bytes", size_of::<Tracker<104>>());

    let across = |of: fn(&Score) -> f64, finish: fn(f64) -> f64| {
        let point = |k: usize| [runs[0][k].time, finish(mean(runs.iter().map(|run| &run[k]), of))];
        (0..runs[0].len()).map(point).collect::<Vec<_>>()
    };
    let title = format!(
        "Position, with no fixes from {} to {} s",
        flight::OUTAGE.start,
        flight::OUTAGE.end
    );
    let mut position = Panel::new(title, Axis::linear("time, s"), Axis::linear("metres"));
    position.add(
        "the filter's spread",
        Mark::Line,
        across(|score| score.spread.powi(2), f64::sqrt),
    );
    position.add("RMSE", Mark::Dots, across(|score| score.miss.powi(2), f64::sqrt));
    let mut consistency =
        Panel::new("All 15 states", Axis::linear("time, s"), Axis::linear("NEES").within(0.0..2.0));
    consistency.add("mean NEES", Mark::Joined, across(|score| score.nees, |nees| nees));
    plot::save("navigator", &[position, consistency])
}

#[test]
fn the_navigator_is_consistent_through_outliers_and_the_outage() {
    let runs: Vec<_> = (0..8).map(|seed| fly(seed, 45).unwrap()).collect();
    let nees = mean(runs.iter().flatten(), |score| score.nees);
    assert!((0.8..1.25).contains(&nees), "{nees}");
    assert!(runs.iter().flatten().all(|score| score.miss < 4.0 * score.spread));
}

#[test]
fn half_a_second_fits_in_16_kb() {
    assert!(size_of::<Tracker<104>>() < 15_000);
}
