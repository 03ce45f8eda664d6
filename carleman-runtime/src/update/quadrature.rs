//! Moment matching by quadrature, as in assumed density filtering (Maybeck, 1982, chapter 12), for a
//! likelihood that is not Gaussian: counts, heavy tails and intervals.
//!
//! The mean and the covariance become those of p(y | x) N(x; m, P), for one output after another. No
//! propagator expands the sensor here, so all give the same result from the same Gaussian.

use num_traits::{Float as _, One, Zero};

use super::observations::Observations;
use super::problem::Problem;
use super::tilted::{ScalarSensor, TiltedQuadrature};
use super::{RelativeGaussian, Update, Updater};
use crate::covariance::{Covariance, ErrorChange, cancellation_error};
use crate::error::Error;
use crate::likelihood::Pit;
use crate::linalg::{Len, Square, Vector};
use crate::manifold::Layout;
use crate::model::{LinearModel, Model, Sensing, operations};
use crate::propagate::Propagator;
use crate::quadrature::NodePrice;
use crate::scalar::Real;
use crate::warnings::Fallback;

/// The update by the sample's own likelihood.
pub(super) struct MomentMatching<'a, T> {
    /// Receives each output's probability integral transform, given those before it, if it has room.
    pub(super) pits: &'a mut [Pit<T>],
}

impl<S: Real, const N: usize, const Y: usize> Updater<S, N, Y> for MomentMatching<'_, S::Float> {
    #[inline(never)]
    fn update<M: Model<N> + Sensing<ID, Y>, P: Propagator<M, N>, const ID: usize>(
        &mut self,
        problem: &Problem<'_, M, P, S, ID, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error> {
        let Problem { system, time, belief, sample, .. } = *problem;
        let (observations, mean) = (Observations::new::<M, ID>(sample)?, belief.mean::<N>());
        let central = LinearModel::<S, N, Y>::at::<M, ID>(system, time, &mean);
        observations.check_noise(&central.noise.values())?;
        let (mut current, mut log_likelihood) = (problem.prior(), S::zeroed());
        let (mut pits, mut is_inaccurate) = ([Pit::empty(); Y], false);
        let mut error = ErrorChange::adding(S::Float::zero());
        let kernel = match M::__LAYOUT.spatial {
            0 => operations::of_expansion::<M, ID, Y, 1>(),
            _ => operations::of_expansion::<M, ID, Y, 2>(),
        };
        let price = NodePrice { meter: system.meter, operations: kernel + N * (N + 4) + 4 * Y * Y };
        // A sensor that is linear in the errors is taken as linear in the rotation vectors.
        let curved = if M::LINEAR { Layout::PLAIN } else { M::__LAYOUT };
        for a in observations.outputs() {
            if !central.expected.at(a).value().is_finite() {
                return Err(Error::Domain);
            }
            let (centre, observation) = (mean + current.shift, observations.observation(a));
            let point = |offset: &_| curved.errors_at(&centre, offset, &current.covariance);
            let at = |point: &_| {
                let mut model = LinearModel::<S, N, Y>::at::<M, ID>(system, time, point);
                if !M::LINEAR {
                    M::LAYOUT.to_rotation_vectors(&mut model.expected);
                }
                model
            };
            let outputs = |model: &_| {
                observations.sensor_outputs::<M, S, ID, N>(model, system.output_nominal())
            };
            let sensor = ScalarSensor {
                evaluate: &|offset| outputs(&at(&point(offset))).at(a),
                gradient: &|offset| {
                    let (point, model) = (point(offset), at(&point(offset)));
                    let (outputs, columns) = (outputs(&model), model.jacobian.transpose());
                    let own = Vector::from_fn(|i| outputs.decorrelated_change(a, columns.row(i)));
                    curved.gradient_in_nominal_frame(own, &point)
                },
                states: [M::NONLINEAR_STATES, M::NOISE_STATES],
                price,
            };
            // The products with the covariance, which end each output.
            system.meter.pay(3 * N * N * (N + 8))?;
            let mut quadrature = TiltedQuadrature::new(&sensor, &current.covariance, &observation);
            let tilted = quadrature.within_budget(|own| own.posterior(&observation))?;
            let tilted = tilted.ok_or(Error::Impossible)?;
            // A gradient needs no scores.
            if let Some(pit) = pits.get_mut(a).filter(|_| !S::HAS_DERIVATIVES) {
                let log_likelihood = tilted.log_likelihood.value();
                *pit = quadrature.within_budget(|own| own.pit(&observation, log_likelihood))?;
            }
            let h = central.jacobian.row(a);
            error = error.and(error_change(&h, &current.covariance, &tilted.covariance));
            current = RelativeGaussian {
                shift: curved.step_from(&current.shift, current.shift + tilted.shift),
                covariance: tilted.covariance,
            };
            log_likelihood = log_likelihood + tilted.log_likelihood;
            is_inaccurate |= tilted.is_inaccurate;
        }
        let scored = if S::HAS_DERIVATIVES { &[][..] } else { &pits };
        let mut innovation = observations.innovation(scored, log_likelihood.value());
        innovation.warn(Fallback::Doubtful.when(is_inaccurate && !innovation.rejected));
        self.pits.iter_mut().zip(pits).for_each(|(slot, pit)| *slot = pit);
        *covariance = Covariance::from_matrix(&current.covariance);
        Ok(Update {
            shift: current.shift,
            log_likelihood,
            nis: S::lift(innovation.nis),
            error,
            innovation,
        })
    }
}

/// As for a Kalman update that changes the variance along `h` by as much.
fn error_change<S: Real, const N: usize>(
    h: &Vector<S, Len<N>>,
    prior: &Square<S, Len<N>>,
    posterior: &Square<S, Len<N>>,
) -> ErrorChange<S::Float> {
    let [before, after] = [prior, posterior].map(|matrix| h.dot(&matrix.apply(h)).value());
    if !(after < before && before > S::Float::zero()) {
        return ErrorChange::adding(S::Float::zero());
    }
    let size = h.sparse_dot(|s| h.at(s) * posterior.at(s, s)).value();
    let (after, least) = (after.max(S::Float::epsilon() * size), S::Float::zero());
    let replaced = (S::Float::one() - after / before).max(least);
    ErrorChange { added: cancellation_error(size, after) * replaced, replaced }
}
