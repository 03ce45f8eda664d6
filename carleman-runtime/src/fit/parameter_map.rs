//! Finds which of the kernels' parameters is which fitted field.
//!
//! The struct and its impl are expanded apart, so neither can say. Each field is perturbed in a copy
//! of the model: a parameter that is that field takes exactly the perturbed value.

use std::vec::Vec;

use super::coordinate::{Coordinate, Unknown};
use super::error::{FitError, Obstacle};
use crate::linalg::Vector;
use crate::model::{Fields, Parameters};
use crate::scalar::Real;

pub(super) struct ParameterMap<'a, M, S> {
    pub(super) model: M,
    perturbed: Vec<Perturbed<'a, M, S>>,
}

/// A copy of the model with one field moved by a rounding, and the number that stands for that field.
struct Perturbed<'a, M, S> {
    model: M,
    value: f64,
    name: &'a str,
    number: S,
}

impl<'a, M: Fields + Parameters + Clone, S: Real<Float = f64>> ParameterMap<'a, M, S> {
    pub(super) fn new(model: M, coordinates: &'a [Coordinate], numbers: &[S]) -> Self {
        let perturb = |(coordinate, number): (&'a Coordinate, &S)| {
            let Unknown::Field { field, index } = coordinate.unknown else { return None };
            let (mut copy, before) = (model.clone(), model.__get(field, index));
            copy.__set(field, index, before.next_up());
            if copy.__get(field, index) == before {
                copy.__set(field, index, (before as f32).next_up().into());
            }
            Some(Perturbed {
                value: copy.__get(field, index),
                model: copy,
                name: &coordinate.name,
                number: *number,
            })
        };
        let perturbed = coordinates.iter().zip(numbers).filter_map(perturb).collect();
        Self { model, perturbed }
    }

    pub(super) fn apply(&mut self, set: &dyn Fn(&mut M)) {
        set(&mut self.model);
        self.perturbed.iter_mut().for_each(|perturbed| set(&mut perturbed.model));
    }

    pub(super) fn parameters(
        &self,
        argument: &M::Argument,
    ) -> Result<Vector<S, <M as Fields>::Parameters>, FitError> {
        let plain = Vector::<f64, M::Parameters>(self.model.__parameters(argument, true));
        let mut parameters = Vector::from_fn(|i| S::lift(plain.at(i)));
        for perturbed in &self.perturbed {
            let moved = Vector::<f64, M::Parameters>(perturbed.model.__parameters(argument, true));
            for (i, (plain, moved)) in plain.iter().zip(moved.iter()).enumerate() {
                if plain.to_bits() == moved.to_bits() {
                    continue;
                }
                if *moved != perturbed.value {
                    return Err(Obstacle::Hidden.blocks(perturbed.name));
                }
                parameters.set(i, perturbed.number);
            }
        }
        Ok(parameters)
    }
}
