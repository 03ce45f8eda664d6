//! Measures how often a filter is wrong with no warning, and how often it warns of a right result.
//!
//! ```text
//! cargo run --release --bin warnings -- [tuning | held-out] [FAMILY]... [KIND]... [OPTION]...
//!
//! tuning      the families that thresholds may be tuned on; the default
//! held-out    the families that are run only to report
//! FAMILY      only this family, named as in the table
//! KIND        only `predictions`, `corrections` or `runs`
//! --cases=N   the predictions and the corrections of a family, 100 by default; it has N/20 runs
//! --seed=N    the seed of the first case, so `--seed=7 --cases=1` repeats case 7 alone
//! --verbose   prints each case that is wrong with no warning
//! --alarms    prints each case that is right and has a warning
//! ```
//!
//! A result is wrong if a mean is off by half a true standard deviation, or a variance by a factor
//! of 2. A warning is a doubt or an error. The truth comes from the model's own functions, on a grid
//! or by simulation, and a case whose truth is not resolved is left out.

mod families;
mod moments;
mod options;
mod prior;
mod reference;
mod tally;
mod trial;

use carleman::{Outcome, progress};

use self::options::Options;
use self::tally::Tally;
use self::trial::{Kind, METHODS, Study};

/// One tally for each of [`METHODS`].
type Tallies = [Tally; METHODS.len()];

fn main() -> Outcome {
    let options = Options::parse(std::env::args().skip(1))?;
    println!("Silent: of all results, those that are wrong with no warning.");
    println!("Alarms: of the right results, those that have a warning.");
    for kind in &options.kinds {
        let methods = METHODS.map(|method| format!("{method:>width$}", width = Tally::WIDTH));
        println!("\n{:12}{}", kind.name(), methods.concat());
        println!("{:12}{}", "", Tally::HEADING.repeat(METHODS.len()));
        let mut totals = Tallies::default();
        for study in &options.studies {
            let tallies = tally(study, *kind, &options);
            print_row(study.name, tallies);
            totals.iter_mut().zip(tallies).for_each(|(total, tally)| *total += tally);
        }
        print_row("all", totals);
    }
    Ok(())
}

fn print_row(name: &str, tallies: Tallies) {
    println!("{name:12}{}", tallies.map(|tally| tally.to_string()).concat());
}

fn tally(study: &Study, kind: Kind, options: &Options) -> Tallies {
    let seeds = options.seeds(kind);
    let bar = progress(study.name, seeds.end - seeds.start);
    let mut tallies = Tallies::default();
    for seed in bar.wrap_iter(seeds) {
        let case = study.case(kind, seed);
        for ((tally, verdicts), method) in tallies.iter_mut().zip(&case.verdicts).zip(METHODS) {
            verdicts.iter().for_each(|verdict| *tally += Tally::from(verdict));
            if let Some(verdict) = verdicts.iter().find(|verdict| options.shows(verdict)) {
                bar.suspend(|| println!("seed {seed}, {method}: {verdict}\n  {}", case.setting));
            }
        }
    }
    tallies
}

#[cfg(test)]
fn totals(kind: Kind, cases: u64) -> Tallies {
    let (options, mut totals) = (Options::new(families::TUNING, cases), Tallies::default());
    for study in &options.studies {
        totals.iter_mut().zip(tally(study, kind, &options)).for_each(|(total, own)| *total += own);
    }
    totals
}

#[test]
fn few_results_are_wrong_with_no_warning_and_few_right_ones_have_one() {
    for (kind, most_silent) in
        [(Kind::Prediction, 0.0), (Kind::Correction, 0.07), (Kind::Run, 0.04)]
    {
        for total in totals(kind, 10) {
            let is_good = total.silent_share() <= most_silent && total.alarm_share() < 0.1;
            assert!(is_good, "{}: {total:?}", kind.name());
        }
    }
}
