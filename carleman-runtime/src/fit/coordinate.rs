//! The numbers that a fit may change, and the changes of variable that free them of their
//! constraints and their units: logarithm, logit or inverse hyperbolic sine.

use std::format;
use std::string::String;
use std::vec::Vec;

use nalgebra::DMatrix;

use super::error::FitError;
use super::record::Record;
use crate::model::{Constraint, Model, Parameters};
use crate::scalar::Float;
use crate::tuning;

/// One fitted number, and its map from an optimiser's variable z.
#[derive(Clone)]
pub(super) struct Coordinate {
    pub(super) name: String,
    pub(super) unknown: Unknown,
    pub(super) start: f64,
    pub(super) constraint: Constraint,
    /// If there is no constraint, the size below which the value is linear in z.
    scale: f64,
    /// The centre and the step of [`Self::magnified`].
    origin: f64,
    unit: f64,
}

/// What a coordinate stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unknown {
    Field { field: usize, index: usize },
    InitialMean { record: usize, state: usize },
}

pub(super) struct ValueAndDerivative {
    pub(super) value: f64,
    pub(super) derivative: f64,
}

impl Coordinate {
    /// The declared parameters that are not held, then the free initial means.
    pub(super) fn all<M: Model<N> + Parameters, const N: usize>(
        model: &M,
        held: &[String],
        records: &[Record<M, N>],
    ) -> Result<Vec<Self>, FitError> {
        let mut all = Vec::new();
        let mut unmatched: Vec<_> = held.iter().collect();
        for (field, declared) in M::__DECLARED.iter().enumerate() {
            for index in 0..declared.len {
                let name = if declared.indexed {
                    format!("{}[{index}]", declared.name)
                } else {
                    declared.name.into()
                };
                let names_this = |held: &String| *held == name || held == declared.name;
                unmatched.retain(|held| !names_this(held));
                if !held.iter().any(names_this) {
                    let start = model.__get(field, index);
                    let unknown = Unknown::Field { field, index };
                    all.push(Self::new(name, unknown, start, declared.constraint));
                }
            }
        }
        if let Some(&name) = unmatched.first() {
            return Err(FitError::UnknownParameter { name: name.clone() });
        }
        for (record, data) in records.iter().enumerate() {
            for (state, _) in data.free_means.iter().enumerate().filter(|(_, free)| **free) {
                let suffix =
                    if records.len() > 1 { format!(" of record {record}") } else { String::new() };
                all.push(Self::new(
                    format!("initial[{state}]{suffix}"),
                    Unknown::InitialMean { record, state },
                    data.prior.centre().at(state).to_double(),
                    Constraint { lower: f64::NEG_INFINITY, upper: f64::INFINITY },
                ));
            }
        }
        Ok(all)
    }

    fn new(name: String, unknown: Unknown, start: f64, constraint: Constraint) -> Self {
        let scale = if start == 0.0 { 1.0 } else { start.abs() };
        Self { name, unknown, start, constraint, scale, origin: 0.0, unit: 1.0 }
    }

    /// The same coordinates, for a search that starts at other values.
    pub(super) fn restarted(all: &[Self], values: &[f64]) -> Vec<Self> {
        let restart = |(own, &start): (&Self, &f64)| {
            let scale = start.abs().max(tuning::FIT_MIN_RESTART_SCALE * own.scale);
            Self { start, scale, ..own.clone() }
        };
        all.iter().zip(values).map(restart).collect()
    }

    /// Diagonal scaling (Nocedal and Wright, 2006, section 4.5): new coordinates whose z is zero at
    /// `position`, if the Hessian there shows that any of the old is badly scaled.
    pub(super) fn rescaled(
        all: &[Self],
        position: &[f64],
        hessian: &DMatrix<f64>,
    ) -> Option<Vec<Self>> {
        let (mut all, mut is_needed) = (all.to_vec(), false);
        for (k, own) in all.iter_mut().enumerate() {
            let ValueAndDerivative { value, derivative } = own.magnified(position[k]);
            let ratio = hessian[(k, k)].abs() / tuning::NEWTON_SCALED_CURVATURE;
            is_needed |= ratio > tuning::NEWTON_SCALING_LEEWAY
                || (derivative < tuning::NEWTON_MAGNIFIED_BELOW
                    && ratio < tuning::NEWTON_SCALING_LEEWAY.recip());
            (own.origin, own.unit) = (value, (derivative / ratio.sqrt()).min(1.0));
        }
        is_needed.then_some(all)
    }

    /// Fails if a value is not strictly inside its range.
    pub(super) fn check_ranges(all: &[Self], values: &[f64]) -> Result<(), FitError> {
        let outside = all.iter().zip(values).find(|(own, value)| !own.admits(**value));
        outside.map_or(Ok(()), |(own, _)| Err(FitError::OutOfRange { name: own.name.clone() }))
    }

    pub(super) fn starts(all: &[Self]) -> Vec<f64> {
        all.iter().map(|own| own.start).collect()
    }

    /// The index of the one with this name.
    pub(super) fn find(all: &[Self], name: &str) -> Result<usize, FitError> {
        let position = all.iter().position(|coordinate| coordinate.name == name);
        position.ok_or_else(|| FitError::UnknownParameter { name: name.into() })
    }

    /// Maps the range onto the real line, by a logarithm at each finite end.
    pub(super) fn to_unconstrained(&self, value: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => ((value - lower) / (upper - value)).ln(),
            (true, false) => (value - lower).ln(),
            (false, true) => -(upper - value).ln(),
            (false, false) => value,
        }
    }

    /// The inverse of [`Self::to_unconstrained`].
    pub(super) fn to_constrained(&self, unconstrained: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => lower + (upper - lower) / (1.0 + (-unconstrained).exp()),
            (true, false) => lower + unconstrained.exp(),
            (false, true) => upper - (-unconstrained).exp(),
            (false, false) => unconstrained,
        }
    }

    /// The derivative of [`Self::to_constrained`] where it gives this value.
    pub(super) fn jacobian(&self, value: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (value - lower).recip() + (upper - value).recip() {
            0.0 => 1.0,
            inverse => inverse.recip(),
        }
    }

    /// A value whose distance from the nearer end of its range, or from zero, is so many times as great.
    pub(super) fn scaled(&self, value: f64, factor: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) if value == 0.0 => self.scale * factor,
            (false, false) => value * factor,
            (false, true) => self.to_constrained(self.to_unconstrained(value) - factor.ln()),
            (true, _) => self.to_constrained(self.to_unconstrained(value) + factor.ln()),
        }
    }

    pub(super) fn is_constrained(&self) -> bool {
        self.constraint.lower.is_finite() || self.constraint.upper.is_finite()
    }

    pub(super) fn admits(&self, value: f64) -> bool {
        self.constraint.lower < value && value < self.constraint.upper
    }

    /// The value at `z`, and its derivative in `z`. A search starts at zero.
    ///
    /// Each map is exponential far out, so one unit of `z` is a similar relative change in any
    /// parameter, whatever its units.
    pub(super) fn at(&self, z: f64) -> ValueAndDerivative {
        let ValueAndDerivative { value: z, derivative: inner } = self.magnified(z);
        let Constraint { lower, upper } = self.constraint;
        let (value, outer) = match (lower.is_finite(), upper.is_finite()) {
            (true, true) => {
                let odds = (self.start - lower) / (upper - self.start) * z.exp();
                let (below, above) = (1.0 / (1.0 + odds.recip()), 1.0 / (1.0 + odds));
                (lower + (upper - lower) * below, (upper - lower) * below * above)
            }
            (false, false) => {
                let angle = z + (self.start / self.scale).asinh();
                (self.scale * angle.sinh(), self.scale * angle.cosh())
            }
            (from_below, _) => {
                let edge = if from_below { lower } else { upper };
                let distance = (self.start - edge) * z.exp();
                (edge + distance, distance)
            }
        };
        ValueAndDerivative { value, derivative: outer * inner }
    }

    /// Moves in steps of `unit` near `origin`, and of one far from there. Otherwise one trust region
    /// could not suit both a level of 101,325 ± 0.1 and a parameter that is known only roughly.
    fn magnified(&self, z: f64) -> ValueAndDerivative {
        let stretched = self.unit * z.sinh();
        let derivative = self.unit * z.cosh() / stretched.hypot(1.0);
        ValueAndDerivative { value: self.origin + stretched.asinh(), derivative }
    }
}
