//! Tracks a turning aircraft by radar, through dropouts and outliers, and counts lost tracks.

use carleman::models::Turn;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::rng;
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Estimate, Method, Scheme, Simulator};
use indicatif::ProgressIterator;
use nalgebra::{Matrix2, SVector, Vector3, vector};
use rand::RngExt;

const RUNS: u64 = 100;
const DURATION: u32 = 200;
const INTERVALS: [u32; 4] = [2, 4, 6, 8];
/// The chances that a scan gives nothing, no elevation, or a false echo.
const DROPOUT: f64 = 0.1;
const NO_ELEVATION: f64 = 0.1;
const OUTLIER: f64 = 0.05;
/// χ² with three degrees of freedom exceeds this once in 65,000 samples.
const GATE: f64 = 25.0;
/// A track is lost if the filter fails, or ends this many metres from the aircraft.
const LOST: f64 = 1000.0;

struct Scan {
    time: f64,
    truth: SVector<f64, 7>,
    echo: [Option<f64>; 3],
}

pub fn run() -> Outcome {
    let mut flights = Vec::new();
    for interval in INTERVALS {
        flights.push((0..RUNS).map(|seed| fly(seed, interval)).collect::<Outcome<Vec<_>>>()?);
    }
    println!("tracks lost of {RUNS}, and the median error of position on the others\n");
    println!(
        "{:20}{}",
        "scans every",
        INTERVALS.map(|seconds| format!("{seconds:>12} s")).concat()
    );
    compare("EKF", Ekf::new(), &flights);
    compare("Local Linearization", LocalLinear::<2>::new().fixed_steps(8), &flights);
    compare("degree 2", Carleman::<2>::new(), &flights);
    compare("degree 3", Carleman::<3>::new(), &flights);
    compare("degree 4", Carleman::<4>::new(), &flights);
    compare("degree 4, quadratic", Carleman::<4>::new().quadratic(), &flights);
    draw(&flights[1][0])
}

fn fly(seed: u64, interval: u32) -> Outcome<Vec<Scan>> {
    let rng = &mut rng(seed);
    let mut aircraft =
        Simulator::new(Turn::standard(), Scheme::WeakOrder2, 0.05, 0.0, Turn::prior().draw(rng))?;
    let scan = |k| {
        let time = f64::from(k * interval);
        let truth = aircraft.advance_to(time, rng)?;
        let mut echo = aircraft.measure_with(Turn::RADAR, rng)?;
        if rng.random_bool(OUTLIER) {
            echo += vector![rng.random_range(1000.0..5000.0), rng.random_range(-0.3..0.3), 0.0];
        }
        let elevation = (!rng.random_bool(NO_ELEVATION)).then_some(echo.z);
        let echo = if rng.random_bool(DROPOUT) {
            [None; 3]
        } else {
            [Some(echo.x), Some(echo.y), elevation]
        };
        Ok(Scan { time, truth, echo })
    };
    (1..=DURATION / interval).map(scan).collect()
}

/// The estimate after each scan.
fn track(method: impl Method<Turn, 7>, flight: &[Scan]) -> Outcome<Vec<Estimate<f64, 7>>> {
    let mut filter = Filter::new(Turn::standard(), method, 0.0, Turn::prior());
    let step = |scan: &Scan| {
        filter.predict_to(scan.time)?;
        filter.correct_with(Turn::RADAR, Sample::new(scan.echo).gate(GATE))?;
        Ok(filter.estimate())
    };
    flight.iter().map(step).collect()
}

fn position(state: SVector<f64, 7>) -> Vector3<f64> {
    vector![state[0], state[2], state[4]]
}

fn miss((scan, estimate): (&Scan, &Estimate<f64, 7>)) -> f64 {
    position(scan.truth - estimate.state.mean()).norm()
}

fn compare(name: &'static str, method: impl Method<Turn, 7>, flights: &[Vec<Vec<Scan>>]) {
    let cell = |flights: &Vec<Vec<Scan>>| {
        let kept = flights.iter().progress_with(progress(name, RUNS)).filter_map(|flight| {
            let misses: Vec<_> =
                flight.iter().zip(&track(method, flight).ok()?).map(miss).collect();
            (*misses.last()? < LOST).then_some(misses)
        });
        let kept: Vec<_> = kept.collect();
        let mut misses = kept.concat();
        misses.sort_by(f64::total_cmp);
        let median = misses.get(misses.len() / 2).unwrap_or(&f64::NAN);
        format!("{:7} {median:4.0} m", flights.len() - kept.len())
    };
    println!("{name:20}{}", flights.iter().map(cell).collect::<String>());
}

fn draw(flight: &[Scan]) -> Outcome {
    let estimates = track(Carleman::<3>::new(), flight)?;
    let kilometres = |point: Vector3<f64>| [point.x / 1e3, point.y / 1e3];
    let mut map = Panel::new(
        "One track at degree 3, scans every 4 s",
        Axis::linear("x, km"),
        Axis::linear("y, km"),
    );
    map.add("truth", Mark::Line, flight.iter().map(|scan| kilometres(position(scan.truth))));
    let echoes = flight.iter().filter_map(|Scan { echo: [range, azimuth, elevation], .. }| {
        let ground = (*range)? * elevation.unwrap_or(0.0).cos();
        Some(kilometres(ground * vector![(*azimuth)?.cos(), (*azimuth)?.sin(), 0.0]))
    });
    map.add("echoes", Mark::Dots, echoes);
    let (mut spreads, mut misses) = (Vec::new(), Vec::new());
    for (scan, estimate @ Estimate { time, state, .. }) in flight.iter().zip(&estimates) {
        let covariance = state.covariance();
        let factor = Matrix2::from_fn(|i, j| covariance[(2 * i, 2 * j)]).cholesky();
        let factor = factor.ok_or("a flat ellipse")?.l();
        let outline = (0..24).map(|k| {
            let (sin, cos) = (f64::from(k) * std::f64::consts::TAU / 24.0).sin_cos();
            kilometres(position(state.mean()) + (15.0 * factor * vector![cos, sin]).push(0.0))
        });
        map.add("3σ, drawn × 5", Mark::Area, outline);
        spreads.push([*time, 3.0 * position(covariance.diagonal()).sum().sqrt()]);
        misses.push([*time, miss((scan, estimate))]);
    }
    let mut errors =
        Panel::new("Its error of position", Axis::linear("time, s"), Axis::linear("metres"));
    errors.add("3σ", Mark::Line, spreads);
    errors.add("error", Mark::Joined, misses);
    plot::save("radar", &[map, errors])
}
