//! Looks for the highest summit, from starting values that may be wrong by orders of magnitude.
//!
//! Each start first has its parameters rescaled one at a time, which sets the noises and frees any
//! parameter that is too small to matter. A rough climb follows. It ends when enough starts agree.

use std::vec::Vec;

use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::coordinate::Coordinate;
use super::search::Watch;
use super::sprint::sprint;
use super::surface::{Effort, Spot, Surface};

/// Summits that differ by less than this are the same.
pub(super) const LEVEL: f64 = 0.05;
/// The factor between the values that a rescaling tries, and the most that it tries each way.
const RUNG: f64 = 3.16;
const RUNGS: i32 = 14;
/// A rescaling takes the nearest value that is within this of the best, and so stays off plateaus.
const SLACK: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct Survey<'a> {
    pub(super) coordinates: &'a [Coordinate],
    pub(super) surface: &'a dyn Surface,
    pub(super) effort: Effort,
    pub(super) most_starts: usize,
    pub(super) seed: u64,
}

/// The highest summit found.
pub(super) struct Finding {
    pub(super) spot: Spot,
    /// Whether more than one start has led there.
    pub(super) is_confirmed: bool,
}

impl Survey<'_> {
    /// `own` are the user's values, or where a climb from them has led.
    pub(super) fn run(&self, own: &[f64], watch: &mut Watch<'_>) -> Finding {
        let mut finding = self.explore(own, watch);
        if self.surface.has_scout() && !watch.is_cancelled {
            // The user's own values may suit the real method better than the scout's do.
            let [scouted, own] = [&finding.spot.values[..], own]
                .map(|values| Spot::new(self.surface, values.into(), Effort::Rough));
            let from = if own.height > scouted.height { own } else { scouted };
            finding.spot = Self { effort: Effort::Rough, ..*self }.ascend(from, 1, watch);
        }
        finding
    }

    fn explore(&self, own: &[f64], watch: &mut Watch<'_>) -> Finding {
        let mut first = Spot::new(self.surface, own.into(), self.effort);
        sprint(self.coordinates, self.surface, self.effort, &mut first, watch);
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let given: Vec<_> = self.coordinates.iter().map(|coordinate| coordinate.start).collect();
        let (mut best, mut agreeing, mut others) = (first, 1, 0);
        for start in 1..self.most_starts {
            let mut normal = || -> f64 { StandardNormal.sample(rng) };
            let values = match start {
                1 => given.clone(),
                // Slow dynamics seldom fail, and leave each parameter to be raised by itself.
                2 => self.scaled(&given, || 1e-3),
                _ if start % 2 == 1 && best.height.is_finite() => {
                    self.scaled(&best.values, || (1.5 * normal()).exp())
                }
                _ => self.scaled(&given, || (3.5 * normal() - 3.0).exp()),
            };
            let summit = self.ascend(Spot::new(self.surface, values, self.effort), start, watch);
            if summit.height > best.height + LEVEL {
                (best, agreeing, others) = (summit, 1, others + agreeing);
            } else if summit.height > best.height - LEVEL {
                agreeing += 1;
            } else {
                others += 1;
            }
            // The more other summits there are, the less does agreement show.
            if watch.is_cancelled || agreeing >= 3 + others / 2 {
                break;
            }
        }
        Finding { spot: best, is_confirmed: agreeing > 1 || self.most_starts == 1 }
    }

    fn scaled(&self, values: &[f64], mut factor: impl FnMut() -> f64) -> Vec<f64> {
        let scaled = |(own, value): (&Coordinate, &f64)| {
            Some(own.scaled(*value, factor())).filter(|value| own.admits(*value)).unwrap_or(*value)
        };
        self.coordinates.iter().zip(values).map(scaled).collect()
    }

    /// Rescales and climbs in turn, for as long as the rescaling finds more.
    fn ascend(&self, mut spot: Spot, first: usize, watch: &mut Watch<'_>) -> Spot {
        let count = self.coordinates.len();
        for round in 0..4 {
            let before = spot.height;
            for _ in 0..3 {
                let last = spot.height;
                (0..count).rev().for_each(|k| self.rescale(&mut spot, (k + first - 1) % count));
                if spot.height <= last + 10.0 {
                    break;
                }
            }
            if watch.is_cancelled
                || spot.height.is_infinite()
                || (round > 0 && spot.height == before)
            {
                break;
            }
            sprint(self.coordinates, self.surface, self.effort, &mut spot, watch);
        }
        spot
    }

    /// Tries one parameter at many sizes.
    fn rescale(&self, spot: &mut Spot, k: usize) {
        let (own, value) = (&self.coordinates[k], spot.values[k]);
        let at = |value: f64| {
            let mut values = spot.values.clone();
            values[k] = value;
            own.admits(value).then(|| Spot::new(self.surface, values, self.effort))
        };
        let mut tried = Vec::new();
        for sign in [1.0, -1.0].into_iter().take(if own.is_constrained() { 1 } else { 2 }) {
            for way in [1, -1] {
                let (mut last, mut falls) = (spot.height, 0);
                for rung in i32::from(sign > 0.0 || way < 0)..=RUNGS {
                    let Some(next) = at(sign * own.scaled(value, RUNG.powi(way * rung))) else {
                        break;
                    };
                    let has_fallen = next.height < last - 1.0 || next.height.is_infinite();
                    (last, falls) = (next.height, if has_fallen { falls + 1 } else { 0 });
                    tried.push(Trial { distance: rung, spot: next });
                    if falls == 2 && spot.height.is_finite() {
                        break;
                    }
                }
            }
        }
        let range = own.constraint;
        for eighths in (1..8).filter(|_| (range.upper - range.lower).is_finite()) {
            let value = range.lower + (range.upper - range.lower) * f64::from(eighths) / 8.0;
            tried.extend(at(value).map(|spot| Trial { distance: 0, spot }));
        }
        let highest = tried.iter().map(|trial| trial.spot.height).fold(spot.height, f64::max);
        let good = tried.into_iter().filter(|trial| trial.spot.height >= highest - SLACK);
        if let Some(trial) = good.min_by_key(|trial| trial.distance)
            && highest > spot.height + SLACK
        {
            *spot = trial.spot;
        }
    }
}

struct Trial {
    distance: i32,
    spot: Spot,
}
