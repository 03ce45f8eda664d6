//! Finds which of the kernels' parameters is which fitted field.
//!
//! The struct and its impl are expanded apart, so neither can say. Each field is nudged in a copy
//! of the model: a parameter that is that field takes exactly the nudged value.

use std::vec::Vec;

use super::coordinate::{Coordinate, Place};
use super::error::{FitError, Obstacle};
use crate::linalg::Vector;
use crate::model::{Fields, Parameters};
use crate::scalar::Real;

pub(super) struct Probe<'a, M, S> {
    pub(super) model: M,
    nudged: Vec<Nudged<'a, M, S>>,
}

struct Nudged<'a, M, S> {
    model: M,
    value: f64,
    name: &'a str,
    number: S,
}

impl<'a, M: Fields + Parameters + Clone, S: Real<Float = f64>> Probe<'a, M, S> {
    pub(super) fn new(model: M, coordinates: &'a [Coordinate], numbers: &[S]) -> Self {
        let nudge = |(coordinate, number): (&'a Coordinate, &S)| {
            let Place::Field { field, index } = coordinate.place else { return None };
            let (mut copy, before) = (model.clone(), model.__get(field, index));
            copy.__set(field, index, before.next_up());
            if copy.__get(field, index) == before {
                copy.__set(field, index, (before as f32).next_up().into());
            }
            Some(Nudged {
                value: copy.__get(field, index),
                model: copy,
                name: &coordinate.name,
                number: *number,
            })
        };
        let nudged = coordinates.iter().zip(numbers).filter_map(nudge).collect();
        Self { model, nudged }
    }

    pub(super) fn apply(&mut self, set: &dyn Fn(&mut M)) {
        set(&mut self.model);
        self.nudged.iter_mut().for_each(|nudged| set(&mut nudged.model));
    }

    pub(super) fn parameters(
        &self,
        argument: &M::Argument,
    ) -> Result<Vector<S, <M as Fields>::Parameters>, FitError> {
        let plain = Vector::<f64, M::Parameters>(self.model.__parameters(argument, true));
        let mut parameters = Vector::from_fn(|i| S::lift(plain.at(i)));
        for nudged in &self.nudged {
            let moved = Vector::<f64, M::Parameters>(nudged.model.__parameters(argument, true));
            for (i, (plain, moved)) in plain.iter().zip(moved.iter()).enumerate() {
                if plain.to_bits() == moved.to_bits() {
                    continue;
                }
                if *moved != nudged.value {
                    return Err(Obstacle::Hidden.blocks(nudged.name));
                }
                parameters.set(i, nudged.number);
            }
        }
        Ok(parameters)
    }
}
