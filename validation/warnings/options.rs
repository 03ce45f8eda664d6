//! The command line, which the first comment of `main.rs` describes.

use std::ops::Range;

use carleman::Outcome;

use crate::families::{HELD_OUT, TUNING};
use crate::trial::{Kind, Study, Verdict};

/// A run costs about as much as so many single steps.
const CASES_PER_RUN: u64 = 20;

pub struct Options {
    pub studies: Vec<Study>,
    pub kinds: Vec<Kind>,
    cases: u64,
    first_seed: u64,
    shows_silent: bool,
    shows_alarms: bool,
}

impl Options {
    /// Every kind of case, for these families.
    pub fn new(studies: &[Study], cases: u64) -> Self {
        Self {
            studies: studies.to_vec(),
            kinds: Kind::ALL.to_vec(),
            cases,
            first_seed: 0,
            shows_silent: false,
            shows_alarms: false,
        }
    }

    pub fn parse(arguments: impl Iterator<Item = String>) -> Outcome<Self> {
        let (mut options, mut names) = (Self::new(TUNING, 100), Vec::new());
        for argument in arguments {
            match argument.split_once('=').unwrap_or((&argument, "")) {
                ("tuning", "") => options.studies = TUNING.to_vec(),
                ("held-out", "") => options.studies = HELD_OUT.to_vec(),
                ("--cases", count) => options.cases = count.parse()?,
                ("--seed", seed) => options.first_seed = seed.parse()?,
                ("--verbose", "") => options.shows_silent = true,
                ("--alarms", "") => options.shows_alarms = true,
                _ => names.push(argument),
            }
        }
        keep_named(&mut options.studies, &mut names, |study| study.name);
        keep_named(&mut options.kinds, &mut names, |kind| kind.name());
        match names.first() {
            Some(name) => Err(format!("`{name}` is no option, kind or family of this set").into()),
            None => Ok(options),
        }
    }

    pub fn seeds(&self, kind: Kind) -> Range<u64> {
        let count = if kind == Kind::Run { self.cases.div_ceil(CASES_PER_RUN) } else { self.cases };
        self.first_seed..self.first_seed + count
    }

    pub fn shows(&self, verdict: &Verdict) -> bool {
        (self.shows_silent && verdict.is_silent()) || (self.shows_alarms && verdict.is_alarm())
    }
}

/// If any of `items` are among `names`, keeps only those, and removes their names.
fn keep_named<T>(items: &mut Vec<T>, names: &mut Vec<String>, name_of: fn(&T) -> &str) {
    let is_item = |name: &mut String| items.iter().any(|item| name_of(item) == name);
    let chosen: Vec<_> = names.extract_if(.., is_item).collect();
    items.retain(|item| chosen.is_empty() || chosen.iter().any(|name| name == name_of(item)));
}
