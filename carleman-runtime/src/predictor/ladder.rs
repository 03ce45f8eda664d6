//! Trying each way to predict, from the cheapest on, until one is within tolerance.

use super::prediction::PredictError;
use super::question::{Found, Question};
use super::sight::Unseen;
use super::{Predicted, embedding, moments, series};
use crate::error::Error;
use crate::linalg::{Len, Matrix, Vector};
use crate::model::{Embedding, Model, Quantity, TimeEvents};
use crate::ode::Interval;
use crate::scalar::Float;

impl<M: Model<N>, const N: usize> Question<'_, M, N> {
    /// Predicts `Q`. `sizes` gives what each component's error is relative to.
    #[cfg_attr(not(debug_assertions), inline(always))]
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
        if interval.is_some_and(|interval| !TimeEvents::none_within(&self.system, interval)) {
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
        let mut embedded = if const { Q::Embedding::IS_REQUESTED } { embed() } else { None };
        if let Some(found) = embedded.filter(accepts) {
            return Ok(found);
        }
        let closed = moments::evaluate::<M, Q, N>(self, interval, sizes).map(humble);
        if let Some(found) = closed.ok().filter(accepts) {
            return Ok(found);
        }
        if const { !Q::Embedding::IS_REQUESTED } {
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

struct Refusal<T: Float, Q: Quantity> {
    cause: Error,
    best: Option<Found<T, Q>>,
}
