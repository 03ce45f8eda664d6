//! The trust-region Newton method, with Steihaug's conjugate gradients (Steihaug, 1983), from argmin.
//!
//! Each step p minimises gᵀp + ½ pᵀH p over ‖p‖ ≤ Δ. The test of convergence is made here, on the
//! log-likelihood that a full Newton step would gain, because that has no units.

use std::vec;
use std::vec::Vec;

use argmin::core::{IterState, Problem, Solver, State};
use argmin::solver::trustregion::{Steihaug, TrustRegion};
use nalgebra::DMatrix;

use super::coordinate::Coordinate;
use super::cost::Cost;
use super::error::FitError;
use super::information::ObservedInformation;
use super::objective::{Fidelity, Iterate, Objective};
use super::progress::{Reporter, Stop};
use crate::tuning;

pub(super) struct Newton<'a> {
    pub(super) objective: &'a dyn Objective,
    /// The predicted gain below which it has converged.
    pub(super) tolerance: f64,
    pub(super) iteration_limit: usize,
}

/// Where the method has stopped. It is a maximum if it has converged.
pub(super) struct LocalMaximum {
    pub(super) point: Iterate,
    pub(super) stop: Stop,
    /// As they were last scaled.
    pub(super) coordinates: Vec<Coordinate>,
    pub(super) position: Vec<f64>,
}

impl<'a> Newton<'a> {
    /// Starts at the coordinates' starting values, and fails only if the objective fails there.
    pub(super) fn maximise(
        &self,
        coordinates: Vec<Coordinate>,
        reporter: &mut Reporter<'_>,
    ) -> Result<LocalMaximum, FitError> {
        let mut position = vec![0.0; coordinates.len()];
        let mut cost = Cost::new(coordinates, self.objective, Fidelity::Full);
        let mut value = cost.evaluate(&position)?.value;
        let stop =
            self.iterate(&mut cost, &mut position, &mut value, reporter).unwrap_or(Stop::Stalled);
        let point = Iterate { values: cost.values(&position), objective: -value };
        Ok(LocalMaximum { point, stop, coordinates: cost.coordinates, position })
    }

    /// `value` is the cost at `position`. `None` if argmin fails.
    fn iterate(
        &self,
        cost: &mut Cost<'a>,
        position: &mut Vec<f64>,
        value: &mut f64,
        reporter: &mut Reporter<'_>,
    ) -> Option<Stop> {
        let (count, mut iterations) = (position.len(), 0);
        // The solver starts afresh whenever the coordinates are rescaled.
        loop {
            let steihaug =
                Steihaug::new().with_max_iters(tuning::NEWTON_CG_ITERATIONS * count as u64);
            let mut solver =
                TrustRegion::new(steihaug).with_max_radius(tuning::NEWTON_MAX_RADIUS).ok()?;
            let (mut problem, mut rejections) = (Problem::new(&*cost), 0);
            let mut state =
                solver.init(&mut problem, IterState::new().param(position.clone())).ok()?.0;
            let rescaled = loop {
                let hessian: &Vec<Vec<f64>> = state.get_hessian()?;
                let hessian = DMatrix::from_fn(count, count, |i, j| hessian[i][j]);
                let gain = ObservedInformation::new(&hessian, &cost.coordinates)
                    .newton_gain(state.get_gradient()?);
                let is_small = gain < self.tolerance
                    || (rejections > 0 && gain < tuning::NEWTON_UNRESOLVED_GAIN);
                let rescaled = Coordinate::rescaled(&cost.coordinates, position, &hessian);
                if is_small && rescaled.is_none() {
                    return Some(Stop::Converged);
                } else if rejections == tuning::NEWTON_MAX_REJECTIONS {
                    return Some(Stop::Stalled);
                } else if iterations == self.iteration_limit {
                    return Some(Stop::IterationLimit);
                } else if !reporter
                    .proceed(Iterate { values: cost.values(position), objective: -*value })
                {
                    return Some(Stop::Cancelled);
                }
                iterations += 1;
                if let Some(rescaled) = rescaled {
                    break rescaled;
                }
                state = solver.next_iter(&mut problem, state).ok()?.0;
                rejections = if state.get_cost() < *value { 0 } else { rejections + 1 };
                (*position, *value) = (state.get_param()?.clone(), state.get_cost());
            };
            *cost = Cost::new(rescaled, self.objective, Fidelity::Full);
            position.fill(0.0);
        }
    }
}
