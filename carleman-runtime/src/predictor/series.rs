//! The Taylor series of an expectation in time (Cacace, Cusimano, Germani and Palumbo, 2016):
//! E[φ(x(t + Δ))] = Σ Lⁱφ(x) Δⁱ / i!, where L is the generator of the SDE.
//!
//! The ratio test estimates the remainder, as that of a geometric series.

use core::fmt;

use nalgebra::SVector;

use super::prediction::{PredictError, Source};
use super::problem::{
    Acceptance, Candidate, CandidateFor, InitialValueProblem, SeriesCoefficients, WidthSeries,
};
use super::tail_probability::TailProbability;
use super::{Predicted, as_column, magnitudes};
use crate::error::Error;
use crate::linalg::{Len, Size, Vector, increment};
use crate::model::{Kernel, Model, Quantity, Tail, TimeEvents};
use crate::ode::Interval;
use crate::scalar::{Float, larger, smaller};
use crate::tuning;

/// The first `order` coefficients of the mean's series at one point, for any number of horizons.
///
/// ```
/// use carleman_runtime::prelude::*;
///
/// struct Decay;
///
/// #[sde_model(order = 8)]
/// impl Decay {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [-x] }
/// }
///
/// let series = Decay.predictor().series([1.0])?;
/// assert_eq!(series.coefficient(2)?[0], -1.0);
/// assert_eq!(series.truncated(2, 0.5)?[0], 0.625);
/// assert!(series.mean(0.5).is_ok());
/// assert!(series.mean(5.0).is_err());
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("Taylor", "Ito_Taylor"))]
pub struct Series<M: Model<N>, const N: usize> {
    coefficients: SeriesCoefficients<M::Scalar, M::Mean>,
    width_series: WidthSeries<M::Scalar, M::Mean>,
    acceptance: Acceptance<M::Scalar>,
    /// How long it is until a branch on the time changes, if the model has any.
    horizon: Vector<f64, M::Limits>,
}

impl<M: Model<N>, const N: usize> Series<M, N> {
    const ORDER: usize = <<M::Mean as Quantity>::Series as Kernel>::Output::LEN / N - 1;

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(
        coefficients: SeriesCoefficients<M::Scalar, M::Mean>,
        problem: &InitialValueProblem<'_, M, N>,
    ) -> Self {
        let (width_series, acceptance) = (problem.width_series::<M::Mean>(), problem.acceptance);
        let mut horizon = Vector::filled(f64::INFINITY);
        if const { TimeEvents::<M, M::Scalar>::EXISTS } {
            let (clock, time) = (TimeEvents::new(&problem.system), problem.time);
            let mut ends = tuning::SERIES_EVENT_HORIZONS.into_iter();
            let switch = ends.find_map(|length| clock.next_switch(time, time + length));
            horizon = Vector::filled(switch.map_or(f64::INFINITY, |switch| switch - time));
        }
        Self { coefficients, width_series, acceptance, horizon }
    }

    /// The number of coefficients.
    pub const fn order(&self) -> usize {
        Self::ORDER
    }

    /// Qᵢ, the derivative of order `i + 1` of the mean in time.
    ///
    /// # Errors
    /// [`Error::Order`] unless `i` is below the order.
    #[inline]
    pub fn coefficient(&self, i: usize) -> Result<SVector<M::Scalar, N>, Error> {
        if i >= Self::ORDER {
            return Err(Error::Order { available: Self::ORDER });
        }
        Ok(Vector::from_fn(|state| self.coefficients.at((i + 1) * N + state)).to_nalgebra())
    }

    /// The sum of the first `terms` terms at the horizon `dt`, whether it has converged or not.
    ///
    /// # Errors
    /// [`Error::Order`] for more terms than the order, [`Error::TimeReversed`] or
    /// [`Error::NotFinite`] for a bad horizon, and [`Error::NotConverged`] on overflow.
    #[inline]
    pub fn truncated(&self, terms: usize, dt: f64) -> Result<SVector<M::Scalar, N>, Error> {
        if terms > Self::ORDER {
            return Err(Error::Order { available: Self::ORDER });
        }
        let span = Interval::new::<M::Scalar>(0.0, dt)?.map_or(num_traits::zero(), Interval::span);
        let change: Vector<_, Len<N>> = increment(&self.coefficients, terms, span);
        let sum = Vector::from_fn(|i| self.coefficients.at(i) + change.at(i));
        if sum.is_finite() { Ok(sum.to_nalgebra()) } else { Err(Error::NotConverged) }
    }

    /// The sum of all terms at the horizon `dt`, if it is within the predictor's tolerance.
    ///
    /// # Errors
    /// [`Error::NotConverged`] with the sum as the best value, or an error for a bad horizon.
    #[inline]
    pub fn mean(&self, dt: f64) -> Predicted<M::Scalar, N> {
        let interval = Interval::new::<M::Scalar>(0.0, dt)?;
        let mut candidate =
            evaluate::<_, M::Mean>(&self.coefficients, &self.width_series, interval, magnitudes);
        if self.horizon.first().is_some_and(|horizon| dt > *horizon) {
            candidate.error = Vector::filled(num_traits::Float::infinity());
        }
        let prediction = candidate.shaped(as_column);
        if self.acceptance.accepts(&candidate, &magnitudes(&candidate.value), &self.coefficients) {
            Ok(prediction)
        } else {
            Err(PredictError {
                cause: Error::NotConverged,
                best: candidate.value.is_finite().then_some(prediction),
            })
        }
    }
}

impl<M: Model<N>, const N: usize> Clone for Series<M, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, const N: usize> Copy for Series<M, N> {}

impl<M: Model<N>, const N: usize> fmt::Debug for Series<M, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Series").field(&self.coefficients.as_chunks::<N>().0).finish()
    }
}

/// Sums the series and estimates its error. `sizes` gives what the tail probability is relative to.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn evaluate<T: Float, Q: Quantity>(
    coefficients: &SeriesCoefficients<T, Q>,
    width_series: &WidthSeries<T, Q>,
    interval: Option<Interval>,
    sizes: impl Fn(&Vector<T, Q::Size>) -> Vector<T, Q::Size>,
) -> CandidateFor<T, Q> {
    let start = Vector::from_fn(|k| coefficients.at(k));
    let Some(span) = interval.map(Interval::span::<T>) else {
        return Candidate { value: start, error: Vector::zeros(), source: Source::Series };
    };
    let order = <Q::Series as Kernel>::Output::LEN / Q::Size::LEN - 1;
    let mut error = Vector::from_fn(|k| {
        let (mut weight, mut total, mut last) = (T::one(), start.at(k).abs(), [T::zero(); 4]);
        for i in 1..=order {
            weight = weight * (span * T::from_count(i as u32).recip());
            let term = (coefficients.at(i * Q::Size::LEN + k) * weight).abs();
            total = total + term;
            last = [term, last[0], last[1], last[2]];
        }
        let is_equilibrium =
            || (1..=order).all(|i| coefficients.at(i * Q::Size::LEN + k).is_zero());
        let remainder = match Q::TAILS.get(k) {
            Some(Tail::Zero) => T::zero(),
            Some(Tail::ZeroAtEquilibrium) if is_equilibrium() => T::zero(),
            _ => remainder(order, last),
        };
        remainder + T::epsilon() * total
    });
    let value = start + increment(coefficients, order, span);
    TailProbability::from_series(width_series, span).add_to(&mut error, &sizes(&value));
    Candidate { value, error, source: Source::Series }
}

/// Estimates the remainder of a series from the sizes of its last terms, the latest first.
///
/// Terms are taken in pairs, since one may be zero by chance or by symmetry. Terms that are all
/// zero or still growing are no evidence, however small.
#[cfg_attr(not(debug_assertions), inline(always))]
fn remainder<T: Float>(order: usize, [last, second, third, fourth]: [T; 4]) -> T {
    let (ratio, falling) = match order {
        0 | 1 => return T::infinity(),
        2 => (last / second, last > T::zero()),
        3 => (
            larger((last + second) / (second + third), (last / third).sqrt()),
            last <= second || second == T::zero(),
        ),
        _ => (((last + second) / (third + fourth)).sqrt(), last <= larger(second, third)),
    };
    if !(falling && last + second > T::zero() && ratio < T::constant(tuning::SERIES_MAX_RATIO)) {
        return T::infinity();
    }
    let next_ratio = smaller(T::one(), T::constant(tuning::SERIES_RATIO_SAFETY) * ratio);
    larger(last, ratio * second) * next_ratio / (T::one() - ratio)
}
