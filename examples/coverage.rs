//! How good are fitted parameters when samples are far apart? Fits 200 simulated records of Van
//! der Pol's oscillator, and reports each parameter's bias and how often its 95% interval holds.

use carleman::models::VanDerPol;
use carleman::tracks::Experiment;
use carleman::{Outcome, progress};
use carleman_runtime::Method;
use carleman_runtime::fit::{Fit, Record, Stop};
use carleman_runtime::prelude::*;
use rayon::prelude::*;

const RECORDS: u64 = 200;
const SAMPLES: usize = 100;
const TRUTH: VanDerPol = VanDerPol::PAPER;
const GUESS: VanDerPol = VanDerPol { mu: 0.7, sigma: 1.4 };
const STEPS: usize = 32;

fn main() -> Outcome {
    let tracks = Experiment::new(TRUTH, VanDerPol::prior(), 1.0, SAMPLES).simulate(0..RECORDS)?;
    let mut records = vec![Record::new(0.0, VanDerPol::prior()); tracks.len()];
    for (record, track) in records.iter_mut().zip(&tracks) {
        track.iter().for_each(|truth| record.push(truth.time, truth.sample));
    }
    println!(
        "{RECORDS} records of {SAMPLES} samples, one time unit apart; both parameters are 1\n"
    );
    println!(
        "{:10} {:9} {:>9} {:>16} {:>8} {:>9}",
        "method", "parameter", "converged", "bias", "spread", "coverage"
    );
    study("EKF", Ekf::new().fixed_steps(STEPS), &records);
    study("degree 3", Carleman::<3>::new().fixed_steps(STEPS), &records);
    Ok(())
}

fn study(
    name: &'static str,
    method: impl Method<VanDerPol, 2> + Sync,
    records: &[Record<VanDerPol, 2>],
) {
    let bar = progress(name, RECORDS);
    let fits = records.par_chunks(1).inspect(|_| bar.inc(1));
    let fits = fits.filter_map(|record| Fit::new(GUESS, method).run(record).ok());
    let fits: Vec<_> = fits.filter(|fitted| fitted.stop == Stop::Converged).collect();
    bar.finish_and_clear();

    let count = fits.len() as f64;
    for (k, (parameter, truth)) in
        [("mu", TRUTH.mu), ("sigma", TRUTH.sigma)].into_iter().enumerate()
    {
        let estimates = || fits.iter().map(|fitted| &fitted.parameters[k]);
        let mean = estimates().map(|estimate| estimate.value).sum::<f64>() / count;
        let squares = estimates().map(|estimate| (estimate.value - mean).powi(2));
        let spread = (squares.sum::<f64>() / (count - 1.0)).sqrt();
        let covered = estimates().filter(|estimate| {
            estimate
                .standard_error
                .is_some_and(|error| (estimate.value - truth).abs() <= 1.96 * error)
        });
        println!(
            "{name:10} {parameter:9} {count:9} {:+8.3} ± {:.3} {spread:8.3} {:8.1}%",
            mean - truth,
            spread / count.sqrt(),
            100.0 * covered.count() as f64 / count
        );
    }
}
