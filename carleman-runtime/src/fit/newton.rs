//! Newton's method in a trust region, over coordinates that are free of units and constraints.

use core::ops::ControlFlow;
use std::vec;
use std::vec::Vec;

use argmin::core::{Error as SolverError, IterState, Problem, Solver, State};
use argmin::solver::trustregion::{Steihaug, TrustRegion};
use nalgebra::DMatrix;

use super::axis::{self, Axis};
use super::coordinate::Coordinate;
use super::cost::{Cost, Differences};
use super::error::FitError;
use super::information::ObservedInformation;
use super::objective::{Fidelity, Iterate, Objective};
use super::progress::{Progress, Stop};

/// The search has converged when Newton's step would gain less log-likelihood than this.
const CONVERGED: f64 = 1e-10;
/// A smaller gain can be lost in the integrator's error, so failing to take it is convergence too.
const UNRESOLVED: f64 = 1e-5;
/// After so many steps back in a row the trust region is as small as rounding.
const MOST_RETREATS: usize = 24;

/// How a search is to go.
#[derive(Clone, Copy)]
pub(super) struct Newton<'a> {
    pub(super) objective: &'a dyn Objective,
    pub(super) fidelity: Fidelity,
    /// The gain below which it has converged.
    pub(super) tolerance: f64,
    pub(super) iteration_limit: usize,
}

/// Where a search has ended.
#[derive(Clone)]
pub(super) struct LocalMaximum {
    pub(super) point: Iterate,
    pub(super) stop: Stop,
}

/// The same, with the shape of the objective there.
pub(super) struct Optimum {
    pub(super) maximum: LocalMaximum,
    /// The slope of each value in its coordinate of the search.
    pub(super) slopes: Vec<f64>,
    pub(super) curvature: ObservedInformation,
}

type Listener<'a> = &'a mut dyn FnMut(&Progress<'_>) -> ControlFlow<()>;

/// Counts the iterations of all searches, and tells the caller of each.
pub(super) struct Reporter<'a> {
    progress: Option<Listener<'a>>,
    pub(super) iterations: usize,
    best: Iterate,
    pub(super) is_cancelled: bool,
}

type SolverState = IterState<Vec<f64>, Vec<f64>, (), Vec<Vec<f64>>, (), f64>;

impl<'a> Newton<'a> {
    pub(super) fn fine(objective: &'a dyn Objective, iteration_limit: usize) -> Self {
        Self { objective, fidelity: Fidelity::Full, tolerance: CONVERGED, iteration_limit }
    }

    /// Climbs from the coordinates' starting values.
    pub(super) fn climb(
        self,
        coordinates: &[Coordinate],
        reporter: &mut Reporter<'_>,
    ) -> Result<LocalMaximum, FitError> {
        self.run(coordinates, reporter, |_, _, maximum| Ok(maximum))
    }

    pub(super) fn optimum(
        self,
        coordinates: &[Coordinate],
        reporter: &mut Reporter<'_>,
    ) -> Result<Optimum, FitError> {
        self.run(coordinates, reporter, |objective, position, maximum| {
            let hessian = objective.curvature(position, Differences::Central)?;
            let slopes = objective.axes.iter().zip(position).map(|(axis, z)| axis.at(*z).slope);
            let curvature = ObservedInformation::new(&hessian, coordinates);
            Ok(Optimum { maximum, slopes: slopes.collect(), curvature })
        })
    }

    fn run<R>(
        self,
        coordinates: &[Coordinate],
        reporter: &mut Reporter<'_>,
        finish: impl FnOnce(&Cost<'_>, &[f64], LocalMaximum) -> Result<R, FitError>,
    ) -> Result<R, FitError> {
        let axes = coordinates.iter().map(Axis::new).collect();
        let mut objective = Cost::new(axes, self.objective, self.fidelity);
        let position = vec![0.0; coordinates.len()];
        let cost = objective.evaluate(&position)?.value;
        let mut climb = Climb { search: self, coordinates, position, cost, iterations: 0 };
        let stop = loop {
            match climb.descend(&objective, reporter).unwrap_or(Pause::Stop(Stop::Stalled)) {
                Pause::Stop(stop) => break stop,
                Pause::Rescale(axes) => {
                    objective = Cost::new(axes, self.objective, self.fidelity);
                    climb.position.fill(0.0);
                }
            }
        };
        let point =
            Iterate { values: objective.values(&climb.position), objective_value: -climb.cost };
        finish(&objective, &climb.position, LocalMaximum { point, stop })
    }
}

impl<'a> Reporter<'a> {
    pub(super) fn new(progress: Option<Listener<'a>>) -> Self {
        let best = Iterate { values: Vec::new(), objective_value: f64::NEG_INFINITY };
        Self { progress, iterations: 0, best, is_cancelled: false }
    }

    /// Counts an iteration from this point, unless the caller forbids it.
    pub(super) fn allows(&mut self, point: Iterate) -> bool {
        if point.objective_value >= self.best.objective_value {
            self.best = point;
        }
        let Iterate { values, objective_value } = &self.best;
        let progress =
            Progress { iteration: self.iterations, log_likelihood: *objective_value, values };
        self.is_cancelled = self.is_cancelled
            || self.progress.as_mut().is_some_and(|tell| tell(&progress).is_break());
        self.iterations += usize::from(!self.is_cancelled);
        !self.is_cancelled
    }
}

/// A search under way.
struct Climb<'a> {
    search: Newton<'a>,
    coordinates: &'a [Coordinate],
    position: Vec<f64>,
    cost: f64,
    iterations: usize,
}

enum Pause<'a> {
    Stop(Stop),
    /// The search should go on from zero on these axes.
    Rescale(Vec<Axis<'a>>),
}

impl Climb<'_> {
    fn descend<'a>(
        &mut self,
        objective: &Cost<'a>,
        reporter: &mut Reporter<'_>,
    ) -> Result<Pause<'a>, SolverError> {
        let Newton { tolerance, iteration_limit, .. } = self.search;
        let subproblem = Steihaug::new().with_max_iters(10 * self.coordinates.len() as u64);
        let mut solver = TrustRegion::new(subproblem).with_max_radius(2.0)?;
        let mut problem = Problem::new(objective);
        let (mut state, _) =
            solver.init(&mut problem, SolverState::new().param(self.position.clone()))?;
        let mut retreats = 0;
        loop {
            let (Some(gradient), Some(hessian)) = (state.get_gradient(), state.get_hessian())
            else {
                return Ok(Pause::Stop(Stop::Stalled));
            };
            let hessian = DMatrix::from_fn(gradient.len(), gradient.len(), |i, j| hessian[i][j]);
            let gain = ObservedInformation::new(&hessian, self.coordinates).gain(gradient);
            let rescaled = axis::rescaled(&objective.axes, &self.position, &hessian);
            if rescaled.is_none() && (gain < tolerance || (retreats > 0 && gain < UNRESOLVED)) {
                return Ok(Pause::Stop(Stop::Converged));
            } else if retreats == MOST_RETREATS {
                return Ok(Pause::Stop(Stop::Stalled));
            } else if self.iterations == iteration_limit {
                return Ok(Pause::Stop(Stop::IterationLimit));
            } else if !reporter.allows(Iterate {
                values: objective.values(&self.position),
                objective_value: -self.cost,
            }) {
                return Ok(Pause::Stop(Stop::Cancelled));
            }
            self.iterations += 1;
            if let Some(axes) = rescaled {
                return Ok(Pause::Rescale(axes));
            }
            (state, _) = solver.next_iter(&mut problem, state)?;
            retreats = if state.get_cost() < self.cost { 0 } else { retreats + 1 };
            self.cost = state.get_cost();
            self.position.clone_from(state.get_param().unwrap_or(&Vec::new()));
        }
    }
}
