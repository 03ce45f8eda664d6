//! Prediction by the closed moment equations, judged against those of lower degree.

use num_traits::Float as _;

use super::Source;
use super::question::{Candidate, Found, Question};
use crate::error::Error;
use crate::generated::{Carried, Closure, Degree, Quantity, System, Trust};
use crate::method::attempt::adaptively;
use crate::method::{Belief, Driver, Flow, Interval, Rule, Stepping};
use crate::model::Model;
use crate::numeric::{Len, Square, Tolerance, Vector};
use crate::scalar::{Float, Number, larger, rounding, smaller};
use crate::switch::Clock;

/// A degree at which the model `M` can be integrated.
pub trait Rung<M, const N: usize> {
    /// The degree; 1 stands for the EKF.
    const DEGREE: usize;

    /// `Q` at the end of the interval, from a point at its start.
    ///
    /// # Errors
    /// Those of the integrator.
    fn predict<T: Float, Q: Quantity>(
        system: &System<'_, M, T>,
        start: &Vector<T, Len<N>>,
        interval: Interval,
        relative: T,
    ) -> Result<Vector<T, Q::Size>, Error>
    where
        M: Model<N>;
}

impl<M: Closure<D>, const D: usize, const N: usize> Rung<M, N> for Degree<D> {
    const DEGREE: usize = D;

    #[inline(never)]
    fn predict<T: Float, Q: Quantity>(
        system: &System<'_, M, T>,
        start: &Vector<T, Len<N>>,
        interval: Interval,
        relative: T,
    ) -> Result<Vector<T, Q::Size>, Error>
    where
        M: Model<N>,
    {
        let mut belief = Belief::<T, Carried<M, D>>::new(start, &Square::zeros());
        let mut budget = Stepping::ADAPTIVE.budget();
        Clock::each_stretch(
            system,
            interval,
            Stepping::ADAPTIVE.step_limit(),
            |system, interval| {
                let mut driver = Driver::adaptive(Tolerance::relative(relative), budget, interval);
                let flow = Flow::<M, T, D, N>::new(system, interval, Rule::Closed);
                adaptively(&mut driver, &flow, D, &mut belief, &mut ())?;
                budget = driver.budget;
                Ok(())
            },
        )?;
        let (end, mut value) = (interval.part_way(1, 1), Vector::zeros());
        Q::read::<T, D>(&system.at(end), &belief.moments.values, &mut value);
        let valid = value.is_finite() && system.contains(end, &belief.moments.values);
        if valid { Ok(value) } else { Err(Error::Diverged) }
    }
}

pub(super) fn evaluate<M: Model<N>, Q: Quantity, const N: usize>(
    question: &Question<'_, M, N>,
    interval: Interval,
    sizes: &impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
) -> Result<Found<M::Scalar, Q>, Error> {
    let Question { system, start, accuracy, .. } = question;
    let constant = M::Scalar::constant;
    let wanted = smaller(accuracy.tolerance.relative, constant(1e-4));
    let tight = larger(wanted * constant(1e-4), rounding(2));
    // The comparison runs more loosely, so that the integrator's error shows in the difference.
    let loose = tight * constant(8.0);

    if const { matches!(Q::MOMENTS, Trust::Exact) } {
        let run = |relative| {
            <Degree<2> as Rung<M, N>>::predict::<_, Q>(system, start, interval, relative)
        };
        let (value, looser) = (run(tight)?, run(loose)?);
        let sizes = sizes(&value);
        let error = Vector::from_fn(|i| {
            (value.at(i) - looser.at(i)).abs() + rounding::<M::Scalar>(1) * sizes.at(i)
        });
        return Ok(Candidate { value, error, source: Source::Moments });
    }

    let value = M::Highest::predict::<_, Q>(system, start, interval, tight)?;
    let ekf = <Degree<1> as Rung<M, N>>::predict::<_, Q>(system, start, interval, loose);
    let lower = if const { M::Lower::DEGREE > 1 } {
        M::Lower::predict::<_, Q>(system, start, interval, loose)
    } else {
        ekf
    };
    let lowest = if const { M::Lowest::DEGREE > 1 } {
        M::Lowest::predict::<_, Q>(system, start, interval, loose)
    } else {
        ekf
    };
    let sizes = sizes(&value);
    let error = Vector::from_fn(|i| match (&lower, &lowest, &ekf) {
        (Ok(lower), Ok(lowest), Ok(ekf)) if matches!(Q::MOMENTS, Trust::Estimated) => {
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
