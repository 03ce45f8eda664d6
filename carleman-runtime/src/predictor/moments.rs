//! Cumulant-neglect moment closure (Whittle, 1957): integrates the cumulants up to a degree, and takes
//! the higher ones as zero. The estimate of the error, from lower degrees, is the project's own.

use core::marker::PhantomData;

use num_traits::Float as _;

use super::prediction::Source;
use super::problem::{Candidate, CandidateFor, InitialValueProblem};
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{
    Carried, Closure, ClosureDegree, DegreeVisitor, Model, MomentAccuracy, Quantity,
};
use crate::ode::Interval;

use crate::propagate::MomentEquations;
use crate::scalar::{Float, Number, larger, rounding, smaller};
use crate::tuning;

/// Integrates the moment equations from the start, and reads `Q` at the end of the interval.
struct ClosureRun<'a, M: Model<N>, Q, const N: usize> {
    problem: &'a InitialValueProblem<'a, M, N>,
    interval: Interval,
    relative: M::Scalar,
    quantity: PhantomData<Q>,
}

impl<M: Model<N>, Q: Quantity, const N: usize> DegreeVisitor<M> for ClosureRun<'_, M, Q, N> {
    type Output = Result<Vector<M::Scalar, Q::Size>, Error>;

    #[inline(never)]
    fn degree<const D: usize>(self) -> Self::Output
    where
        M: Closure<D>,
    {
        let Self { problem, interval, relative, .. } = self;
        let mut belief = Belief::<M::Scalar, Carried<M, D>>::new(&problem.start, &[]);
        problem.each_subinterval(interval, relative, |integrator, system| {
            let equations = MomentEquations::<M, _, D, N>::new(system);
            integrator.propagate_adaptively(&equations, &mut belief, &mut ()).map(drop)
        })?;
        let system = &problem.system;
        let (end, mut value) = (interval.part_way(1, 1), Vector::zeros());
        Q::read::<_, D>(&system.at(end), &belief.moments.values, &mut value);
        let valid = value.is_finite() && system.contains(end, &belief.moments.values);
        if valid { Ok(value) } else { Err(Error::Diverged) }
    }
}

pub(super) fn evaluate<M: Model<N>, Q: Quantity, const N: usize>(
    problem: &InitialValueProblem<'_, M, N>,
    interval: Interval,
    sizes: &impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
) -> Result<CandidateFor<M::Scalar, Q>, Error> {
    let run =
        |relative| ClosureRun::<M, Q, N> { problem, interval, relative, quantity: PhantomData };
    let constant = M::Scalar::constant;
    let wanted =
        smaller(problem.acceptance.tolerance.relative, constant(tuning::CLOSURE_MAX_TOLERANCE));
    let least = rounding(tuning::CLOSURE_MIN_TOLERANCE);
    let tight = larger(wanted * constant(tuning::CLOSURE_INTEGRATOR_SHARE), least);
    // The comparison runs more loosely, so that the integrator's error shows in the difference.
    let loose = tight * constant(tuning::CLOSURE_COMPARISON_FACTOR);

    if const { matches!(Q::MOMENTS, MomentAccuracy::Exact) } {
        let (value, looser) = (run(tight).degree::<2>()?, run(loose).degree::<2>()?);
        let sizes = sizes(&value);
        let error = Vector::from_fn(|i| {
            (value.at(i) - looser.at(i)).abs() + rounding::<M::Scalar>(1) * sizes.at(i)
        });
        return Ok(Candidate { value, error, source: Source::Moments });
    }

    let value = M::Highest::visit(run(tight))?;
    let ekf = run(loose).degree::<1>();
    let lower = if const { M::Lower::DEGREE > 1 } { M::Lower::visit(run(loose)) } else { ekf };
    let lowest = if const { M::Lowest::DEGREE > 1 } { M::Lowest::visit(run(loose)) } else { ekf };
    let sizes = sizes(&value);
    let error = Vector::from_fn(|i| match (&lower, &lowest, &ekf) {
        (Ok(lower), Ok(lowest), Ok(ekf)) if matches!(Q::MOMENTS, MomentAccuracy::Estimated) => {
            let values = [value.at(i), lower.at(i), lowest.at(i), ekf.at(i)];
            closure_error(M::Highest::DEGREE, values, sizes.at(i))
                + rounding::<M::Scalar>(1) * sizes.at(i)
        }
        _ => M::Scalar::infinity(),
    });
    Ok(Candidate { value, error, source: Source::Moments })
}

/// Estimates the error at `degree` from the values there, at the two degrees below, and by the EKF.
fn closure_error<T: Float>(degree: usize, [value, lower, lowest, ekf]: [T; 4], size: T) -> T {
    let (last, previous, total) =
        ((value - lower).abs(), (lower - lowest).abs(), (value - ekf).abs());
    // If the highest degrees still bring much of the correction to the EKF, the sequence has not
    // converged. Distant modes, which no expansion describes, show only in this way.
    let late = if degree > 3 { larger(last, previous) } else { last };
    if late >= T::constant(tuning::CLOSURE_LATE_SHARE) * total {
        return T::constant(tuning::CLOSURE_UNCONVERGED_FACTOR) * larger(late, total);
    }
    // Two degrees can agree by symmetry alone. The step before then says what to expect.
    larger(last, previous * larger(late / total, smaller(T::one(), (previous / size).sqrt())))
}
