//! BFGS with restarts and a backtracking line search (Nocedal and Wright, 2006, section 6.1).
//!
//! After a step s that changes the gradient by y, the inverse Hessian becomes
//! (I − ρ s yᵀ) H (I − ρ y sᵀ) + ρ s sᵀ, where ρ = 1 / yᵀs. argmin's BFGS is not used, because its
//! line searches cannot step back from a point at which the filter fails.

use nalgebra::{DMatrix, DVector};

use super::coordinate::Coordinate;
use super::cost::{Cost, Differences};
use super::information::eigendecomposition;
use super::objective::{Fidelity, Iterate, Objective};
use super::progress::Reporter;
use crate::tuning;

/// Moves `point` roughly to a local maximum. It stays if no better point is found.
pub(super) fn maximise(
    coordinates: &[Coordinate],
    objective: &dyn Objective,
    fidelity: Fidelity,
    point: &mut Iterate,
    reporter: &mut Reporter<'_>,
) {
    for _ in 0..tuning::BFGS_RUNS {
        let cost =
            Cost::new(Coordinate::restarted(coordinates, &point.values), objective, fidelity);
        let before = point.objective;
        if run(&cost, point, reporter).is_none() || point.objective < before + tuning::BFGS_MIN_GAIN
        {
            return;
        }
    }
}

/// One run, from a Hessian by finite differences. `None` if a restart would be of no use.
fn run(cost: &Cost<'_>, point: &mut Iterate, reporter: &mut Reporter<'_>) -> Option<()> {
    let count = point.values.len();
    let mut position = DVector::zeros(count);
    let mut gradient = DVector::from(cost.evaluate(position.as_slice()).ok()?.gradient);
    // Positive eigenvalues make each step a direction of descent.
    let mut eigen =
        eigendecomposition(cost.hessian_by(Differences::Forward, position.as_slice()).ok()?)?;
    eigen.eigenvalues.apply(|value| *value = value.abs().max(tuning::BFGS_MIN_EIGENVALUE).recip());
    let mut inverse = eigen.recompose();
    for _ in 0..tuning::BFGS_ITERATIONS + tuning::BFGS_ITERATIONS_PER_PARAMETER * count {
        let mut step = -(&inverse * &gradient);
        if -step.dot(&gradient) < tuning::BFGS_MIN_DECREMENT {
            break;
        }
        step *= (tuning::BFGS_MAX_STEP / step.amax()).min(1.0);
        reporter.proceed(point.clone()).then_some(())?;
        let Some(next) = (0..tuning::BFGS_LINE_SEARCH_TRIALS).find_map(|trial| {
            step *= if trial == 0 { 1.0 } else { tuning::BFGS_BACKTRACKING_FACTOR };
            let next = cost.evaluate((&position + &step).as_slice()).ok();
            next.filter(|next| -next.value > point.objective)
        }) else {
            break;
        };
        position += &step;
        *point = Iterate { values: cost.values(position.as_slice()), objective: -next.value };
        let change = DVector::from(next.gradient) - &gradient;
        gradient += &change;
        let curvature = change.dot(&step);
        if curvature > tuning::BFGS_MIN_COSINE * change.norm() * step.norm() {
            let left = DMatrix::identity(count, count) - &step * change.transpose() / curvature;
            inverse = &left * inverse * left.transpose() + &step * step.transpose() / curvature;
        }
    }
    Some(())
}
