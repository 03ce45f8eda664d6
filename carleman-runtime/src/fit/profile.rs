//! Confidence intervals from the profile likelihood (Venzon and Moolgavkar, 1988).
//!
//! The profile ℓₚ(θ) is the objective maximised over the other parameters. An end of the interval is
//! where the likelihood root √(2 (ℓ̂ − ℓₚ(θ))) equals a normal quantile. It is found by regula falsi.

use core::ops::RangeInclusive;
use std::vec::Vec;

use super::coordinate::Coordinate;
use super::error::FitError;
use super::newton::Newton;
use super::objective::{Fidelity, Iterate, Objective, ValueAndGradient};
use super::progress::Reporter;
use crate::scalar::special::normal_quantile;
use crate::tuning;

/// The profile of the parameter at `index`.
pub(super) struct Profile<'a> {
    pub(super) objective: &'a dyn Objective,
    pub(super) coordinates: &'a [Coordinate],
    pub(super) index: usize,
    pub(super) maximum: Iterate,
}

/// A fit with the parameter at a distance from its estimate, on the unconstrained scale.
struct ProfilePoint {
    distance: f64,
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
        let (own, value) = (&self.coordinates[self.index], self.maximum.values[self.index]);
        let target = normal_quantile((0.5 * (1.0 - level)).ln());
        let wald = target * standard_error.map_or(1.0, |error| error / own.jacobian(value));
        let first =
            if own.is_constrained() { wald.min(tuning::PROFILE_MAX_FIRST_STEP) } else { wald };
        Ok(self.end(-1.0, first, target)?..=self.end(1.0, first, target)?)
    }

    /// Steps outwards until the target is bracketed, and then narrows the bracket.
    fn end(&self, side: f64, mut distance: f64, target: f64) -> Result<f64, FitError> {
        let own = &self.coordinates[self.index];
        let centre = own.to_unconstrained(self.maximum.values[self.index]);
        let mut inner =
            ProfilePoint { distance: 0.0, root: 0.0, others: self.without(&self.maximum.values) };
        let mut outer: Option<ProfilePoint> = None;
        for _ in 0..tuning::PROFILE_MAX_FITS {
            let held = own.to_constrained(centre + side * distance);
            let is_at_edge = own.is_constrained() && distance > tuning::PROFILE_MAX_DISTANCE;
            if !own.admits(held) || (is_at_edge && outer.is_none()) {
                break;
            }
            let point = self.at(held, distance, inner.others.clone())?;
            if (point.root - target).abs() < tuning::PROFILE_TOLERANCE {
                return Ok(held);
            }
            match point.root < target {
                true => inner = point,
                false => outer = Some(point),
            }
            distance = match &outer {
                None => {
                    let [least, most] = tuning::PROFILE_GROWTH;
                    distance * (tuning::PROFILE_OVERSHOOT * target / inner.root).clamp(least, most)
                }
                Some(outer) => {
                    let [least, most] = tuning::PROFILE_BRACKET_PART;
                    let part =
                        ((target - inner.root) / (outer.root - inner.root)).clamp(least, most);
                    let is_near = outer.root < tuning::PROFILE_BISECT_ABOVE * target;
                    inner.distance
                        + (outer.distance - inner.distance) * if is_near { part } else { 0.5 }
                }
            };
        }
        // The data do not bound it on this side, or the filter fails beyond here.
        let edge = if side < 0.0 { own.constraint.lower } else { own.constraint.upper };
        Ok(outer.map_or(edge, |outer| own.to_constrained(centre + side * outer.distance)))
    }

    /// Maximises over the other parameters, from these `values` of them.
    fn at(&self, held: f64, distance: f64, values: Vec<f64>) -> Result<ProfilePoint, FitError> {
        let objective = &Restricted { profile: self, held };
        let point = if values.is_empty() {
            Iterate::new(objective, values, Fidelity::Full)
        } else {
            let others = Coordinate::restarted(&self.without(self.coordinates), &values);
            let (tolerance, iteration_limit) =
                (tuning::PROFILE_NEWTON_TOLERANCE, tuning::NEWTON_ITERATIONS);
            let found = Newton { objective, tolerance, iteration_limit }
                .maximise(others, &mut Reporter::new(None));
            found.map_or(Iterate { values, objective: f64::NEG_INFINITY }, |found| found.point)
        };
        match self.maximum.objective - point.objective {
            fall if fall < -tuning::PROFILE_MAX_EXCESS => Err(FitError::NotTheMaximum),
            fall => Ok(ProfilePoint {
                distance,
                root: (2.0 * fall.max(0.0)).sqrt(),
                others: point.values,
            }),
        }
    }

    fn without<T: Clone>(&self, all: &[T]) -> Vec<T> {
        [&all[..self.index], &all[self.index + 1..]].concat()
    }

    fn with(&self, others: &[f64], held: f64) -> Vec<f64> {
        [&others[..self.index], &[held], &others[self.index..]].concat()
    }
}

/// The objective as a function of the other parameters.
struct Restricted<'a> {
    profile: &'a Profile<'a>,
    held: f64,
}

impl Objective for Restricted<'_> {
    fn value(&self, values: &[f64], fidelity: Fidelity) -> Result<f64, FitError> {
        self.profile.objective.value(&self.profile.with(values, self.held), fidelity)
    }

    fn gradient(&self, values: &[f64], fidelity: Fidelity) -> Result<ValueAndGradient, FitError> {
        let all =
            self.profile.objective.gradient(&self.profile.with(values, self.held), fidelity)?;
        Ok(ValueAndGradient { gradient: self.profile.without(&all.gradient), ..all })
    }
}
