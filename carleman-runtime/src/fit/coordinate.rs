//! The numbers that a fit may change, and their maps onto the whole real line.

use std::format;
use std::string::String;
use std::vec::Vec;

use super::error::FitError;
use super::record::Record;
use crate::model::{Constraint, Model, Parameters};
use crate::scalar::Float;

#[derive(Clone)]
pub(super) struct Coordinate {
    pub(super) name: String,
    pub(super) unknown: Unknown,
    pub(super) start: f64,
    pub(super) constraint: Constraint,
    /// For one with no constraint, the size below which it moves in equal steps.
    scale: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unknown {
    Field { field: usize, index: usize },
    InitialMean { record: usize, state: usize },
}

impl Coordinate {
    /// The declared parameters that are not held, then the free initial means.
    pub(super) fn all<M: Model<N> + Parameters, const N: usize>(
        model: &M,
        held: &[String],
        records: &[Record<M, N>],
    ) -> Result<Vec<Self>, FitError> {
        let mut all = Vec::new();
        let mut unknown: Vec<_> = held.iter().collect();
        for (field, declared) in M::__DECLARED.iter().enumerate() {
            for index in 0..declared.len {
                let name = if declared.indexed {
                    format!("{}[{index}]", declared.name)
                } else {
                    declared.name.into()
                };
                let names_this = |held: &String| *held == name || held == declared.name;
                unknown.retain(|held| !names_this(held));
                if !held.iter().any(names_this) {
                    let (unknown, start) =
                        (Unknown::Field { field, index }, model.__get(field, index));
                    all.push(Self::new(name, unknown, start, declared.constraint));
                }
            }
        }
        if let Some(&name) = unknown.first() {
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
        Self { name, unknown, start, constraint, scale }
    }

    /// The same, for searches that begin at other values.
    pub(super) fn moved(all: &[Self], values: &[f64]) -> Vec<Self> {
        let moved = |(own, &start): (&Self, &f64)| Self {
            start,
            scale: start.abs().max(0.01 * own.scale),
            ..own.clone()
        };
        all.iter().zip(values).map(moved).collect()
    }

    /// Where the one with this name is.
    pub(super) fn find(all: &[Self], name: &str) -> Result<usize, FitError> {
        let position = all.iter().position(|coordinate| coordinate.name == name);
        position.ok_or_else(|| FitError::UnknownParameter { name: name.into() })
    }

    /// Unbends the range: a logarithm at each end that it has.
    pub(super) fn to_unconstrained(&self, value: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => ((value - lower) / (upper - value)).ln(),
            (true, false) => (value - lower).ln(),
            (false, true) => -(upper - value).ln(),
            (false, false) => value,
        }
    }

    /// The reverse of [`Self::to_unconstrained`].
    pub(super) fn to_constrained(&self, to_unconstrained: f64) -> f64 {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => lower + (upper - lower) / (1.0 + (-to_unconstrained).exp()),
            (true, false) => lower + to_unconstrained.exp(),
            (false, true) => upper - (-to_unconstrained).exp(),
            (false, false) => to_unconstrained,
        }
    }

    /// The slope of [`Self::to_constrained`] where it gives this value.
    pub(super) fn stretch(&self, value: f64) -> f64 {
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

    /// The value at the position `z` of the search, which begins at zero, and its slope there.
    ///
    /// Each map is exponential far out, so one unit of `z` is a similar relative change in any
    /// parameter, whatever its units.
    pub(super) fn at(&self, z: f64) -> Mapped {
        let Constraint { lower, upper } = self.constraint;
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => {
                let odds = (self.start - lower) / (upper - self.start) * z.exp();
                let (below, above) = (1.0 / (1.0 + odds.recip()), 1.0 / (1.0 + odds));
                Mapped {
                    value: lower + (upper - lower) * below,
                    slope: (upper - lower) * below * above,
                }
            }
            (false, false) => {
                let scale = self.scale;
                let angle = z + (self.start / scale).asinh();
                Mapped { value: scale * angle.sinh(), slope: scale * angle.cosh() }
            }
            (from_below, _) => {
                let edge = if from_below { lower } else { upper };
                let distance = (self.start - edge) * z.exp();
                Mapped { value: edge + distance, slope: distance }
            }
        }
    }
}

pub(super) struct Mapped {
    pub(super) value: f64,
    pub(super) slope: f64,
}
