//! The calls of the particles under a budget.
//!
//! A pass over the particles is paid for before it begins. Paths take longer steps, within a limit, if
//! their own cannot be paid for. Failing that, the call is made on the particles' Gaussian, from which
//! a later call draws them anew.

use super::Particles;
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::estimator::{Budgetable, Estimator, EstimatorState, Metered};
use crate::likelihood::Sample;
use crate::linalg::Size;
use crate::meter::Meter;
use crate::model::{Kernel, Model, Sensing, System, operations};
use crate::ode::Interval;
use crate::propagate::{Carleman, Work};
use crate::tuning;
use crate::update::{Innovation, Observations};

/// The test of a path's stability evaluates the model as often as so many steps, at most.
pub(super) const STABILITY_TEST_STEPS: u32 = 3;

/// Those of one step of Heun's scheme on one path, which evaluates the model three times.
pub(super) const fn path_step_operations<M: Model<N>, const N: usize>() -> usize {
    3 * M::Coefficients::OPERATIONS + 12 * N + M::Noises::LEN * tuning::DRAW_OPERATIONS
}

/// Those of drawing or resampling one particle, and of its part in the mean and the covariance.
const fn upkeep_operations(n: usize) -> usize {
    n * (2 * n + tuning::DRAW_OPERATIONS)
}

/// Pays for `paths` paths, and returns their steps: the `wanted` ones, or fewer within the limit.
#[inline(always)]
pub(super) fn pay_for_paths<M: Model<N>, const N: usize>(
    meter: Meter<'_>,
    paths: usize,
    wanted: u32,
) -> Result<u32, Error> {
    let each = paths.saturating_mul(path_step_operations::<M, N>());
    let pays =
        |steps: &u32| meter.pay_for(steps.saturating_add(STABILITY_TEST_STEPS), each).is_ok();
    let mut choices = (tuning::LEAST_EIGHTHS_OF_PATH_STEPS..=8).rev();
    let steps = |eighths: u64| (u64::from(wanted) * eighths).div_ceil(8) as u32;
    choices.find_map(|eighths| Some(steps(eighths)).filter(pays)).ok_or(Error::OverBudget)
}

impl<M: Model<N>, const K: usize, const N: usize> Budgetable<M, N> for Particles<K> {
    fn predict_metered(
        &self,
        EstimatorState { gaussian, ensemble }: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        let each = if M::__IS_STATIC { 0 } else { upkeep_operations(N) };
        let state = EstimatorState { gaussian: &mut *gaussian, ensemble: &mut *ensemble };
        match system
            .meter
            .pay_for(K as u32, each)
            .and_then(|()| self.__predict(state, system, interval, end))
        {
            Err(_) if system.meter.has_cut() => {
                let work =
                    gaussian.predict_metered(&Carleman::new(), system, interval, end, &mut ())?;
                ensemble.discard();
                Ok(work)
            }
            outcome => outcome,
        }
    }

    fn update_metered<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        EstimatorState { gaussian, ensemble }: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let mut each = operations::of_expansion::<M, ID, Y, 1>()
            + upkeep_operations(N)
            + 4 * Y * Y
            + tuning::DRAW_OPERATIONS;
        if const { !GAUSSIAN } {
            // The sample, and a tail on each side of it.
            let observations = Observations::new::<M, ID>(sample)?;
            each += observations
                .outputs()
                .map(|a| 3 * observations.observation(a).operations())
                .sum::<usize>();
        }
        let state = EstimatorState { gaussian: &mut *gaussian, ensemble: &mut *ensemble };
        let weighed = if sample.components() == 0 { 0 } else { K as u32 };
        let paid = system.meter.pay_for(weighed, each);
        match paid.and_then(|()| self.__update::<ID, Y, GAUSSIAN>(state, system, bounds, sample)) {
            Err(Error::OverBudget) => {
                let innovation = gaussian.update_metered::<ID, Y, GAUSSIAN>(
                    &Carleman::new(),
                    system,
                    bounds,
                    sample,
                    &mut [],
                )?;
                if innovation.accepted() > 0 {
                    ensemble.discard();
                }
                Ok(innovation)
            }
            outcome => outcome,
        }
    }

    fn transition_metered<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        let each = operations::of_expansion::<M, ID, N, 1>() + 2 * upkeep_operations(N);
        if system.meter.pay_for(K as u32, each).is_ok() {
            return self.__transition::<ID>(state, system);
        }
        let work =
            state.gaussian.transition::<ID, (), Metered>(&Carleman::new(), system, &mut ())?;
        state.ensemble.discard();
        Ok(work)
    }
}
