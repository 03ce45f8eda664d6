//! The calls of one Gaussian under a budget, each with its last resort.

use super::Budgetable;
use crate::distribution::WeightedGaussian;
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::estimator::ensemble::Linearization;
use crate::estimator::gaussian::{GaussianFilter, GaussianState};
use crate::estimator::{EstimatorState, Metered};
use crate::likelihood::{Pit, Sample};
use crate::linalg::Vector;
use crate::manifold::Reset;
use crate::meter::kalman_operations;
use crate::model::{Model, Sensing, System, operations};
use crate::ode::Interval;
use crate::propagate::{LastResort, Propagator, Variational, Work};
use crate::scalar::Float;
use crate::update::{Innovation, Observations, RelativeGaussian, ScoreUpdate};

impl<M: Model<N>, P: Propagator<M, N>, T: Float, const N: usize> GaussianState<M, P, T, N> {
    #[inline(always)]
    pub(crate) fn predict_metered(
        &mut self,
        propagator: &P,
        system: &System<'_, M, T>,
        interval: Interval,
        end: f64,
        variational: &mut impl Variational<T, N>,
    ) -> Result<Work, Error> {
        match self.predict(propagator, system, interval, end, variational) {
            Err(_) if system.meter.has_cut() => {
                self.predict_as_last_resort(propagator, system, interval, end, variational, 1)
            }
            outcome => outcome,
        }
    }

    /// This is one of `beliefs` that have yet to share the rest of the reserve.
    #[cold]
    #[inline(never)]
    pub(crate) fn predict_as_last_resort<V: Variational<T, N>>(
        &mut self,
        propagator: &P,
        system: &System<'_, M, T>,
        interval: Interval,
        end: f64,
        variational: &mut V,
        beliefs: usize,
    ) -> Result<Work, Error> {
        let last_resort = LastResort::new::<M, T, V, N>(propagator, system, beliefs);
        self.predict(&last_resort, system, interval, end, variational)
    }

    /// A Gaussian sample needs no last resort, since its first Kalman update is one.
    #[inline(always)]
    pub(crate) fn update_metered<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        propagator: &P,
        system: &System<'_, M, T>,
        bounds: Option<&Bounds<T, N>>,
        sample: &Sample<T, Y>,
        pits: &mut [Pit<T>],
    ) -> Result<Innovation<T, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        system.meter.charge(propagator.sensor_operations::<ID, Y>() + kalman_operations(N, Y));
        match self.update::<ID, Y, GAUSSIAN>(propagator, system, bounds, sample, pits) {
            Err(Error::OverBudget) if const { !GAUSSIAN } => {
                self.update_by_score::<ID, Y>(system, bounds, sample, pits)
            }
            outcome => outcome,
        }
    }

    #[cold]
    #[inline(never)]
    fn update_by_score<const ID: usize, const Y: usize>(
        &mut self,
        system: &System<'_, M, T>,
        bounds: Option<&Bounds<T, N>>,
        sample: &Sample<T, Y>,
        pits: &mut [Pit<T>],
    ) -> Result<Innovation<T, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        system.meter.charge(operations::of_expansion::<M, ID, Y, 1>());
        let observations = Observations::new::<M, ID>(sample)?;
        let Linearization { model, system } = self.linearize_at::<ID, Y>(system, &Vector::zeros());
        let prior = self.weighted(T::one());
        let ScoreUpdate { shift, covariance, pits: own, mut innovation } =
            ScoreUpdate::new::<M, ID>(&system, &model, prior.covariance, &observations)?;
        let evidence = self.log_likelihood() + innovation.log_likelihood;
        if !(innovation.nis.is_finite() && evidence.is_finite()) {
            return Err(Error::Diverged);
        }
        pits.iter_mut().zip(own).for_each(|(slot, pit)| *slot = pit);
        if innovation.rejected {
            return Ok(innovation);
        }

        let RelativeGaussian { mut shift, covariance } = RelativeGaussian { shift, covariance }
            .considering(sample.considered, &prior.covariance);
        M::__LAYOUT.to_errors(&mut shift);
        let mut state = *self;
        state.assume(&WeightedGaussian { covariance, ..prior }.moved(
            M::__LAYOUT,
            Reset::WorldFrame,
            &shift,
        ));
        let unbounded = state.mean();
        if !unbounded.is_finite() {
            return Err(Error::Diverged);
        }
        if let Some(bounds) = bounds {
            state.project(bounds);
            innovation.bounded = *state.mean() != *unbounded;
        }
        innovation.warn(state.repair()?);
        state.add_evidence(&innovation);
        *self = state;
        Ok(innovation)
    }
}

impl<M: Model<N>, P: Propagator<M, N> + GaussianFilter, const N: usize> Budgetable<M, N> for P {
    #[inline(always)]
    fn predict_metered(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        state.gaussian.predict_metered(self, system, interval, end, &mut ())
    }

    #[inline(always)]
    fn update_metered<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        state.gaussian.update_metered::<ID, Y, GAUSSIAN>(self, system, bounds, sample, &mut [])
    }

    #[inline(always)]
    fn transition_metered<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        state.gaussian.transition::<ID, (), Metered>(self, system, &mut ())
    }
}
