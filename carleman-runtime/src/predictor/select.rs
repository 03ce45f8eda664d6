//! Tries the methods from the cheapest on, until the estimated error of one is within tolerance.

use super::prediction::PredictError;
use super::problem::{CandidateFor, InitialValueProblem};
use super::tail_probability::TailProbability;
use super::{Predicted, embedding, moments, series};
use crate::error::Error;
use crate::linalg::{Len, Matrix, Vector};
use crate::model::{Embedding, Model, Quantity, TimeEvents};
use crate::ode::Interval;
use crate::scalar::Float;

impl<M: Model<N>, const N: usize> InitialValueProblem<'_, M, N> {
    /// Predicts `Q`. `sizes` gives what each component's error is relative to.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn solve<Q: Quantity, const R: usize, const C: usize>(
        &self,
        dt: f64,
        sizes: impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
        shape: impl Fn(&Vector<M::Scalar, Q::Size>) -> Matrix<M::Scalar, Len<R>, Len<C>>,
    ) -> Predicted<M::Scalar, R, C> {
        let interval = Interval::new::<M::Scalar>(self.time, dt)?;
        let coefficients = self.system.run::<Q::Series>(self.time, &self.start);
        let mut first =
            series::evaluate::<_, Q>(&coefficients, &self.width_series::<Q>(), interval, &sizes);
        if interval.is_some_and(|interval| !TimeEvents::none_within(&self.system, interval)) {
            first.error = Vector::filled(num_traits::Float::infinity());
        }
        if self.acceptance.accepts(&first, &sizes(&first.value), &coefficients) {
            return Ok(first.shaped(shape));
        }
        let Some(interval) = interval else { return Err(self.outside_domain().into()) };
        let start = Vector::from_fn(|i| coefficients.at(i));
        match self.solve_beyond_series::<Q>(interval, first, &start, &sizes) {
            Ok(candidate) => Ok(candidate.shaped(shape)),
            Err(Unsolved { cause, best }) => {
                Err(PredictError { cause, best: best.map(|best| best.shaped(shape)) })
            }
        }
    }

    #[inline(never)]
    fn solve_beyond_series<Q: Quantity>(
        &self,
        interval: Interval,
        series: CandidateFor<M::Scalar, Q>,
        start: &Vector<M::Scalar, Q::Size>,
        sizes: &impl Fn(&Vector<M::Scalar, Q::Size>) -> Vector<M::Scalar, Q::Size>,
    ) -> Result<CandidateFor<M::Scalar, Q>, Unsolved<M::Scalar, Q>> {
        let accepts = |candidate: &CandidateFor<M::Scalar, Q>| {
            self.acceptance.accepts(candidate, &sizes(&candidate.value), start)
        };
        let tail = TailProbability::along_path::<M, Q, N>(self, interval);
        let with_tail = |mut candidate: CandidateFor<M::Scalar, Q>| {
            tail.add_to(&mut candidate.error, &sizes(&candidate.value));
            candidate
        };
        let embed = || embedding::evaluate::<M, Q, N>(self, interval).map(with_tail);
        let mut embedded = if const { Q::Embedding::IS_REQUESTED } { embed() } else { None };
        if let Some(candidate) = embedded.filter(accepts) {
            return Ok(candidate);
        }
        let closure = moments::evaluate::<M, Q, N>(self, interval, sizes).map(with_tail);
        if let Some(candidate) = closure.ok().filter(accepts) {
            return Ok(candidate);
        }
        if const { !Q::Embedding::IS_REQUESTED } {
            embedded = embed();
            if let Some(candidate) = embedded.filter(accepts) {
                return Ok(candidate);
            }
        }

        // The absolute error decides, since the relative one would favour a value that is far too large.
        let total_error = |candidate: &CandidateFor<M::Scalar, Q>| {
            candidate.error.iter().fold(0.0, |sum, error| sum + error.to_double())
        };
        let candidates = [closure.ok(), embedded, Some(series)].into_iter().flatten();
        let best = candidates
            .filter(|candidate| candidate.value.is_finite())
            .min_by(|a, b| total_error(a).total_cmp(&total_error(b)));
        let cause = match closure {
            Err(limit @ Error::StepLimit { .. }) => limit,
            Err(Error::Domain) if best.is_none() => self.outside_domain(),
            _ => Error::NotConverged,
        };
        Err(Unsolved { cause, best })
    }
}

/// Why no method was within tolerance, and the nearest.
struct Unsolved<T: Float, Q: Quantity> {
    cause: Error,
    best: Option<CandidateFor<T, Q>>,
}
