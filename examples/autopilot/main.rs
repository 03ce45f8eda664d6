//! The estimator of a flight controller, with 24 states in `f32`. An IMU at 200 Hz drives it, and a GNSS
//! receiver, a barometer and a magnetometer each have their own rate and latency. Every flight goes 20 km
//! out, through an outage of the GNSS, a magnetic disturbance and a step of the barometer.

mod flight;
mod model;

use carleman::plot::{self, Axis, Mark, Panel};
use carleman::{Outcome, progress, tracks};
use carleman_runtime::{Error, Warnings};
use flight::{Flight, Plan, RATE, Tick};
use model::{Estimator, Faults, State};
use nalgebra::SVector;
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

const FLIGHTS: u64 = 100;
const SECONDS: u32 = 400;
const PLAN: Plan =
    Plan { distance: 0.0, outage: 100.0..130.0, disturbance: 200.0..215.0, step: 300.1 };

/// One second of a flight.
struct Score {
    time: f64,
    /// At its end, and divided by the number of states, so that a consistent filter has 1.
    nees: f64,
    /// The horizontal error of the output, and the standard deviation that the filter gives for it.
    miss: f64,
    spread: f64,
    /// All that have shown within it.
    faults: Faults,
    warnings: Warnings,
}

fn fly(plan: &Plan, seed: u64, seconds: u32) -> Result<Vec<Score>, Error> {
    let mut rng = tracks::rng(seed);
    let mut flight = Flight::new(plan, || StandardNormal.sample(&mut rng));
    let mut estimator = Estimator::new(plan.start())?;
    let second = |_| {
        let (mut faults, mut warnings) = (Faults::default(), Warnings::NONE);
        for _ in 0..RATE {
            let Tick { time, imu, readings } = flight.tick();
            let report = estimator.take_imu(time, imu)?;
            report.failure.map_or(Ok(()), Err)?;
            warnings |= report.warnings;
            let Faults { gnss, barometer, magnetometer } = estimator.faults();
            faults.gnss |= gnss;
            faults.barometer |= barometer;
            faults.magnetometer |= magnetometer;
            readings.iter().flatten().try_for_each(|own| estimator.take(own.time, own.reading))?;
        }
        let filter = estimator.0.caught_up()?;
        let (error, covariance) = (error(flight.truth, filter.parts()), filter.covariance().cast());
        Ok(Score {
            time: filter.time(),
            nees: covariance
                .cholesky()
                .map_or(f64::NAN, |root| error.dot(&root.solve(&error)) / 24.0),
            miss: (flight.truth.2 - estimator.0.parts().2).xy().norm().into(),
            spread: (covariance[(6, 6)] + covariance[(7, 7)]).sqrt(),
            faults,
            warnings,
        })
    };
    (0..seconds).map(second).collect()
}

fn error(truth: State, mean: State) -> SVector<f64, 24> {
    let (wind, offset) = (truth.7 - mean.7, truth.8 - mean.8);
    let parts = [
        (mean.0.inverse() * truth.0).scaled_axis(),
        truth.1 - mean.1,
        truth.2 - mean.2,
        truth.3 - mean.3,
        truth.4 - mean.4,
        truth.5 - mean.5,
        truth.6 - mean.6,
        wind.push(offset),
    ];
    SVector::from_fn(|i, _| parts[i / 3][i % 3].into())
}

fn mean<'a>(scores: impl IntoIterator<Item = &'a Score>, of: impl Fn(&Score) -> f64) -> f64 {
    let values: Vec<_> = scores.into_iter().map(of).collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// How one fault has shown in its sensor's health, over all flights.
struct Detection {
    sensor: &'static str,
    flights: usize,
    /// The seconds in which it showed, more than two seconds from any fault of that sensor.
    false_alarms: usize,
}

fn detections(plan: &Plan, flights: &[Vec<Score>]) -> [Detection; 3] {
    let detection = |sensor, fault: std::ops::Range<f64>, shows: fn(&Faults) -> bool| {
        let is_near = |score: &&Score| (fault.start..fault.end + 2.0).contains(&score.time);
        let is_alarm = |score: &&Score| shows(&score.faults);
        let has_shown =
            |flight: &&Vec<Score>| flight.iter().filter(is_alarm).any(|own| is_near(&own));
        Detection {
            sensor,
            flights: flights.iter().filter(has_shown).count(),
            false_alarms: flights
                .iter()
                .flatten()
                .filter(is_alarm)
                .filter(|own| !is_near(own))
                .count(),
        }
    };
    [
        detection("GNSS", plan.outage.clone(), |faults| faults.gnss),
        detection("magnetometer", plan.disturbance.clone(), |faults| faults.magnetometer),
        detection("barometer", plan.step..plan.step, |faults| faults.barometer),
    ]
}

fn main() -> Outcome {
    let bar = progress("flying", FLIGHTS);
    let flights =
        (0..FLIGHTS).into_par_iter().map(|seed| fly(&PLAN, seed, SECONDS).inspect(|_| bar.inc(1)));
    let flights = flights.collect::<Result<Vec<_>, _>>()?;
    bar.finish_and_clear();

    let all = || flights.iter().flatten();
    let worst = flights.iter().map(|flight| mean(flight, |score| score.nees)).fold(0.0, f64::max);
    println!(
        "NEES over {FLIGHTS} flights: {:.2}; in the worst: {worst:.2}",
        mean(all(), |own| own.nees)
    );
    println!("horizontal RMSE: {:.2} m", mean(all(), |score| score.miss.powi(2)).sqrt());
    println!("seconds with a warning: {}", all().filter(|own| !own.warnings.is_empty()).count());
    for Detection { sensor, flights, false_alarms } in detections(&PLAN, &flights) {
        println!(
            "the fault of the {sensor} showed in {flights} flights, with {false_alarms} false alarms"
        );
    }

    let across = |of: fn(&Score) -> f64, finish: fn(f64) -> f64| {
        let point =
            |k: usize| [flights[0][k].time, finish(mean(flights.iter().map(|own| &own[k]), of))];
        (0..flights[0].len()).step_by(4).map(point).collect::<Vec<_>>()
    };
    let mut position =
        Panel::new("Horizontal position", Axis::linear("time, s"), Axis::linear("metres"));
    position.add("the filter's spread", Mark::Line, across(|own| own.spread.powi(2), f64::sqrt));
    position.add("RMSE of the output", Mark::Dots, across(|own| own.miss.powi(2), f64::sqrt));
    let mut consistency =
        Panel::new("All 24 states", Axis::linear("time, s"), Axis::linear("NEES").within(0.0..2.0));
    consistency.add("mean NEES", Mark::Line, across(|score| score.nees, |nees| nees));
    plot::save("autopilot", &[position, consistency])
}

#[test]
fn far_out_the_estimate_is_consistent_and_each_fault_shows() {
    let plan = Plan { distance: 20_000.0, outage: 8.0..14.0, disturbance: 17.0..20.0, step: 24.1 };
    let flights: Vec<_> = (0..6).map(|seed| fly(&plan, seed, 30).unwrap()).collect();
    let nees = mean(flights.iter().flatten(), |score| score.nees);
    assert!((0.8..1.25).contains(&nees), "{nees}");
    assert!(
        flights.iter().flatten().all(|own| own.miss < 4.0 * own.spread && own.warnings.is_empty())
    );
    assert!(
        detections(&plan, &flights).iter().all(|own| own.flights == 6 && own.false_alarms == 0)
    );
}
