//! The likelihood as the optimiser sees it.

use core::cell::RefCell;
use std::vec::Vec;

use argmin::core::{CostFunction, Error as SolverError, Gradient, Hessian};
use nalgebra::DMatrix;

use super::axis::Axis;
use super::error::FitError;
use super::objective::{Fidelity, Objective, ValueAndGradient};

/// The step by which the exact gradient is differenced for the Hessian.
const DIFFERENCE: f64 = 1e-4;

/// The negative log-likelihood at a position of the search.
pub(super) struct Cost<'a> {
    pub(super) axes: Vec<Axis<'a>>,
    objective: &'a dyn Objective,
    fidelity: Fidelity,
    /// The solver asks for the cost, the gradient and the Hessian of one position in turn.
    last: RefCell<Option<(Vec<f64>, ValueAndGradient)>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Differences {
    Forward,
    Central,
}

impl<'a> Cost<'a> {
    pub(super) fn new(
        axes: Vec<Axis<'a>>,
        objective: &'a dyn Objective,
        fidelity: Fidelity,
    ) -> Self {
        Self { axes, objective, fidelity, last: RefCell::new(None) }
    }

    pub(super) fn values(&self, position: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(position).map(|(axis, z)| axis.at(*z).value).collect()
    }

    pub(super) fn evaluate(&self, position: &[f64]) -> Result<ValueAndGradient, FitError> {
        if let Some((_, slope)) = self.last.borrow().as_ref().filter(|(last, _)| last == position) {
            return Ok(slope.clone());
        }
        let values = self.values(position);
        if let Some((outside, _)) = self
            .axes
            .iter()
            .map(|axis| axis.coordinate)
            .zip(&values)
            .find(|(coordinate, value)| !coordinate.admits(**value))
        {
            return Err(FitError::OutOfRange { name: outside.name.clone() });
        }
        let ValueAndGradient { value, mut gradient } =
            self.objective.gradient(&values, self.fidelity)?;
        for ((slope, axis), z) in gradient.iter_mut().zip(&self.axes).zip(position) {
            *slope *= -axis.at(*z).slope;
        }
        let slope = ValueAndGradient { value: -value, gradient };
        self.last.replace(Some((position.into(), slope.clone())));
        Ok(slope)
    }

    pub(super) fn curvature(
        &self,
        position: &[f64],
        differences: Differences,
    ) -> Result<DMatrix<f64>, FitError> {
        let centre = self.evaluate(position)?.gradient;
        let mut hessian = DMatrix::zeros(centre.len(), centre.len());
        for (k, mut column) in hessian.column_iter_mut().enumerate() {
            let side = |step: f64| {
                let mut moved = position.to_vec();
                moved[k] += step;
                self.evaluate(&moved).ok().map(|slope| slope.gradient)
            };
            // Where the filter fails on one side, the other must do.
            let ahead = side(DIFFERENCE);
            let behind = (differences == Differences::Central || ahead.is_none())
                .then(|| side(-DIFFERENCE))
                .flatten();
            let width =
                if ahead.is_some() && behind.is_some() { 2.0 * DIFFERENCE } else { DIFFERENCE };
            let (ahead, behind) =
                (ahead.as_ref().unwrap_or(&centre), behind.as_ref().unwrap_or(&centre));
            for (entry, (ahead, behind)) in column.iter_mut().zip(ahead.iter().zip(behind)) {
                *entry = (ahead - behind) / width;
            }
        }
        Ok((&hessian + hessian.transpose()) / 2.0)
    }
}

impl CostFunction for &Cost<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    /// Infinite where the filter fails, which makes the solver step back.
    fn cost(&self, position: &Vec<f64>) -> Result<f64, SolverError> {
        Ok(self.evaluate(position).map_or(f64::INFINITY, |slope| slope.value))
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
        let hessian = self.curvature(position, Differences::Forward)?;
        // The solver squares these, and does not survive an overflow.
        if hessian.iter().all(|entry| entry.abs() < 1e60) {
            Ok(hessian.column_iter().map(|column| column.iter().copied().collect()).collect())
        } else {
            Err(SolverError::msg("the curvature overflowed"))
        }
    }
}
