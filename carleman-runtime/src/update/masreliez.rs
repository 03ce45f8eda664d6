//! The score-function update (Masreliez, 1975), for a likelihood that is not Gaussian when the call
//! cannot pay for a quadrature.
//!
//! With the sensor linearized as h x, and p(y) the forecast's density as a function of h m:
//!
//! m ← m + P hᵀ g,  P ← P − P hᵀ G h P,  where g = ∂ ln p(y) and G = −∂² ln p(y).
//!
//! That is exact if p(y) is. Here p(y) is taken from the likelihood's own family, which is exact for an
//! interval with normal noise. G is held between zero and what a normal sample would give.

use super::innovation::Innovation;
use super::observations::Observations;
use crate::error::Error;
use crate::likelihood::{Likelihood, Observation, Pit, SensorOutput};
use crate::linalg::{Len, Square, Vector};
use crate::meter::kalman_operations;
use crate::model::{LinearModel, Model, Sensing, System};
use crate::scalar::{Float, larger, smaller};
use crate::tuning;

/// The posterior, not yet checked, and how the sample compared with its forecast.
pub(crate) struct ScoreUpdate<T: Float, const N: usize, const Y: usize> {
    pub(crate) shift: Vector<T, Len<N>>,
    pub(crate) covariance: Square<T, Len<N>>,
    pub(crate) pits: [Pit<T>; Y],
    pub(crate) innovation: Innovation<T, Y>,
}

/// ln p(y), with g and G.
struct ForecastScore<T> {
    log_likelihood: T,
    gradient: T,
    information: T,
}

impl<T: Float, const N: usize, const Y: usize> ScoreUpdate<T, N, Y> {
    /// Takes one output after another. `model` is the sensor's tangent at the mean.
    pub(crate) fn new<M: Model<N> + Sensing<ID, Y>, const ID: usize>(
        system: &System<'_, M, T>,
        model: &LinearModel<T, N, Y>,
        mut covariance: Square<T, Len<N>>,
        observations: &Observations<'_, T, Y>,
    ) -> Result<Self, Error> {
        system.meter.charge(kalman_operations(N, Y));
        let outputs = observations.sensor_outputs::<M, T, ID, N>(model, system.output_nominal());
        let (columns, mut shift) = (model.jacobian.transpose(), Vector::zeros());
        let (mut pits, mut log_likelihood) = ([Pit::empty(); Y], T::zero());
        for (a, pit) in pits.iter_mut().enumerate().filter(|(a, _)| observations.sample.has(*a)) {
            let h =
                Vector::<T, Len<N>>::from_fn(|i| outputs.decorrelated_change(a, columns.row(i)));
            let (cross, own) = (covariance.apply(&h), outputs.at(a));
            let (variance, value) = (h.dot(&cross), own.value + h.dot(&shift));
            if !(variance.is_finite() && value.is_finite()) {
                return Err(Error::Domain);
            }
            let observation = observations.observation(a);
            let forecast =
                M::FAMILY.forecast(SensorOutput { value, ..own }, larger(variance, T::zero()));
            system.meter.charge(3 * observation.operations());
            let score = ForecastScore::new(&observation, forecast).ok_or(Error::Impossible)?;
            *pit = Pit::new(&observation, score.log_likelihood, forecast.value, &|tail| {
                system.meter.charge(tail.operations());
                tail.log_likelihood(forecast)
            });
            log_likelihood = log_likelihood + score.log_likelihood;
            if variance > T::zero() {
                let most = T::constant(tuning::GREATEST_SCORE_REDUCTION) / variance;
                shift.add_multiple(score.gradient, &cross);
                covariance =
                    covariance - Square::outer(&cross).times(smaller(score.information, most));
            }
        }
        Ok(Self {
            shift,
            covariance,
            pits,
            innovation: observations.innovation(&pits, log_likelihood),
        })
    }
}

impl<T: Float> ForecastScore<T> {
    /// By central differences. `None` if the forecast rules the observation out.
    fn new(observation: &Observation<T>, forecast: SensorOutput<T>) -> Option<Self> {
        let deviation = observation.family.deviation(forecast);
        // The rate of a count must stay above zero.
        let is_count = observation.family.is_count();
        let scale = if is_count { smaller(deviation, forecast.value) } else { deviation };
        let step = scale * T::constant(tuning::SCORE_DIFFERENCE_STEP);
        let [below, middle, above] = [-step, T::zero(), step].map(|offset| {
            observation.log_likelihood(SensorOutput { value: forecast.value + offset, ..forecast })
        });
        let information = ((middle - below) + (middle - above)) / (step * step);
        middle.is_finite().then(|| Self {
            log_likelihood: middle,
            gradient: (above - below) / (step + step),
            information: smaller(larger(information, T::zero()), (deviation * deviation).recip()),
        })
    }
}
