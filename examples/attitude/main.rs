//! Attitude from a gyro, an accelerometer and a magnetometer, in `f32`.
//!
//! With no argument it simulates a flight and plots the error. Given a CSV file, it filters that;
//! `docs/attitude.md` lists the columns. Either is also run from a start that is 150° wrong.

mod flight;
mod model;
mod table;
mod tracker;

use std::process::ExitCode;

use carleman::Outcome;
use carleman::plot::{self, Axis, Mark, Panel};
use model::Triple;
use nalgebra::UnitQuaternion;
use tracker::{Row, Tracker};

/// How the filter starts, from the attitude that the first second shows.
#[derive(Clone, Copy)]
struct Start {
    error: Triple,
    variance: f32,
}

const RIGHT: Start = Start { error: Triple::new(0.0, 0.0, 0.0), variance: 0.01 };
const WRONG: Start = Start { error: Triple::new(-2.134, 1.067, 1.078), variance: 3.0 };

fn track(rows: &[Row], start: Start) -> Result<Vec<UnitQuaternion<f32>>, String> {
    let early = &rows[..rows.partition_point(|row| row.time <= rows[0].time + 1.0)];
    let mean = |of: fn(&Row) -> Triple| early.iter().map(of).sum::<Triple>() / early.len() as f32;
    let (force, field) = (mean(|row| row.force), mean(|row| row.field));
    if !(5.0..15.0).contains(&force.norm()) {
        return Err(format!(
            "the force at the start is {:.2}, and should be near 9.8 m/s²",
            force.norm()
        ));
    }
    let guess = tracker::rough(force, field).ok_or("the field at the start shows no north")?;
    let guess = guess * UnitQuaternion::new(start.error);
    let mut tracker = Tracker::new(&rows[0], guess, start.variance, field.norm())
        .map_err(|error| error.to_string())?;
    rows.iter()
        .map(|row| tracker.take(row).map_err(|error| format!("at t = {}: {error}", row.time)))
        .collect()
}

/// The error at one scored row, in degrees.
struct Miss {
    time: f64,
    total: f64,
    inclination: f64,
}

fn misses(rows: &[Row], attitudes: &[UnitQuaternion<f32>]) -> Vec<Miss> {
    let miss = |(row, attitude): (&Row, &UnitQuaternion<f32>)| {
        let error = attitude.cast() * row.truth?.inverse();
        let inclination = 2.0 * error.i.hypot(error.j).atan2(error.w.hypot(error.k));
        Some(Miss {
            time: row.time,
            total: error.angle().to_degrees(),
            inclination: inclination.to_degrees(),
        })
    };
    rows.iter().zip(attitudes).filter_map(miss).collect()
}

fn rmse(misses: &[Miss], of: fn(&Miss) -> f64) -> f64 {
    (misses.iter().map(|miss| of(miss).powi(2)).sum::<f64>() / misses.len() as f64).sqrt()
}

fn run() -> Outcome {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let rows = match &arguments[..] {
        [] => flight::simulate(60),
        [path] => {
            let bytes = std::fs::read(path).map_err(|error| error.to_string());
            bytes
                .and_then(|bytes| table::read(&bytes))
                .map_err(|fault| format!("{}: {fault}", path.display()))?
        }
        _ => return Err("give one CSV file, or nothing for a simulated flight".into()),
    };
    let attitudes = track(&rows, RIGHT)?;
    let (right, wrong) = (misses(&rows, &attitudes), misses(&rows, &track(&rows, WRONG)?));
    if right.is_empty() {
        let last = attitudes[attitudes.len() - 1];
        println!(
            "no row has a true attitude to score; the last estimate is {:.4} {:.4} {:.4} {:.4}",
            last.w, last.i, last.j, last.k
        );
        return Ok(());
    }
    println!("errors in degrees, over {} of {} rows", right.len(), rows.len());
    println!("inclination RMSE: {:.2}", rmse(&right, |miss| miss.inclination));
    println!("total RMSE: {:.2}", rmse(&right, |miss| miss.total));
    println!("from a start that is 150° wrong: {:.2}", rmse(&wrong, |miss| miss.total));
    if arguments.is_empty() {
        draw(&right, &misses(&rows, &track(&rows, Start { variance: 1e-3, ..WRONG })?))
    } else {
        Ok(())
    }
}

fn draw(right: &[Miss], lost: &[Miss]) -> Outcome {
    let panel = |title, degrees, misses: &[Miss]| {
        let mut panel = Panel::new(title, Axis::linear("time, s"), degrees);
        let shown = || misses.iter().step_by(misses.len() / 400);
        panel.add("total error", Mark::Line, shown().map(|miss| [miss.time, miss.total]));
        panel.add("inclination", Mark::Line, shown().map(|miss| [miss.time, miss.inclination]));
        panel
    };
    let flight = panel("A flight past a magnet, at 40 s", Axis::linear("degrees"), right);
    let recovery =
        panel("Sure of a start that is 150° wrong", Axis::log("degrees"), &lost[..lost.len() / 4]);
    plot::save("attitude", &[flight, recovery])
}

fn main() -> ExitCode {
    run()
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

#[test]
fn any_wrong_start_is_recovered_from_even_if_it_is_trusted() {
    let rows = flight::simulate(20);
    for axis in [Triple::x(), Triple::y(), Triple::z(), WRONG.error.normalize()] {
        for variance in [3.0, 1e-3] {
            let start = Start { error: axis * 150_f32.to_radians(), variance };
            let misses = misses(&rows, &track(&rows, start).unwrap());
            let late = rmse(&misses[misses.len() - 1000..], |miss| miss.total);
            assert!(late < 2.0, "{late} from {axis} with {variance}");
        }
    }
}
