//! How good are fitted parameters when samples are far apart? Fits 200 simulated records of Van
//! der Pol's oscillator, and reports each parameter's bias and how often its 95% interval holds.

use std::ops::RangeInclusive;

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
const STEPS: usize = 16;

/// What one fit says of one parameter.
struct Claim {
    value: f64,
    interval: RangeInclusive<f64>,
}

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
        "{:18} {:9} {:>5} {:>16} {:>8} {:>9}",
        "method", "parameter", "fits", "bias", "scatter", "coverage"
    );
    let third = Carleman::<3>::new().fixed_steps(STEPS);
    study("EKF", &records, |_, record| plain(Ekf::new().fixed_steps(STEPS), record));
    study("degree 3", &records, |_, record| plain(third, record));
    study("degree 3, checked", &records, |seed, record| {
        let fit = Fit::new(GUESS, third).starts(1).seed(seed);
        let checked = fit.check(&fit.run(record).ok()?, record).ok()?;
        Some(
            checked
                .parameters
                .into_iter()
                .map(|own| Claim { value: own.value, interval: own.interval })
                .collect(),
        )
    });
    Ok(())
}

fn plain(method: impl Method<VanDerPol, 2>, record: &[Record<VanDerPol, 2>]) -> Option<Vec<Claim>> {
    let fitted = Fit::new(GUESS, method)
        .starts(1)
        .run(record)
        .ok()
        .filter(|own| own.stop == Stop::Converged)?;
    let claim = |own: &carleman_runtime::fit::Parameter| {
        let reach = 1.96 * own.standard_error?;
        Some(Claim { value: own.value, interval: own.value - reach..=own.value + reach })
    };
    fitted.parameters.iter().map(claim).collect()
}

fn study(
    name: &'static str,
    records: &[Record<VanDerPol, 2>],
    fit: impl Fn(u64, &[Record<VanDerPol, 2>]) -> Option<Vec<Claim>> + Sync,
) {
    let bar = progress(name, RECORDS);
    let fits = records.par_chunks(1).enumerate().inspect(|_| bar.inc(1));
    let fits: Vec<_> = fits.filter_map(|(seed, record)| fit(seed as u64, record)).collect();
    bar.finish_and_clear();

    let count = fits.len() as f64;
    for (k, (parameter, truth)) in
        [("mu", TRUTH.mu), ("sigma", TRUTH.sigma)].into_iter().enumerate()
    {
        let claims = || fits.iter().map(|claims| &claims[k]);
        let mean = claims().map(|claim| claim.value).sum::<f64>() / count;
        let scatter = (claims().map(|claim| (claim.value - mean).powi(2)).sum::<f64>()
            / (count - 1.0))
            .sqrt();
        let covered = claims().filter(|claim| claim.interval.contains(&truth)).count();
        println!(
            "{name:18} {parameter:9} {count:5} {:+8.3} ± {:.3} {scatter:8.3} {:8.1}%",
            mean - truth,
            scatter / count.sqrt(),
            100.0 * covered as f64 / count
        );
    }
}
