//! Prediction by the closed moment equations, judged against those of lower degree.

use core::marker::PhantomData;

use num_traits::Float as _;

use super::prediction::Source;
use super::question::{Candidate, Found, Question};
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::{Square, Vector};
use crate::model::ClosureDegree;
use crate::model::{Carried, Closure, DegreeVisitor, Model, MomentAccuracy, Quantity, TimeEvents};
use crate::ode::{Interval, Tolerance};
use crate::propagate::attempt::adaptively;
use crate::propagate::{Approximation, Integrator, MomentEquations, Stepping};
use crate::scalar::{Float, Number, larger, rounding, smaller};

/// Integrates the moment equations from the question's point, and reads `Q` at the end of the interval.
struct Integration<'a, M: Model<N>, Q, const N: usize> {
    question: &'a Question<'a, M, N>,
    interval: Interval,
    relative: M::Scalar,
    quantity: PhantomData<Q>,
}

impl<M: Model<N>, Q: Quantity, const N: usize> DegreeVisitor<M> for Integration<'_, M, Q, N> {
    type Output = Result<Vector<M::Scalar, Q::Size>, Error>;

    #[inline(never)]
    fn degree<const D: usize>(self) -> Self::Output
    where
        M: Closure<D>,
    {
        let Self { question: Question { system, start, .. }, interval, relative, .. } = self;
        let mut belief = Belief::<M::Scalar, Carried<M, D>>::new(start, &Square::zeros());
        let mut budget = Stepping::ADAPTIVE.budget();
        TimeEvents::each_subinterval(
            system,
            interval,
            Stepping::ADAPTIVE.step_limit(),
            |system, interval| {
                let mut integrator =
                    Integrator::adaptive(Tolerance::relative(relative), budget, interval);
                let equations =
                    MomentEquations::<M, _, D, N>::new(system, interval, Approximation::Closed);
                adaptively(&mut integrator, &equations, D, &mut belief, &mut ())?;
                budget = integrator.budget;
                Ok(())
            },
        )?;
        let (end, mut value) = (interval.part_way(1, 1), Vector::zeros());
        Q::read::<_, D>(&system.at(end), &belief.moments.values, &mut value);
        let valid = value.is_finite() && system.contains(end, &belief.moments.values);
        if valid { Ok(value) } else { Err(Error::Diverged) }
    }
}

pub(super) fn evaluate<M: Model<N>, Q: Quantity, const N: usize>(
    question: &Question<'_, M, N>,
    interval: Interval,
    sizes: &impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
) -> Result<Found<M::Scalar, Q>, Error> {
    let run =
        |relative| Integration::<M, Q, N> { question, interval, relative, quantity: PhantomData };
    let constant = M::Scalar::constant;
    let wanted = smaller(question.accuracy.tolerance.relative, constant(1e-4));
    let tight = larger(wanted * constant(1e-4), rounding(2));
    // The comparison runs more loosely, so that the integrator's error shows in the difference.
    let loose = tight * constant(8.0);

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
    // If the late degrees still bring much of the whole correction, nothing says that they are the
    // last to do so. Far modes, which no expansion sees, show only in this way.
    let late = if degree > 3 { larger(last, previous) } else { last };
    if late >= T::constant(0.2) * total {
        return T::constant(20.0) * larger(late, total);
    }
    // Two degrees can agree by symmetry alone. The step before then says what to expect.
    larger(last, previous * larger(late / total, smaller(T::one(), (previous / size).sqrt())))
}
