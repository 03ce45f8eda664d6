//! What each method of the predictor is given, what it returns, and the test of its result.

use super::prediction::{Prediction, Source};
use crate::error::Error;
use crate::linalg::{Len, Matrix, Size, Vector};
use crate::model::{Kernel, Model, Quantity, System, TimeEvents};
use crate::ode::{Interval, Tolerance};
use crate::propagate::{Integrator, Stepping};
use crate::scalar::{Float, larger, per_precision};
use crate::tuning;

/// A model at a checked starting point.
pub(crate) struct InitialValueProblem<'a, M: Model<N>, const N: usize> {
    pub(crate) system: System<'a, M, M::Scalar>,
    pub(super) time: f64,
    pub(crate) start: Vector<M::Scalar, Len<N>>,
    pub(crate) acceptance: Acceptance<M::Scalar>,
}

/// The present value of a quantity, and then the coefficients of its series.
pub(super) type SeriesCoefficients<T, Q> = Vector<T, <<Q as Quantity>::Series as Kernel>::Output>;

/// The series in time that [`Quantity::WidthSeries`] gives, for the tail probability.
pub(super) type WidthSeries<T, Q> = Vector<T, <<Q as Quantity>::WidthSeries as Kernel>::Output>;

pub(super) type CandidateFor<T, Q> = Candidate<T, <Q as Quantity>::Size>;

/// A value with its estimated error.
#[derive(Clone, Copy)]
pub(super) struct Candidate<T: Float, Z: Size> {
    pub(super) value: Vector<T, Z>,
    pub(super) error: Vector<T, Z>,
    pub(super) source: Source,
}

impl<T: Float, Z: Size> Candidate<T, Z> {
    #[inline(always)]
    pub(super) fn shaped<const R: usize, const C: usize>(
        &self,
        shape: impl Fn(&Vector<T, Z>) -> Matrix<T, Len<R>, Len<C>>,
    ) -> Prediction<T, R, C> {
        let [value, error] = [&self.value, &self.error].map(|entries| shape(entries).to_nalgebra());
        Prediction { value, error, source: self.source }
    }
}

/// The error that a prediction may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Acceptance<T> {
    pub(super) tolerance: Tolerance<T>,
    /// The part of its starting size below which a value counts as zero.
    negligible: T,
}

impl<T: Float> Acceptance<T> {
    #[inline(always)]
    pub(super) fn new(chosen: Option<Tolerance<f64>>) -> Result<Self, Error> {
        let negligible =
            if chosen.is_some() { T::zero() } else { per_precision(tuning::PREDICTOR_NEGLIGIBLE) };
        let tolerance = Tolerance::resolve(chosen, per_precision(tuning::PREDICTOR_TOLERANCE))?;
        Ok(Self { tolerance, negligible })
    }

    /// Whether a candidate of these `sizes` is good enough, for a quantity that began as `start`.
    #[inline(always)]
    pub(super) fn accepts<Z: Size>(
        &self,
        candidate: &Candidate<T, Z>,
        sizes: &Vector<T, Z>,
        start: &Vector<T, impl Size>,
    ) -> bool {
        let size = |i| larger(sizes.at(i), self.negligible * start.at(i).abs());
        let within = |i| candidate.error.at(i) <= self.tolerance.of(size(i));
        candidate.value.is_finite() && (0..Z::LEN).all(within)
    }
}

impl<M: Model<N>, const N: usize> InitialValueProblem<'_, M, N> {
    #[inline(always)]
    pub(super) fn series<Q: Quantity>(&self) -> Result<SeriesCoefficients<M::Scalar, Q>, Error> {
        let coefficients = self.system.run::<Q::Series>(self.time, &self.start);
        if coefficients.is_finite() { Ok(coefficients) } else { Err(self.outside_domain()) }
    }

    #[inline(always)]
    pub(super) fn width_series<Q: Quantity>(&self) -> WidthSeries<M::Scalar, Q> {
        self.system.run::<Q::WidthSeries>(self.time, &self.start)
    }

    /// Calls `integrate` between each two time events, with adaptive steps from one budget.
    #[inline(always)]
    pub(super) fn each_subinterval(
        &self,
        interval: Interval,
        relative: M::Scalar,
        mut integrate: impl FnMut(
            &mut Integrator<M::Scalar>,
            &System<'_, M, M::Scalar>,
        ) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut budget, limit) = (Stepping::ADAPTIVE.budget(), Stepping::ADAPTIVE.step_limit());
        TimeEvents::each_subinterval(&self.system, interval, limit, |system, interval| {
            let mut integrator =
                Integrator::adaptive(Tolerance::relative(relative), budget, interval);
            integrate(&mut integrator, system)?;
            budget = integrator.budget;
            Ok(())
        })
    }

    #[cold]
    pub(super) fn outside_domain(&self) -> Error {
        self.system.diagnose(Error::Domain)
    }
}
