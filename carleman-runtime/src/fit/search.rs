//! Newton's method in a trust region, over coordinates that are free of units and constraints.

use core::cell::RefCell;
use core::ops::ControlFlow;
use std::vec;
use std::vec::Vec;

use argmin::core::{
    CostFunction, Error as SolverError, Gradient, Hessian, IterState, Problem, Solver, State,
};
use argmin::solver::trustregion::{Steihaug, TrustRegion};
use nalgebra::DMatrix;

use super::coordinate::Coordinate;
use super::curvature::Curvature;
use super::likelihood::Slope;
use super::{FitError, Progress, Stop};

/// The search has converged when Newton's step would gain less log-likelihood than this.
const CONVERGED: f64 = 1e-10;
/// A smaller gain can be lost in the integrator's error, so failing to take it is convergence too.
const UNRESOLVED: f64 = 1e-5;
/// After so many steps back in a row the trust region is as small as rounding.
const MOST_RETREATS: usize = 24;
/// The step by which the exact gradient is differenced for the Hessian.
const DIFFERENCE: f64 = 1e-4;

pub(super) struct Optimum {
    pub(super) values: Vec<f64>,
    /// The slope of each value in its coordinate of the search.
    pub(super) slopes: Vec<f64>,
    pub(super) log_likelihood: f64,
    pub(super) curvature: Curvature,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
}

type LogLikelihood<'a> = &'a dyn Fn(&[f64]) -> Result<Slope, FitError>;
type Iterate = IterState<Vec<f64>, Vec<f64>, (), Vec<Vec<f64>>, (), f64>;

pub(super) fn maximise(
    coordinates: &[Coordinate],
    log_likelihood: LogLikelihood<'_>,
    iteration_limit: usize,
    progress: &mut dyn FnMut(&Progress<'_>) -> ControlFlow<()>,
) -> Result<Optimum, FitError> {
    let objective = Objective { coordinates, log_likelihood, last: RefCell::new(None) };
    let mut position = vec![0.0; coordinates.len()];
    let mut cost = objective.evaluate(&position)?.value;
    let mut iterations = 0;

    let mut search = || -> Result<Stop, SolverError> {
        let subproblem = Steihaug::new().with_max_iters(10 * coordinates.len() as u64);
        let mut solver = TrustRegion::new(subproblem).with_max_radius(2.0)?;
        let mut problem = Problem::new(&objective);
        let (mut state, _) = solver.init(&mut problem, Iterate::new().param(position.clone()))?;
        let mut retreats = 0;
        loop {
            let (Some(gradient), Some(hessian)) = (state.get_gradient(), state.get_hessian())
            else {
                return Ok(Stop::Stalled);
            };
            let hessian = DMatrix::from_fn(gradient.len(), gradient.len(), |i, j| hessian[i][j]);
            let gain = Curvature::new(&hessian, coordinates).gain(gradient);
            let values = objective.values(&position);
            if gain < CONVERGED || (retreats > 0 && gain < UNRESOLVED) {
                return Ok(Stop::Converged);
            } else if retreats == MOST_RETREATS {
                return Ok(Stop::Stalled);
            } else if iterations == iteration_limit {
                return Ok(Stop::IterationLimit);
            } else if progress(&Progress {
                iteration: iterations,
                log_likelihood: -cost,
                values: &values,
            })
            .is_break()
            {
                return Ok(Stop::Cancelled);
            }
            (state, _) = solver.next_iter(&mut problem, state)?;
            iterations += 1;
            retreats = if state.get_cost() < cost { 0 } else { retreats + 1 };
            cost = state.get_cost();
            position.clone_from(state.get_param().unwrap_or(&Vec::new()));
        }
    };
    let stop = search().unwrap_or(Stop::Stalled);

    let curvature =
        Curvature::new(&objective.curvature(&position, Differences::Central)?, coordinates);
    let slopes =
        coordinates.iter().zip(&position).map(|(coordinate, z)| coordinate.at(*z).slope).collect();
    Ok(Optimum {
        values: objective.values(&position),
        slopes,
        log_likelihood: -cost,
        curvature,
        iterations,
        stop,
    })
}

/// The negative log-likelihood at a position of the search.
struct Objective<'a> {
    coordinates: &'a [Coordinate],
    log_likelihood: LogLikelihood<'a>,
    /// The solver asks for the cost, the gradient and the Hessian of one position in turn.
    last: RefCell<Option<(Vec<f64>, Slope)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Differences {
    Forward,
    Central,
}

impl Objective<'_> {
    fn values(&self, position: &[f64]) -> Vec<f64> {
        self.coordinates
            .iter()
            .zip(position)
            .map(|(coordinate, z)| coordinate.at(*z).value)
            .collect()
    }

    fn evaluate(&self, position: &[f64]) -> Result<Slope, FitError> {
        if let Some((_, slope)) = self.last.borrow().as_ref().filter(|(last, _)| last == position) {
            return Ok(slope.clone());
        }
        let values = self.values(position);
        if let Some((outside, _)) = self
            .coordinates
            .iter()
            .zip(&values)
            .find(|(coordinate, value)| !coordinate.admits(**value))
        {
            return Err(FitError::OutOfRange { name: outside.name.clone() });
        }
        let Slope { value, mut gradient } = (self.log_likelihood)(&values)?;
        for ((slope, coordinate), z) in gradient.iter_mut().zip(self.coordinates).zip(position) {
            *slope *= -coordinate.at(*z).slope;
        }
        let slope = Slope { value: -value, gradient };
        self.last.replace(Some((position.into(), slope.clone())));
        Ok(slope)
    }

    fn curvature(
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

impl CostFunction for &Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    /// Infinite where the filter fails, which makes the solver step back.
    fn cost(&self, position: &Vec<f64>) -> Result<f64, SolverError> {
        Ok(self.evaluate(position).map_or(f64::INFINITY, |slope| slope.value))
    }
}

impl Gradient for &Objective<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, SolverError> {
        Ok(self.evaluate(position)?.gradient)
    }
}

impl Hessian for &Objective<'_> {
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
