//! A quick and rough climb, by the method of Broyden, Fletcher, Goldfarb and Shanno.
//!
//! argmin's line searches cannot step back from a point at which the filter fails.

use std::vec;
use std::vec::Vec;

use nalgebra::{DMatrix, DVector};

use super::axis::Axis;
use super::coordinate::Coordinate;
use super::cost::{Cost, Differences};
use super::newton::Reporter;
use super::objective::{Fidelity, Iterate, Objective};

/// The most that one step changes the logarithm of a parameter.
const LONGEST: f64 = 1.5;
/// The curvature that a direction is given at least, so that a level one is not overshot.
const LEAST_CURVATURE: f64 = 1e-2;
/// It stops when a fresh curvature has gained less than this.
const SETTLED: f64 = 0.01;
const ROUNDS: usize = 5;
const RETREATS: usize = 8;

/// Climbs from `point`, which stays as it is if nothing is higher.
pub(super) fn bfgs(
    coordinates: &[Coordinate],
    objective: &dyn Objective,
    fidelity: Fidelity,
    point: &mut Iterate,
    reporter: &mut Reporter<'_>,
) {
    for _ in 0..ROUNDS {
        let (coordinates, before) =
            (Coordinate::moved(coordinates, &point.values), point.objective_value);
        let cost = Cost::new(coordinates.iter().map(Axis::new).collect(), objective, fidelity);
        if round(&cost, point, reporter).is_none() || point.objective_value < before + SETTLED {
            return;
        }
    }
}

/// Takes the curvature once, and then updates it from the steps. `None` if no further round is of use.
fn round(objective: &Cost<'_>, point: &mut Iterate, reporter: &mut Reporter<'_>) -> Option<()> {
    let count = point.values.len();
    let origin = vec![0.0; count];
    let mut gradient = DVector::from(objective.evaluate(&origin).ok()?.gradient);
    let mut inverse = downhill(objective.curvature(&origin, Differences::Forward).ok()?)?;
    let mut position = DVector::from(origin);
    for _ in 0..6 + 3 * count {
        let mut step = -(&inverse * &gradient);
        if -step.dot(&gradient) < 0.1 * SETTLED {
            break;
        }
        step *= (LONGEST / step.amax()).min(1.0);
        reporter.allows(point.clone()).then_some(())?;
        let Some(next) = (0..RETREATS).find_map(|retreat| {
            step *= if retreat == 0 { 1.0 } else { 0.3 };
            let there: Vec<_> = (&position + &step).data.into();
            objective.evaluate(&there).ok().filter(|there| -there.value > point.objective_value)
        }) else {
            break;
        };
        position += &step;
        *point =
            Iterate { values: objective.values(position.as_slice()), objective_value: -next.value };
        let change = DVector::from(next.gradient) - &gradient;
        gradient += &change;
        let along = change.dot(&step);
        if along > 1e-8 * change.norm() * step.norm() {
            let keep = DMatrix::identity(count, count) - &step * change.transpose() / along;
            inverse = &keep * inverse * keep.transpose() + &step * step.transpose() / along;
        }
    }
    Some(())
}

/// The inverse of a Hessian whose eigenvalues have been made positive.
fn downhill(hessian: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let is_finite = hessian.iter().all(|entry| entry.abs() < 1e100);
    let mut eigen = is_finite.then(|| hessian.try_symmetric_eigen(f64::EPSILON, 1000))??;
    eigen.eigenvalues.apply(|value| *value = value.abs().max(LEAST_CURVATURE).recip());
    Some(eigen.recompose())
}
