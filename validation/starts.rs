//! How often does a fit reach the maximum, when each starting value is up to a thousand times too
//! large or too small? Give the number of starts for each problem; the default is 100.

use std::time::Instant;

use carleman::data::{self, Point};
use carleman::models::{Drug, Elastic, Level, Predation};
use carleman::tracks::{Experiment, rng};
use carleman::{Outcome, progress};
use carleman_runtime::fit::{Fit, Record, Stop};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe};
use rand::RngExt;
use rayon::prelude::*;

fn main() -> Outcome {
    let count = std::env::args().nth(1).map_or(Ok(100), |count| count.parse())?;
    println!(
        "{:20} {:>8} {:>18} {:>14}",
        "problem", "reached", "missed in silence", "seconds a fit"
    );
    let is_enough = sweep_all(count)?.iter().all(|part| *part >= 0.95);
    if is_enough { Ok(()) } else { Err("fewer than 95% reached the maximum".into()) }
}

/// The part of the starts that reach the maximum, for each problem.
fn sweep_all(count: u64) -> Outcome<[f64; 4]> {
    macro_rules! sweep {
        ($name:literal, $method:expr, $records:expr, $typical:expr, $model:expr) => {{
            let (records, model) = ([$records], $model);
            sweep($name, count, $typical, |values| {
                let fitted = Fit::new(model(values), $method).run(&records).ok()?;
                let is_silent = fitted.stop == Stop::Converged
                    && !fitted.warnings.contains(&carleman_runtime::fit::Warning::Unconfirmed);
                Some(End { log_likelihood: fitted.log_likelihood, is_silent })
            })
        }};
    }
    let (nile, bills) = (data::nile(), data::treasury_bills());
    let nile = real(nile[0].time, Gaussian::new([1000.0], [[1e6]])?, &nile);
    let bills = real(bills[0].time, Gaussian::new([bills[0].value], [[0.0]])?, &bills[1..]);
    let predation = Predation { rates: [0.55, 0.028, 0.8, 0.024], sigma: 0.1, error: 0.15 };
    let pelts = simulated(predation, Gaussian::new([3.4, 1.4], [[0.05, 0.0], [0.0, 0.05]])?, 21)?;
    let drug = Drug { inflow: 30.0, clearance: 0.3, lag: 2.5, error: 1.0 };
    let levels = simulated(drug, Gaussian::new([0.0], [[0.0]])?, 12)?;
    Ok([
        sweep!("the Nile", Ekf::new(), nile, [1468.0, 15_100.0], |[q, r]: [f64; 2]| Level { q, r }),
        sweep!(
            "Treasury bills",
            Carleman::<2>::new(),
            bills,
            [0.2, 0.05, 0.5, 0.7],
            |[push, pull, sigma, exponent]: [f64; 4]| { Elastic { push, pull, sigma, exponent } }
        ),
        sweep!(
            "predators and prey",
            Ekf::new(),
            pelts,
            [0.55, 0.028, 0.8, 0.024, 0.1, 0.15],
            |[a, b, c, d, sigma, error]: [f64; 6]| {
                Predation { rates: [a, b, c, d], sigma, error }
            }
        ),
        sweep!(
            "a drug with a lag",
            Ekf::new(),
            levels,
            [30.0, 0.3, 2.5, 1.0],
            |[inflow, clearance, lag, error]: [f64; 4]| { Drug { inflow, clearance, lag, error } }
        ),
    ])
}

struct End {
    log_likelihood: f64,
    /// Whether nothing says that there may be a higher maximum.
    is_silent: bool,
}

fn sweep<const P: usize>(
    name: &'static str,
    count: u64,
    typical: [f64; P],
    fit: impl Fn([f64; P]) -> Option<End> + Sync,
) -> f64 {
    let (bar, began) = (progress(name, count), Instant::now());
    let from = |seed| {
        let rng = &mut rng(seed);
        fit(typical.map(|value| value * 1000_f64.powf(rng.random_range(-1.0..1.0))))
    };
    let ends: Vec<_> =
        (0..count).into_par_iter().inspect(|_| bar.inc(1)).filter_map(from).collect();
    let seconds =
        began.elapsed().as_secs_f64() * rayon::current_num_threads() as f64 / count as f64;
    bar.finish_and_clear();
    let best =
        ends.iter().chain(&fit(typical)).map(|end| end.log_likelihood).fold(f64::MIN, f64::max);
    let has_reached = |end: &&End| end.log_likelihood > best - 0.01;
    let reached = ends.iter().filter(has_reached).count();
    let silent = ends.iter().filter(|end| end.is_silent && !has_reached(end)).count();
    println!("{name:20} {reached:8} {silent:18} {seconds:14.2}");
    reached as f64 / count as f64
}

fn real<M: Model<1, Scalar = f64> + Observe<1>>(
    time: f64,
    prior: Gaussian<f64, 1>,
    points: &[Point],
) -> Record<M, 1> {
    let mut record = Record::new(time, prior);
    points.iter().for_each(|point| record.push(point.time, point.value));
    record
}

fn simulated<M: Model<N, Scalar = f64> + Observe<Y> + Clone, const N: usize, const Y: usize>(
    model: M,
    prior: Gaussian<f64, N>,
    samples: usize,
) -> Outcome<Record<M, N>> {
    let mut record = Record::new(0.0, prior);
    for truth in Experiment::new(model, prior, 1.0, samples).simulate(0..1)?.concat() {
        record.push(truth.time, truth.sample);
    }
    Ok(record)
}
