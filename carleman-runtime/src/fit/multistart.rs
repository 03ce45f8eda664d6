//! Multistart global optimisation (Rinnooy Kan and Timmer, 1987): the best of the local maxima that
//! are reached from random starts. The choice of starts and the stopping rule are the project's own.
//!
//! The given values may be wrong by orders of magnitude. So each local search alternates BFGS with a
//! coordinate search on a logarithmic grid, which sets the noises and frees any parameter that is too
//! small to matter.

use std::vec::Vec;

use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bfgs;
use super::coordinate::Coordinate;
use super::objective::{Fidelity, Iterate, Objective};
use super::progress::Reporter;
use crate::model::Constraint;
use crate::tuning;

pub(super) struct Multistart<'a> {
    pub(super) coordinates: &'a [Coordinate],
    pub(super) objective: &'a dyn Objective,
    pub(super) max_starts: usize,
    pub(super) seed: u64,
}

pub(super) struct BestMaximum {
    pub(super) point: Iterate,
    /// Whether more than one start has led there.
    pub(super) is_confirmed: bool,
}

impl Multistart<'_> {
    /// `first` holds the user's values, or where Newton's method has led from them.
    pub(super) fn maximise(&self, first: &[f64], reporter: &mut Reporter<'_>) -> BestMaximum {
        let Self { coordinates, objective, .. } = *self;
        let mut best = Iterate::new(objective, first.into(), Fidelity::Surrogate);
        bfgs::maximise(coordinates, objective, Fidelity::Surrogate, &mut best, reporter);
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let (mut agreeing, mut others) = (1, 0);
        for start in 1..self.max_starts {
            let from = Iterate::new(objective, self.start(start, &best, rng), Fidelity::Surrogate);
            let found = self.local_search(from, start - 1, Fidelity::Surrogate, reporter);
            if found.objective > best.objective + tuning::MULTISTART_SAME_MAXIMUM {
                (best, agreeing, others) = (found, 1, others + agreeing);
            } else if found.objective > best.objective - tuning::MULTISTART_SAME_MAXIMUM {
                agreeing += 1;
            } else {
                others += 1;
            }
            let needed =
                tuning::MULTISTART_AGREEING + others / tuning::MULTISTART_OTHERS_PER_AGREEING;
            if reporter.is_cancelled || agreeing >= needed {
                break;
            }
        }
        if objective.has_surrogate() && !reporter.is_cancelled {
            // The user's values may suit the user's method better than the surrogate's maximum does.
            let [found, first] = [&best.values[..], first]
                .map(|values| Iterate::new(objective, values.into(), Fidelity::Coarse));
            let from = if first.objective > found.objective { first } else { found };
            best = self.local_search(from, 0, Fidelity::Coarse, reporter);
        }
        BestMaximum { point: best, is_confirmed: agreeing > 1 }
    }

    /// The values from which the start with this index begins.
    fn start(&self, index: usize, best: &Iterate, rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let is_near_best = index % 2 == 1 && best.objective.is_finite();
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        let draw = |(own, &best): (&Coordinate, &f64)| {
            let (value, factor) = match index {
                1 => return own.start,
                2 => (own.start, tuning::MULTISTART_SLOW_FACTOR),
                _ if is_near_best => (best, (tuning::MULTISTART_LOCAL_SPREAD * normal()).exp()),
                _ => (
                    own.start,
                    (tuning::MULTISTART_GLOBAL_SPREAD * normal() + tuning::MULTISTART_GLOBAL_SHIFT)
                        .exp(),
                ),
            };
            Some(own.scaled(value, factor)).filter(|value| own.admits(*value)).unwrap_or(value)
        };
        self.coordinates.iter().zip(&best.values).map(draw).collect()
    }

    /// Alternates coordinate search and BFGS while the first finds more. `shift` rotates the order of
    /// the coordinates.
    fn local_search(
        &self,
        mut point: Iterate,
        shift: usize,
        fidelity: Fidelity,
        reporter: &mut Reporter<'_>,
    ) -> Iterate {
        let count = self.coordinates.len();
        for round in 0..tuning::MULTISTART_ROUNDS {
            let before = point.objective;
            for _ in 0..tuning::GRID_SEARCH_SWEEPS {
                let last = point.objective;
                (0..count)
                    .rev()
                    .for_each(|k| self.grid_search(&mut point, (k + shift) % count, fidelity));
                if point.objective <= last + tuning::GRID_SEARCH_SWEEP_GAIN {
                    break;
                }
            }
            let is_unchanged = round > 0 && point.objective == before;
            if reporter.is_cancelled || point.objective.is_infinite() || is_unchanged {
                break;
            }
            bfgs::maximise(self.coordinates, self.objective, fidelity, &mut point, reporter);
        }
        point
    }

    /// Tries coordinate `k` at many sizes, and takes the nearest that is about as good as the best.
    fn grid_search(&self, point: &mut Iterate, k: usize, fidelity: Fidelity) {
        let (own, value) = (&self.coordinates[k], point.values[k]);
        let at = |value: f64| {
            let mut values = point.values.clone();
            values[k] = value;
            own.admits(value).then(|| Iterate::new(self.objective, values, fidelity))
        };
        // Each with its distance on the grid.
        let mut tried = Vec::new();
        for sign in [1.0, -1.0].into_iter().take(if own.is_constrained() { 1 } else { 2 }) {
            for way in [1, -1] {
                let (mut last, mut falls) = (point.objective, 0);
                for distance in i32::from(sign > 0.0 || way < 0)..=tuning::GRID_SEARCH_POINTS {
                    let factor = tuning::GRID_SEARCH_RATIO.powi(way * distance);
                    let Some(next) = at(sign * own.scaled(value, factor)) else { break };
                    let has_fallen = next.objective < last - tuning::GRID_SEARCH_FALL
                        || next.objective.is_infinite();
                    (last, falls) = (next.objective, if has_fallen { falls + 1 } else { 0 });
                    tried.push((distance, next));
                    if falls == tuning::GRID_SEARCH_FALLS && point.objective.is_finite() {
                        break;
                    }
                }
            }
        }
        let (Constraint { lower, upper }, parts) =
            (own.constraint, tuning::GRID_SEARCH_RANGE_PARTS);
        for part in (1..parts).filter(|_| (upper - lower).is_finite()) {
            let value = lower + (upper - lower) * f64::from(part) / f64::from(parts);
            tried.extend(at(value).map(|next| (0, next)));
        }
        let best = tried.iter().map(|(_, next)| next.objective).fold(point.objective, f64::max);
        tried.retain(|(_, next)| next.objective >= best - tuning::GRID_SEARCH_SLACK);
        if let Some((_, nearest)) = tried.into_iter().min_by_key(|(distance, _)| *distance)
            && best > point.objective + tuning::GRID_SEARCH_SLACK
        {
            *point = nearest;
        }
    }
}
