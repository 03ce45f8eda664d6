//! Intervals from the profile likelihood, which need not be symmetric.

use core::ops::RangeInclusive;
use std::vec::Vec;

use super::coordinate::Coordinate;
use super::error::FitError;
use super::estimate::ITERATIONS;
use super::newton::{Newton, Reporter};
use super::objective::{Fidelity, Iterate, Objective, ValueAndGradient};
use crate::scalar::special::normal_quantile;

/// The most fits on each side.
const MOST_FITS: usize = 40;
/// How near the root of the deviance must come to its target.
const ACCURACY: f64 = 1e-3;

/// The profile of one parameter.
pub(super) struct Profile<'a> {
    pub(super) objective: &'a dyn Objective,
    pub(super) coordinates: &'a [Coordinate],
    pub(super) position: usize,
    pub(super) maximum: Iterate,
}

/// The objective with one value held.
struct Section<'a> {
    profile: &'a Profile<'a>,
    held: f64,
}

/// A fit with the parameter at some distance from its estimate.
struct Cut {
    distance: f64,
    /// The root of twice the fall from the maximum.
    root: f64,
    others: Vec<f64>,
}

impl Profile<'_> {
    pub(super) fn interval(
        &self,
        level: f64,
        standard_error: Option<f64>,
    ) -> Result<RangeInclusive<f64>, FitError> {
        if !(level > 0.0 && level < 1.0) {
            return Err(FitError::Level);
        }
        let (own, value) = (&self.coordinates[self.position], self.maximum.values[self.position]);
        let target = normal_quantile((0.5 * (1.0 - level)).ln());
        let guess = standard_error.map_or(1.0, |error| error / own.stretch(value));
        let first = if own.is_constrained() { (target * guess).min(2.0) } else { target * guess };
        Ok(self.end(-1.0, first, target)?..=self.end(1.0, first, target)?)
    }

    /// Goes outwards until the target is passed, and then closes in on it.
    fn end(&self, side: f64, mut distance: f64, target: f64) -> Result<f64, FitError> {
        let own = &self.coordinates[self.position];
        let centre = own.to_unconstrained(self.maximum.values[self.position]);
        let mut inner =
            Cut { distance: 0.0, root: 0.0, others: self.without(&self.maximum.values) };
        let mut outer: Option<Cut> = None;
        for _ in 0..MOST_FITS {
            let held = own.to_constrained(centre + side * distance);
            if !own.admits(held)
                || (own.is_constrained()
                    && outer.is_none()
                    && (centre + side * distance) * side > centre * side + 60.0)
            {
                break;
            }
            let cut = self.cut(held, distance, &inner.others)?;
            if (cut.root - target).abs() < ACCURACY {
                return Ok(held);
            }
            if cut.root < target {
                inner = cut
            } else {
                outer = Some(cut)
            }
            distance = match &outer {
                None => distance * (1.1 * target / inner.root).clamp(1.05, 3.0),
                Some(outer) => {
                    let part = (target - inner.root) / (outer.root - inner.root);
                    let part = if outer.root < 3.0 * target { part.clamp(0.02, 0.98) } else { 0.5 };
                    inner.distance + (outer.distance - inner.distance) * part
                }
            };
        }
        // The data do not bound it on this side, or the filter fails beyond here.
        let edge = if side < 0.0 { own.constraint.lower } else { own.constraint.upper };
        Ok(outer.map_or(edge, |outer| own.to_constrained(centre + side * outer.distance)))
    }

    fn cut(&self, held: f64, distance: f64, from: &[f64]) -> Result<Cut, FitError> {
        let section = Section { profile: self, held };
        let point = match from {
            [] => Some(Iterate::new(&section, Vec::new(), Fidelity::Full)),
            _ => {
                let others = Coordinate::moved(&self.without(self.coordinates), from);
                let search = Newton { tolerance: 1e-5, ..Newton::fine(&section, ITERATIONS) };
                search.climb(&others, &mut Reporter::new(None)).ok().map(|maximum| maximum.point)
            }
        };
        let Iterate { values, objective_value } = point
            .unwrap_or_else(|| Iterate { values: from.into(), objective_value: f64::NEG_INFINITY });
        match self.maximum.objective_value - objective_value {
            fall if fall < -0.01 => Err(FitError::NotTheMaximum),
            fall => Ok(Cut { distance, root: (2.0 * fall.max(0.0)).sqrt(), others: values }),
        }
    }

    fn without<T: Clone>(&self, all: &[T]) -> Vec<T> {
        [&all[..self.position], &all[self.position + 1..]].concat()
    }
}

impl Section<'_> {
    fn whole(&self, others: &[f64]) -> Vec<f64> {
        let mut values = others.to_vec();
        values.insert(self.profile.position, self.held);
        values
    }
}

impl Objective for Section<'_> {
    fn value(&self, values: &[f64], fidelity: Fidelity) -> Result<f64, FitError> {
        self.profile.objective.value(&self.whole(values), fidelity)
    }

    fn gradient(&self, values: &[f64], fidelity: Fidelity) -> Result<ValueAndGradient, FitError> {
        let ValueAndGradient { value, gradient } =
            self.profile.objective.gradient(&self.whole(values), fidelity)?;
        Ok(ValueAndGradient { value, gradient: self.profile.without(&gradient) })
    }
}
