//! The measurement update of one Gaussian: an updater's posterior is checked, and only then stored.

use core::hint::cold_path;

use super::{GaussianState, Injected};
use crate::covariance::Covariance;
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::likelihood::{Pit, Sample};
use crate::linalg::{Len, Vector, is_large, unrolled};
use crate::manifold::{Reset, SecondOrderInflation, explained_share};
use crate::model::{Model, Sensing, System, has};
use crate::propagate::Propagator;
use crate::propagate::wide::AuxiliaryMoments;
use crate::scalar::{Number, Real};
use crate::tuning;
use crate::update::{Innovation, Problem, Update};
use crate::warnings::{Fallback, Warnings};

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    /// Takes a sample of the sensor `ID`. One whose likelihood is not `GAUSSIAN` fills `pits`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        propagator: &P,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: &Sample<S::Float, Y>,
        pits: &mut [Pit<S::Float>],
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let system = &self.system_for::<ID, Y>(system)?;
        if const { GAUSSIAN } {
            sample.check::<M, ID>()?;
            let (time, belief) = (self.time, &self.belief);
            let problem = Problem::<M, P, S, ID, N, Y> { propagator, system, time, belief, sample };
            let (covariance, mut is_inflated) = (&mut P::Covariance::<S>::zero(), false);
            covariance.load(belief.slots::<N>());
            loop {
                let update = problem
                    .solve_if_nearly_linear(covariance)
                    .map_err(|error| system.diagnose(error))?;
                // As a constant, so that an EKF neither compiles nor links the rest.
                if const { Problem::<M, P, S, ID, N, Y>::IS_ALWAYS_NEARLY_LINEAR } {
                    let update = update.as_ref().ok_or(Error::Diverged)?;
                    if is_inflated || !self.inflate_prior::<ID, Y>(update, covariance) {
                        return self.accept(system, update, covariance, bounds);
                    }
                    is_inflated = true;
                    continue;
                }
                match &update {
                    Some(update) if !self.inflate_prior::<ID, Y>(update, covariance) => {
                        return self.accept(system, update, covariance, bounds);
                    }
                    _ => break,
                }
            }
            cold_path();
        }
        // Copies, so that the usual update keeps the originals in registers.
        self.update_out_of_line::<ID, Y, GAUSSIAN>(
            propagator,
            system.clone(),
            bounds,
            *sample,
            pits,
        )
    }

    #[inline(never)]
    fn update_out_of_line<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        propagator: &P,
        system: System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: Sample<S::Float, Y>,
        pits: &mut [Pit<S::Float>],
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let (system, time, sample) = (&system, self.time, &sample);
        let mut solve = |belief: &_, covariance: &mut _| {
            let problem = Problem::<M, P, S, ID, N, Y> { propagator, system, time, belief, sample };
            problem.solve::<GAUSSIAN>(covariance, pits).map_err(|error| system.diagnose(error))
        };
        let mut covariance = self.covariance();
        let mut solution = solve(&self.belief, &mut covariance)?;
        if GAUSSIAN && self.inflate_prior::<ID, Y>(&solution.update, &mut covariance) {
            let mut belief = self.belief;
            belief.store::<N>(covariance.slots());
            solution = solve(&belief, &mut covariance)?;
        }
        let innovation = self.accept(system, &solution.update, &mut covariance, bounds)?;
        // They do not follow the reset of a rotation in space.
        if let Some(moments) = solution.auxiliary.filter(|_| M::__LAYOUT.spatial == 0) {
            AuxiliaryMoments::<M, N>::copy(&moments, &mut self.belief.moments.values);
            self.belief.has_auxiliary = true;
        }
        Ok(innovation)
    }

    /// An EKF is too inexact for the second-order inflation to matter, unless it measures a rotation.
    const fn may_inflate<const ID: usize, const Y: usize>() -> bool
    where
        M: Sensing<ID, Y>,
    {
        M::__LAYOUT.spatial != 0 && (P::SENSOR_DEGREE > 1 || M::LAYOUT.spatial != 0)
    }

    /// Whether the update has turned a rotation so far that it must be redone. If so, `covariance` goes
    /// from the posterior's to the prior's, with its second-order inflation.
    #[inline(always)]
    fn inflate_prior<const ID: usize, const Y: usize>(
        &self,
        update: &Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> bool
    where
        M: Sensing<ID, Y>,
    {
        if const { !Self::may_inflate::<ID, Y>() } {
            return false;
        }
        let (errors, before) = (&(self.belief.mean() + update.shift), self.variances());
        let prior = (P::SENSOR_DEGREE > 1).then_some(&*before);
        let inflation = SecondOrderInflation { layout: M::__LAYOUT, errors, prior };
        let share = |first| explained_share::<S, N>(first, &|i, j| self.covariance_between(i, j));
        if update.innovation.rejected || !inflation.is_significant(&covariance.variances(), share) {
            return false;
        }
        covariance.load(self.belief.slots::<N>());
        for first in M::__LAYOUT.rotations() {
            let noise = inflation.noise(first) * share(first);
            (first..first + 3).for_each(|i| covariance.inflate(i, noise));
        }
        true
    }

    /// Checks a posterior and stores it, unless the sample was rejected or empty.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn accept<const Y: usize>(
        &mut self,
        system: &System<'_, M, S>,
        update: &Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
        bounds: Option<&Bounds<S::Float, N>>,
    ) -> Result<Innovation<S::Float, Y>, Error> {
        let mut innovation = update.innovation;
        if innovation.accepted() == 0 {
            return Ok(innovation);
        }
        let Update { shift, log_likelihood, .. } = update;
        if const { P::SENSOR_DEGREE > 1 && has::<M::Domain>() } {
            innovation
                .warn(Fallback::Doubtful.when(self.is_in_skewed_tail(system, shift, covariance)));
        }
        let Accepted { is_bounded, warnings } = if const { is_large(N) } {
            self.store_posterior_shared(shift, *log_likelihood, covariance, bounds)?
        } else {
            self.store_posterior(shift, *log_likelihood, covariance, bounds)?
        };
        innovation.bounded = is_bounded;
        innovation.warn(warnings | self.rounding.follow(update.error));
        Ok(innovation)
    }

    /// Whether a sample moves the mean into the prior's tail, and further than the model's domain reaches
    /// the other way. The true prior is then skewed, and has a longer tail than the Gaussian.
    #[inline(always)]
    fn is_in_skewed_tail(
        &self,
        system: &System<'_, M, S>,
        shift: &Vector<S, Len<N>>,
        posterior: &P::Covariance<S>,
    ) -> bool {
        let (before, after, constant) =
            (self.variances(), posterior.variances(), S::Float::constant);
        let far = Vector::<S, Len<N>>::from_fn(|i| {
            let (own, variance) = (shift.at(i).value(), before.at(i).value());
            let is_far = own * own > variance * constant(tuning::TAIL_SHIFT * tuning::TAIL_SHIFT)
                && after.at(i).value() > variance * constant(tuning::TAIL_VARIANCE);
            if is_far { shift.at(i) } else { S::zeroed() }
        });
        far.iter().any(|own| !own.vanishes())
            && !system.contains(self.time, &(self.belief.mean::<N>() - far))
    }

    /// One copy for all sensors.
    #[inline(never)]
    fn store_posterior_shared(
        &mut self,
        shift: &Vector<S, Len<N>>,
        log_likelihood: S,
        covariance: &mut P::Covariance<S>,
        bounds: Option<&Bounds<S::Float, N>>,
    ) -> Result<Accepted, Error> {
        self.store_posterior(shift, log_likelihood, covariance, bounds)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store_posterior(
        &mut self,
        shift: &Vector<S, Len<N>>,
        log_likelihood: S,
        covariance: &mut P::Covariance<S>,
        bounds: Option<&Bounds<S::Float, N>>,
    ) -> Result<Accepted, Error> {
        let (mut mean, mut total) = (self.belief.compensated_mean::<N>(), self.log_likelihood);
        total.add_at(0, log_likelihood);
        unrolled::<N>(
            #[inline(always)]
            |i| mean.add_at(i, shift.at(i)),
        );
        M::__LAYOUT.to_errors(&mut mean.values);
        if !(mean.values.is_finite() & total.values.is_finite()) {
            return Err(Error::Diverged);
        }
        let is_bounded = bounds.is_some_and(|bounds| bounds.project(&mut mean));
        let Injected { nominal, change, warnings } =
            self.inject_and_check(Reset::WorldFrame, &mut mean, covariance)?;

        self.restart_from(&mean);
        covariance.store(self.belief.slots_mut::<N>());
        (self.belief.is_doubtful, self.nominal, self.log_likelihood) = (false, nominal, total);
        self.margin.follow(&change);
        Ok(Accepted { is_bounded, warnings })
    }
}

/// What was done to a posterior before it was stored.
struct Accepted {
    is_bounded: bool,
    warnings: Warnings,
}
