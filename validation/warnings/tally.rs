//! Counts of verdicts.

use std::fmt;
use std::ops::AddAssign;

use crate::trial::Verdict;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    results: u32,
    wrong: u32,
    silent: u32,
    alarms: u32,
}

impl Tally {
    pub const HEADING: &str = "    results   wrong  silent  alarms";
    pub const WIDTH: usize = Self::HEADING.len();

    /// The share of all results that are wrong with no warning.
    pub fn silent_share(&self) -> f64 {
        share(self.silent, self.results)
    }

    /// The share of the right results that have a warning.
    pub fn alarm_share(&self) -> f64 {
        share(self.alarms, self.results - self.wrong)
    }
}

fn share(part: u32, whole: u32) -> f64 {
    f64::from(part) / f64::from(whole.max(1))
}

impl From<&Verdict> for Tally {
    fn from(verdict: &Verdict) -> Self {
        Self {
            results: 1,
            wrong: verdict.is_wrong().into(),
            silent: verdict.is_silent().into(),
            alarms: verdict.is_alarm().into(),
        }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.results += other.results;
        self.wrong += other.wrong;
        self.silent += other.silent;
        self.alarms += other.alarms;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:11}", self.results)?;
        let shares = [share(self.wrong, self.results), self.silent_share(), self.alarm_share()];
        shares.iter().try_for_each(|share| write!(f, "{:7.1}%", 100.0 * share))
    }
}
