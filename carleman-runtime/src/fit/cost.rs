//! What the optimisers minimise: minus the objective, in the unconstrained variables z. Its Hessian
//! is by finite differences of the exact gradient (Nocedal and Wright, 2006, section 8.1).

use core::cell::{LazyCell, RefCell};
use std::vec::Vec;

use argmin::core::{CostFunction, Error as SolverError, Gradient, Hessian};
use nalgebra::{DMatrix, DVector};

use super::coordinate::Coordinate;
use super::error::FitError;
use super::objective::{Fidelity, Objective, ValueAndGradient};
use crate::tuning;

pub(super) struct Cost<'a> {
    pub(super) coordinates: Vec<Coordinate>,
    objective: &'a dyn Objective,
    fidelity: Fidelity,
    /// argmin asks for the cost, the gradient and the Hessian at one position in turn.
    last: RefCell<Option<(Vec<f64>, ValueAndGradient)>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Differences {
    Forward,
    Central,
}

impl<'a> Cost<'a> {
    pub(super) fn new(
        coordinates: Vec<Coordinate>,
        objective: &'a dyn Objective,
        fidelity: Fidelity,
    ) -> Self {
        Self { coordinates, objective, fidelity, last: RefCell::new(None) }
    }

    /// The parameters at a position in z.
    pub(super) fn values(&self, position: &[f64]) -> Vec<f64> {
        self.coordinates.iter().zip(position).map(|(own, z)| own.at(*z).value).collect()
    }

    pub(super) fn evaluate(&self, position: &[f64]) -> Result<ValueAndGradient, FitError> {
        if let Some((_, cost)) = self.last.borrow().as_ref().filter(|(last, _)| last == position) {
            return Ok(cost.clone());
        }
        let values = self.values(position);
        Coordinate::check_ranges(&self.coordinates, &values)?;
        let mut cost = self.objective.gradient(&values, self.fidelity)?;
        cost.value = -cost.value;
        for ((entry, own), z) in cost.gradient.iter_mut().zip(&self.coordinates).zip(position) {
            *entry *= -own.at(*z).derivative;
        }
        self.last.replace(Some((position.into(), cost.clone())));
        Ok(cost)
    }

    pub(super) fn hessian_by(
        &self,
        differences: Differences,
        position: &[f64],
    ) -> Result<DMatrix<f64>, FitError> {
        // Central differences need the centre only if a side fails. Forward ones take it while cached.
        let centre = LazyCell::new(|| self.evaluate(position).map(|at| DVector::from(at.gradient)));
        if differences == Differences::Forward {
            LazyCell::force(&centre);
        }
        let (count, step) = (position.len(), tuning::FIT_HESSIAN_STEP);
        let mut hessian = DMatrix::zeros(count, count);
        for k in 0..count {
            let gradient = |step: f64| {
                let mut moved = position.to_vec();
                moved[k] += step;
                Some(DVector::from(self.evaluate(&moved).ok()?.gradient))
            };
            // Where the filter fails on one side, the other must do.
            let column = match gradient(step) {
                Some(ahead)
                    if differences == Differences::Central
                        && let Some(behind) = gradient(-step) =>
                {
                    (ahead - behind) / (2.0 * step)
                }
                Some(ahead) => (ahead - centre.clone()?) / step,
                None => (centre.clone()? - gradient(-step).unwrap_or(centre.clone()?)) / step,
            };
            hessian.set_column(k, &column);
        }
        Ok((&hessian + hessian.transpose()) / 2.0)
    }
}

impl CostFunction for &Cost<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    /// Infinite where the filter fails, which makes argmin reject the step.
    fn cost(&self, position: &Vec<f64>) -> Result<f64, SolverError> {
        Ok(self.evaluate(position).map_or(f64::INFINITY, |cost| cost.value))
    }
}

impl Gradient for &Cost<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, SolverError> {
        Ok(self.evaluate(position)?.gradient)
    }
}

impl Hessian for &Cost<'_> {
    type Param = Vec<f64>;
    type Hessian = Vec<Vec<f64>>;

    fn hessian(&self, position: &Vec<f64>) -> Result<Self::Hessian, SolverError> {
        let hessian = self.hessian_by(Differences::Forward, position)?;
        match hessian.iter().all(|entry| entry.abs() < tuning::NEWTON_MAX_HESSIAN_ENTRY) {
            true => Ok(hessian.column_iter().map(|column| column.as_slice().into()).collect()),
            false => Err(SolverError::msg("the Hessian overflowed")),
        }
    }
}
