//! Looks for the highest maximum, from starting values that may be wrong by orders of magnitude.
//!
//! Each start first has its parameters rescaled one at a time, which sets the noises and frees any
//! parameter that is too small to matter. A rough climb follows. It ends when enough starts agree.

use std::vec::Vec;

use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bfgs::bfgs;
use super::coordinate::Coordinate;
use super::newton::Reporter;
use super::objective::{Fidelity, Iterate, Objective};

/// Summits that differ by less than this are the same.
pub(super) const LEVEL: f64 = 0.05;
/// The factor between the values that a rescaling tries, and the most that it tries each way.
const RUNG: f64 = 3.16;
const RUNGS: i32 = 14;
/// A rescaling takes the nearest value that is within this of the best, and so stays off plateaus.
const SLACK: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct Multistart<'a> {
    pub(super) coordinates: &'a [Coordinate],
    pub(super) objective: &'a dyn Objective,
    pub(super) fidelity: Fidelity,
    pub(super) most_starts: usize,
    pub(super) seed: u64,
}

/// The highest maximum found.
pub(super) struct Finding {
    pub(super) point: Iterate,
    /// Whether more than one start has led there.
    pub(super) is_confirmed: bool,
}

impl Multistart<'_> {
    /// `own` are the user's values, or where a climb from them has led.
    pub(super) fn run(&self, own: &[f64], reporter: &mut Reporter<'_>) -> Finding {
        let mut finding = self.explore(own, reporter);
        if self.objective.has_surrogate() && !reporter.is_cancelled {
            // The user's own values may suit the real method better than the scout's do.
            let [scouted, own] = [&finding.point.values[..], own]
                .map(|values| Iterate::new(self.objective, values.into(), Fidelity::Coarse));
            let from = if own.objective_value > scouted.objective_value { own } else { scouted };
            finding.point = Self { fidelity: Fidelity::Coarse, ..*self }.ascend(from, 1, reporter);
        }
        finding
    }

    fn explore(&self, own: &[f64], reporter: &mut Reporter<'_>) -> Finding {
        let mut first = Iterate::new(self.objective, own.into(), self.fidelity);
        bfgs(self.coordinates, self.objective, self.fidelity, &mut first, reporter);
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let given: Vec<_> = self.coordinates.iter().map(|coordinate| coordinate.start).collect();
        let (mut best, mut agreeing, mut others) = (first, 1, 0);
        for start in 1..self.most_starts {
            let mut normal = || -> f64 { StandardNormal.sample(rng) };
            let values = match start {
                1 => given.clone(),
                // Slow dynamics seldom fail, and leave each parameter to be raised by itself.
                2 => self.scaled(&given, || 1e-3),
                _ if start % 2 == 1 && best.objective_value.is_finite() => {
                    self.scaled(&best.values, || (1.5 * normal()).exp())
                }
                _ => self.scaled(&given, || (3.5 * normal() - 3.0).exp()),
            };
            let maximum =
                self.ascend(Iterate::new(self.objective, values, self.fidelity), start, reporter);
            if maximum.objective_value > best.objective_value + LEVEL {
                (best, agreeing, others) = (maximum, 1, others + agreeing);
            } else if maximum.objective_value > best.objective_value - LEVEL {
                agreeing += 1;
            } else {
                others += 1;
            }
            // The more other summits there are, the less does agreement show.
            if reporter.is_cancelled || agreeing >= 3 + others / 2 {
                break;
            }
        }
        Finding { point: best, is_confirmed: agreeing > 1 || self.most_starts == 1 }
    }

    fn scaled(&self, values: &[f64], mut factor: impl FnMut() -> f64) -> Vec<f64> {
        let scaled = |(own, value): (&Coordinate, &f64)| {
            Some(own.scaled(*value, factor())).filter(|value| own.admits(*value)).unwrap_or(*value)
        };
        self.coordinates.iter().zip(values).map(scaled).collect()
    }

    /// Rescales and climbs in turn, for as long as the rescaling finds more.
    fn ascend(&self, mut point: Iterate, first: usize, reporter: &mut Reporter<'_>) -> Iterate {
        let count = self.coordinates.len();
        for round in 0..4 {
            let before = point.objective_value;
            for _ in 0..3 {
                let last = point.objective_value;
                (0..count).rev().for_each(|k| self.rescale(&mut point, (k + first - 1) % count));
                if point.objective_value <= last + 10.0 {
                    break;
                }
            }
            if reporter.is_cancelled
                || point.objective_value.is_infinite()
                || (round > 0 && point.objective_value == before)
            {
                break;
            }
            bfgs(self.coordinates, self.objective, self.fidelity, &mut point, reporter);
        }
        point
    }

    /// Tries one parameter at many sizes.
    fn rescale(&self, point: &mut Iterate, k: usize) {
        let (own, value) = (&self.coordinates[k], point.values[k]);
        let at = |value: f64| {
            let mut values = point.values.clone();
            values[k] = value;
            own.admits(value).then(|| Iterate::new(self.objective, values, self.fidelity))
        };
        let mut tried = Vec::new();
        for sign in [1.0, -1.0].into_iter().take(if own.is_constrained() { 1 } else { 2 }) {
            for way in [1, -1] {
                let (mut last, mut falls) = (point.objective_value, 0);
                for rung in i32::from(sign > 0.0 || way < 0)..=RUNGS {
                    let Some(next) = at(sign * own.scaled(value, RUNG.powi(way * rung))) else {
                        break;
                    };
                    let has_fallen =
                        next.objective_value < last - 1.0 || next.objective_value.is_infinite();
                    (last, falls) = (next.objective_value, if has_fallen { falls + 1 } else { 0 });
                    tried.push(Trial { distance: rung, point: next });
                    if falls == 2 && point.objective_value.is_finite() {
                        break;
                    }
                }
            }
        }
        let range = own.constraint;
        for eighths in (1..8).filter(|_| (range.upper - range.lower).is_finite()) {
            let value = range.lower + (range.upper - range.lower) * f64::from(eighths) / 8.0;
            tried.extend(at(value).map(|point| Trial { distance: 0, point }));
        }
        let highest = tried
            .iter()
            .map(|trial| trial.point.objective_value)
            .fold(point.objective_value, f64::max);
        let good = tried.into_iter().filter(|trial| trial.point.objective_value >= highest - SLACK);
        if let Some(trial) = good.min_by_key(|trial| trial.distance)
            && highest > point.objective_value + SLACK
        {
            *point = trial.point;
        }
    }
}

struct Trial {
    distance: i32,
    point: Iterate,
}
