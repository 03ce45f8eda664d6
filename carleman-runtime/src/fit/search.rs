//! Newton's method in a trust region, over coordinates that are free of units and constraints.

use core::ops::ControlFlow;
use std::vec;
use std::vec::Vec;

use argmin::core::{Error as SolverError, IterState, Problem, Solver, State};
use argmin::solver::trustregion::{Steihaug, TrustRegion};
use nalgebra::DMatrix;

use super::axis::{self, Axis};
use super::coordinate::Coordinate;
use super::curvature::Curvature;
use super::objective::{Differences, LogLikelihood, Objective};
use super::{FitError, Progress, Stop};

/// The search has converged when Newton's step would gain less log-likelihood than this.
const CONVERGED: f64 = 1e-10;
/// A smaller gain can be lost in the integrator's error, so failing to take it is convergence too.
const UNRESOLVED: f64 = 1e-5;
/// After so many steps back in a row the trust region is as small as rounding.
const MOST_RETREATS: usize = 24;

pub(super) struct Optimum {
    pub(super) values: Vec<f64>,
    /// The slope of each value in its coordinate of the search.
    pub(super) slopes: Vec<f64>,
    pub(super) log_likelihood: f64,
    pub(super) curvature: Curvature,
    pub(super) iterations: usize,
    pub(super) stop: Stop,
}

type Iterate = IterState<Vec<f64>, Vec<f64>, (), Vec<Vec<f64>>, (), f64>;

pub(super) fn maximise(
    coordinates: &[Coordinate],
    log_likelihood: LogLikelihood<'_>,
    iteration_limit: usize,
    progress: &mut dyn FnMut(&Progress<'_>) -> ControlFlow<()>,
) -> Result<Optimum, FitError> {
    let axes = coordinates.iter().map(Axis::new).collect();
    let mut objective = Objective::new(axes, log_likelihood);
    let position = vec![0.0; coordinates.len()];
    let cost = objective.evaluate(&position)?.value;
    let mut search =
        Search { coordinates, position, cost, iterations: 0, iteration_limit, progress };
    let stop = loop {
        match search.descend(&objective).unwrap_or(Pause::Stop(Stop::Stalled)) {
            Pause::Stop(stop) => break stop,
            Pause::Rescale(axes) => {
                objective = Objective::new(axes, log_likelihood);
                search.position.fill(0.0);
            }
        }
    };

    let Search { position, cost, iterations, .. } = search;
    let curvature =
        Curvature::new(&objective.curvature(&position, Differences::Central)?, coordinates);
    let slopes = objective.axes.iter().zip(&position).map(|(axis, z)| axis.at(*z).slope).collect();
    Ok(Optimum {
        values: objective.values(&position),
        slopes,
        log_likelihood: -cost,
        curvature,
        iterations,
        stop,
    })
}

struct Search<'a> {
    coordinates: &'a [Coordinate],
    position: Vec<f64>,
    cost: f64,
    iterations: usize,
    iteration_limit: usize,
    progress: &'a mut dyn FnMut(&Progress<'_>) -> ControlFlow<()>,
}

enum Pause<'a> {
    Stop(Stop),
    /// The search should go on from zero on these axes.
    Rescale(Vec<Axis<'a>>),
}

impl Search<'_> {
    fn descend<'a>(&mut self, objective: &Objective<'a>) -> Result<Pause<'a>, SolverError> {
        let subproblem = Steihaug::new().with_max_iters(10 * self.coordinates.len() as u64);
        let mut solver = TrustRegion::new(subproblem).with_max_radius(2.0)?;
        let mut problem = Problem::new(objective);
        let (mut state, _) =
            solver.init(&mut problem, Iterate::new().param(self.position.clone()))?;
        let mut retreats = 0;
        loop {
            let (Some(gradient), Some(hessian)) = (state.get_gradient(), state.get_hessian())
            else {
                return Ok(Pause::Stop(Stop::Stalled));
            };
            let hessian = DMatrix::from_fn(gradient.len(), gradient.len(), |i, j| hessian[i][j]);
            let gain = Curvature::new(&hessian, self.coordinates).gain(gradient);
            let rescaled = axis::rescaled(&objective.axes, &self.position, &hessian);
            if rescaled.is_none() && (gain < CONVERGED || (retreats > 0 && gain < UNRESOLVED)) {
                return Ok(Pause::Stop(Stop::Converged));
            } else if retreats == MOST_RETREATS {
                return Ok(Pause::Stop(Stop::Stalled));
            } else if let Some(stop) = self.begin_iteration(&objective.values(&self.position)) {
                return Ok(Pause::Stop(stop));
            } else if let Some(axes) = rescaled {
                return Ok(Pause::Rescale(axes));
            }
            (state, _) = solver.next_iter(&mut problem, state)?;
            retreats = if state.get_cost() < self.cost { 0 } else { retreats + 1 };
            self.cost = state.get_cost();
            self.position.clone_from(state.get_param().unwrap_or(&Vec::new()));
        }
    }

    /// Counts an iteration, unless the limit or the caller forbids it.
    fn begin_iteration(&mut self, values: &[f64]) -> Option<Stop> {
        if self.iterations == self.iteration_limit {
            return Some(Stop::IterationLimit);
        }
        let progress = Progress { iteration: self.iterations, log_likelihood: -self.cost, values };
        if (self.progress)(&progress).is_break() {
            return Some(Stop::Cancelled);
        }
        self.iterations += 1;
        None
    }
}
