//! Trying each way to predict, from the cheapest on, until one is within tolerance.

use super::sight::{Onset, Unseen};
use super::{PredictError, Predicted, Prediction, Source, embedding, moments, series};
use crate::error::Error;
use crate::generated::{Embedding, Kernel, Quantity, System};
use crate::method::Interval;
use crate::model::Model;
use crate::numeric::{Len, Matrix, Size, Tolerance, Vector};
use crate::scalar::{Float, larger};
use crate::switch::Clock;

/// A model at a checked starting point.
pub(crate) struct Question<'a, M: Model<N>, const N: usize> {
    pub(crate) system: System<'a, M, M::Scalar>,
    pub(super) time: f64,
    pub(crate) start: Vector<M::Scalar, Len<N>>,
    pub(crate) accuracy: Accuracy<M::Scalar>,
}

/// The present value of a quantity, and then the coefficients of its series.
pub(super) type Coefficients<T, Q> = Vector<T, <<Q as Quantity>::Series as Kernel>::Output>;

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
pub(crate) struct Accuracy<T> {
    pub(super) tolerance: Tolerance<T>,
    /// The part of its starting size below which a value counts as zero.
    floor: T,
}

impl<T: Float> Accuracy<T> {
    #[inline(always)]
    pub(super) fn new(chosen: Option<Tolerance<f64>>) -> Result<Self, Error> {
        let floor = if chosen.is_some() { T::zero() } else { T::by_precision(1e-1, 1e-3) };
        Ok(Self { tolerance: Tolerance::resolve(chosen, T::by_precision(1e-4, 1e-6))?, floor })
    }

    #[inline(always)]
    fn allowed(&self, size: T, start: T) -> T {
        self.tolerance.of(larger(size, self.floor * start.abs()))
    }

    /// Whether a candidate of these `sizes` is good enough, for a quantity that began as `start`.
    #[inline(always)]
    pub(super) fn accepts<Z: Size>(
        &self,
        candidate: &Candidate<T, Z>,
        sizes: &Vector<T, Z>,
        start: &Vector<T, impl Size>,
    ) -> bool {
        let within = |i| candidate.error.at(i) <= self.allowed(sizes.at(i), start.at(i));
        candidate.value.is_finite() && (0..Z::LEN).all(within)
    }
}

impl<M: Model<N>, const N: usize> Question<'_, M, N> {
    #[inline(always)]
    pub(super) fn series<Q: Quantity>(&self) -> Result<Coefficients<M::Scalar, Q>, Error> {
        let coefficients = self.system.run::<Q::Series>(self.time, &self.start);
        if coefficients.is_finite() { Ok(coefficients) } else { Err(self.outside_domain()) }
    }

    #[inline(always)]
    pub(super) fn onset<Q: Quantity>(&self) -> Onset<M::Scalar, Q> {
        self.system.run::<Q::Onset>(self.time, &self.start)
    }

    #[cold]
    pub(super) fn outside_domain(&self) -> Error {
        self.system.diagnose(Error::Domain)
    }

    /// Predicts `Q`. `sizes` gives what each component's error is relative to.
    #[inline(always)]
    pub(super) fn answer<Q: Quantity, const R: usize, const C: usize>(
        &self,
        dt: f64,
        sizes: impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
        shape: impl Fn(&Vector<M::Scalar, Q::Size>) -> Matrix<M::Scalar, Len<R>, Len<C>>,
    ) -> Predicted<M::Scalar, R, C> {
        let interval = Interval::new::<M::Scalar>(self.time, dt)?;
        let coefficients = self.system.run::<Q::Series>(self.time, &self.start);
        let mut first = series::evaluate::<_, Q>(&coefficients, interval);
        Unseen::of_series(&self.onset::<Q>(), interval)
            .add_to(&mut first.error, &sizes(&first.value));
        if interval.is_some_and(|interval| !Clock::is_steady(&self.system, interval)) {
            first.error = Vector::filled(num_traits::Float::infinity());
        }
        if self.accuracy.accepts(&first, &sizes(&first.value), &coefficients) {
            return Ok(first.shaped(shape));
        }
        let Some(interval) = interval else { return Err(self.outside_domain().into()) };
        let start = Vector::from_fn(|i| coefficients.at(i));
        match self.climb::<Q>(interval, first, &start, &sizes) {
            Ok(found) => Ok(found.shaped(shape)),
            Err(Refusal { cause, best }) => {
                Err(PredictError { cause, best: best.map(|best| best.shaped(shape)) })
            }
        }
    }

    #[inline(never)]
    fn climb<Q: Quantity>(
        &self,
        interval: Interval,
        series: Found<M::Scalar, Q>,
        start: &Vector<M::Scalar, Q::Size>,
        sizes: &impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
    ) -> Result<Found<M::Scalar, Q>, Refusal<M::Scalar, Q>> {
        let accepts =
            |found: &Found<M::Scalar, Q>| self.accuracy.accepts(found, &sizes(&found.value), start);
        let unseen = Unseen::of_path::<M, Q, N>(self, interval);
        let humble = |mut found: Found<M::Scalar, Q>| {
            unseen.add_to(&mut found.error, &sizes(&found.value));
            found
        };
        let embed = || embedding::evaluate::<M, Q, N>(self, interval).map(humble);
        let mut embedded = if const { Q::Embedding::IS_ASKED } { embed() } else { None };
        if let Some(found) = embedded.filter(accepts) {
            return Ok(found);
        }
        let closed = moments::evaluate::<M, Q, N>(self, interval, sizes).map(humble);
        if let Some(found) = closed.ok().filter(accepts) {
            return Ok(found);
        }
        if const { !Q::Embedding::IS_ASKED } {
            embedded = embed();
            if let Some(found) = embedded.filter(accepts) {
                return Ok(found);
            }
        }

        // Against its own value a wild guess would look no worse than a near miss.
        let badness = |found: &Found<M::Scalar, Q>| {
            found.error.iter().fold(0.0, |sum, error| sum + error.to_double())
        };
        let candidates = [closed.ok(), embedded, Some(series)].into_iter().flatten();
        let best = candidates
            .filter(|found| found.value.is_finite())
            .min_by(|a, b| badness(a).total_cmp(&badness(b)));
        let cause = match closed {
            Err(limit @ Error::StepLimit { .. }) => limit,
            Err(Error::Domain) if best.is_none() => self.outside_domain(),
            _ => Error::NotConverged,
        };
        Err(Refusal { cause, best })
    }
}

pub(super) type Found<T, Q> = Candidate<T, <Q as Quantity>::Size>;

struct Refusal<T: Float, Q: Quantity> {
    cause: Error,
    best: Option<Found<T, Q>>,
}
