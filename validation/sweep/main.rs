//! Compares the filter with simulation, from priors far narrower than the scale of a model's
//! nonlinearity to priors far wider.

mod judge;
mod models;

use std::fmt;

use carleman::progress;
use carleman::tracks::rng;
use rand::RngExt;

use self::judge::{Trial, Verdict};

/// The standard deviations at the start. A trial is narrow in the first three, where its noise adds
/// no more than that.
const SPREADS: [f64; 8] = [0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0];
const NARROW: usize = 3;

#[derive(Clone, Copy, Default)]
struct Counts {
    results: u32,
    warned: u32,
    wrong: u32,
    /// Wrong, with no warning.
    silent: u32,
}

impl Counts {
    fn add(&mut self, verdict: &Verdict) {
        self.results += 1;
        self.warned += u32::from(verdict.warned);
        self.wrong += u32::from(verdict.is_wrong());
        self.silent += u32::from(verdict.is_wrong() && !verdict.warned);
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:8} {:7} {:6} {:16}", self.results, self.warned, self.wrong, self.silent)
    }
}

/// The counts at each spread, for predictions and then for corrections.
fn sweep(seeds: u64, paths: usize) -> [[Counts; SPREADS.len()]; 2] {
    let bar = progress("sweeping", seeds * (models::DYNAMICS.len() + models::SENSORS.len()) as u64);
    [models::DYNAMICS, models::SENSORS].map(|cases| {
        let mut counts = [Counts::default(); SPREADS.len()];
        for (case, seed) in cases.iter().flat_map(|case| (0..seeds).map(move |seed| (case, seed))) {
            let rng = &mut rng(seed + 1000 * case.name.bytes().map(u64::from).sum::<u64>());
            for (k, spread) in SPREADS.into_iter().enumerate() {
                let centre = [(); 2].map(|()| rng.random_range(-1.5..1.5) * spread.max(1.0));
                let longest = if k < NARROW { spread * spread } else { 3.0 };
                let duration = longest * rng.random_range(0.1..1.0);
                let noise = 10_f64.powf(rng.random_range(-1.5..-0.3)) * spread.min(1.0);
                let trial = Trial { centre, spread, duration, noise, paths };
                for (verdict, degree) in (case.run)(&trial, rng).iter().zip(2..) {
                    counts[k].add(verdict);
                    if verdict.is_wrong() && !verdict.warned {
                        bar.suspend(|| {
                            println!("{} at degree {degree}: {verdict:.2?}, {trial:.3?}", case.name)
                        });
                    }
                }
            }
            bar.inc(1);
        }
        counts
    })
}

fn main() {
    let counts = sweep(20, 4000);
    println!("A result is wrong if a mean is off by half a true standard deviation, or a standard");
    println!("deviation by a factor of 2. Each trial gives one at each of the degrees 2, 3 and 4.");
    for (title, counts) in ["predictions", "corrections"].into_iter().zip(counts) {
        println!("\n{title:12}  results  warned  wrong  wrong in silence");
        for (spread, counts) in SPREADS.into_iter().zip(counts) {
            println!("σ = {spread:<8} {counts}");
        }
    }
}

#[test]
fn nothing_is_wrong_in_silence_and_narrow_priors_do_not_warn() {
    let counts = sweep(2, 1000);
    assert!(counts.as_flattened().iter().all(|counts| counts.silent == 0));
    let narrow = || counts.iter().flat_map(|counts| &counts[..NARROW]);
    let [results, warned] = [
        narrow().map(|counts| counts.results).sum::<u32>(),
        narrow().map(|counts| counts.warned).sum(),
    ];
    assert!(100 * warned < results, "{warned} of {results}");
}
