//! Correcting by a sample's own likelihood: for counts, heavy tails and intervals.
//!
//! The belief's mean and covariance become those of the posterior, one output after another. No
//! method expands the sensor here, so all give the same result from the same Gaussian.

use super::data::Data;
use super::request::{Guess, Step};
use super::track::GaussianState;
use crate::error::Error;
use crate::estimator::Bounds;
use crate::likelihood::Pit;
use crate::linalg::{Len, Size, Vector, definite};
use crate::model::{LinearModel, Model, Role, Sensing, System, check};
use crate::scalar::{Real, rounding};
use crate::update::Innovation;
use crate::update::tilted::{ScalarSensor, TiltedQuadrature};
use crate::warnings::{Fallback, Warnings};

/// What a correction reports, and where each output fell, given those before it.
#[derive(Clone, Copy)]
pub(crate) struct Ranked<T, const Y: usize> {
    pub(crate) innovation: Innovation<T, Y>,
    pub(crate) ranks: [Pit<T>; Y],
}

/// What a sample would do to a track.
struct Verdict<S: Real, const N: usize, const Y: usize> {
    guess: Guess<S, N>,
    log_likelihood: S,
    ranks: [Pit<S::Float>; Y],
    warnings: Warnings,
}

impl<S: Real, Z: Size, R: Size, const N: usize> GaussianState<S, Z, R, N> {
    #[inline(never)]
    pub(crate) fn correct_by_law<M: Model<N> + Sensing<ID, Y>, const ID: usize, const Y: usize>(
        &mut self,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        data: &Data<'_, S::Float, Y>,
    ) -> Result<Ranked<S::Float, Y>, Error> {
        let (moments, components) = (&self.belief.moments.values, data.sample.components());
        let system = self.placed(system)?.with_output_nominal::<ID, N, Y>(self.time, moments);
        check::in_debug(&system, Role::Sensor(ID), self.time, moments)?;
        let verdict =
            self.judge::<M, ID, Y>(&system, data).map_err(|error| system.diagnose(error))?;
        let mut track = *self;
        let innovation = track.apply(&verdict.step(data), bounds, components)?;
        if !(M::__LAYOUT.is_plain() || innovation.rejected) && components > 0 {
            track.fold::<M, _>(&mut ())?;
        }
        *self = track;
        Ok(Ranked { innovation, ranks: verdict.ranks })
    }

    fn judge<M: Model<N> + Sensing<ID, Y>, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        data: &Data<'_, S::Float, Y>,
    ) -> Result<Verdict<S, N, Y>, Error> {
        let (mean, prior) = (self.belief.mean::<N>(), self.belief.covariance::<N>());
        let central = LinearModel::<S, N, Y>::at::<M, ID>(system, self.time, &mean);
        data.check_noise(&central.noise.values())?;
        let mut verdict = Verdict {
            guess: Guess { shift: Vector::zeros(), covariance: prior },
            log_likelihood: S::zeroed(),
            ranks: [Pit::empty(); Y],
            warnings: Warnings::NONE,
        };
        for a in data.outputs() {
            let (Guess { shift, covariance }, datum) = (verdict.guess, data.datum(a));
            let signal = |offset: &Vector<S, Len<N>>| {
                let sensed = LinearModel::<S, N, Y>::at::<M, ID>(
                    system,
                    self.time,
                    &(mean + shift + *offset),
                );
                data.signals::<M, S, ID, N>(&sensed, system.output_nominal()).at(a)
            };
            let slope = |offset: &Vector<S, Len<N>>| {
                let sensed = LinearModel::<S, N, Y>::at::<M, ID>(
                    system,
                    self.time,
                    &(mean + shift + *offset),
                );
                let (signals, columns) = (
                    data.signals::<M, S, ID, N>(&sensed, system.output_nominal()),
                    sensed.slope.transpose(),
                );
                Vector::from_fn(|i| signals.follow(a, columns.row(i)))
            };
            if !num_traits::Float::is_finite(central.expected.at(a).value()) {
                return Err(Error::Domain);
            }
            let output = ScalarSensor {
                evaluate: &signal,
                gradient: &slope,
                states: [M::NONLINEAR_STATES, M::NOISE_STATES],
            };
            let frame = TiltedQuadrature::new(&output, &covariance, &datum);
            let posterior = frame.posterior(&datum).ok_or(Error::Impossible)?;
            // A gradient needs no ranks.
            if let Some(rank) = verdict.ranks.get_mut(a).filter(|_| !S::HAS_DERIVATIVES) {
                *rank = frame.pit(&datum, posterior.log_likelihood.value());
            }
            verdict.guess =
                Guess { shift: shift + posterior.shift, covariance: posterior.covariance };
            verdict.log_likelihood = verdict.log_likelihood + posterior.log_likelihood;
            verdict.warnings = verdict.warnings | Fallback::Doubtful.when(posterior.is_inaccurate);
        }
        let allowance = |i| prior.at(i, i).value() * rounding(crate::tuning::REPAIR_ROUNDINGS * N);
        verdict.warnings |= definite::repair(&mut verdict.guess.covariance, allowance)?;
        Ok(verdict)
    }
}

impl<S: Real, const N: usize, const Y: usize> Verdict<S, N, Y> {
    fn step(&self, data: &Data<'_, S::Float, Y>) -> Step<S, N, Y> {
        let ranks = if S::HAS_DERIVATIVES { &[][..] } else { &self.ranks };
        let innovation = data.innovation(ranks, self.log_likelihood.value());
        let warnings = if innovation.rejected { Warnings::NONE } else { self.warnings };
        let Guess { shift, covariance } = self.guess;
        let innovation = Innovation { warnings, fallback: warnings.greatest(), ..innovation };
        Step { shift, covariance, log_likelihood: self.log_likelihood, innovation }
    }
}
