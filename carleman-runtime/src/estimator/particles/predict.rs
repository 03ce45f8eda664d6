//! The prediction of the bootstrap filter: each particle follows its own sample path, and keeps its weight.

use num_traits::{Float as _, Zero};

use super::budget::{STABILITY_TEST_STEPS, path_step_operations, pay_for_paths};
use super::path::{BATCH, ParticlePaths, PathEnd};
use super::set::{Losses, Particle, ParticleLanes, ParticleSet};
use super::step_doubling::StepChoice;
use super::{Particles, Summary};
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{Model, Role, System, TimeEvents, check, has};
use crate::ode::{Interval, Tolerance};
use crate::propagate::{Stepping, Work};
use crate::scalar::Number;
use crate::scalar::lanes::Lanes;
use crate::sde::TimeGrid;
use crate::sde::random::{Generator, Stream};
use crate::tuning;
use crate::warnings::Fallback;

impl<const K: usize> Particles<K> {
    pub(super) fn predict_particles<M: Model<N>, const N: usize>(
        &self,
        summary: &mut Summary<M, N>,
        ensemble: &mut ParticleSet<M::Scalar, K, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
    ) -> Result<Work, Error> {
        let (system, mean) = (&summary.nominal_system(system)?, &summary.belief.moments.values);
        check::in_debug(system, Role::Dynamics, summary.time, mean)?;
        // Past an edge a path takes NaN for no noise, so one that has another cause must show here.
        let is_inside = system.contains(summary.time, mean);
        if (is_inside || !ensemble.is_drawn)
            && has::<M::Domain>()
            && !system.run::<M::Coefficients>(summary.time, mean).is_finite()
        {
            return Err(system.diagnose(Error::Domain));
        }
        ensemble.prepare(summary, self.seed);
        let outcome = if TimeEvents::none_within(system, interval) {
            self.propagate(ensemble, summary, system, interval, self.stepping)
        } else {
            self.between_time_events(ensemble, summary, system, interval)
        };
        let work = outcome.map_err(|error| system.diagnose(error))?;
        Ok(Work { warnings: work.warnings | ensemble.summarise::<M>(summary), ..work })
    }

    /// Works on a copy, since a later part may fail.
    #[inline(never)]
    fn between_time_events<M: Model<N>, const N: usize>(
        &self,
        ensemble: &mut ParticleSet<M::Scalar, K, N>,
        summary: &Summary<M, N>,
        system: &System<'_, M, M::Scalar>,
        whole: Interval,
    ) -> Result<Work, Error> {
        let (mut moved, mut work, limit) =
            (ensemble.clone(), Work::default(), self.stepping.step_limit());
        TimeEvents::each_subinterval(system, whole, limit, |system, part| {
            let stepping = self.stepping.for_part(part.span::<f64>() / whole.span::<f64>());
            work = work.and(self.propagate(&mut moved, summary, system, part, stepping)?);
            match stepping.fixed.is_none() && work.steps > limit {
                true => Err(Error::StepLimit { limit }),
                false => Ok(()),
            }
        })?;
        core::mem::swap(ensemble, &mut moved);
        Ok(work)
    }

    /// Works in place, and fails only if every particle is lost.
    fn propagate<M: Model<N>, const N: usize>(
        &self,
        ensemble: &mut ParticleSet<M::Scalar, K, N>,
        summary: &Summary<M, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        stepping: Stepping,
    ) -> Result<Work, Error> {
        let covariance = summary.covariance_matrix();
        let deviations = Particle::from_fn(|i| covariance.at(i, i).sqrt());
        let paths = ParticlePaths::new(system, &summary.belief.mean(), &deviations);
        let rng = &mut Generator::new(self.seed, ensemble.calls, Stream::Call);
        let StepChoice { steps, failed_steps, next } = match stepping.fixed_steps()? {
            Some(steps) => StepChoice { steps, failed_steps: 0, next: ensemble.step_guess },
            None => {
                let default = Number::constant(tuning::PARTICLE_TOLERANCE);
                let tolerance = Tolerance::resolve(stepping.tolerance, default)?;
                paths.choose_steps(ensemble, interval, tolerance, stepping.step_limit(), rng)?
            }
        };

        let steps = pay_for_paths::<M, N>(system.meter, K, steps)?;
        let (grid, width) = (TimeGrid::new(interval, steps), ParticleLanes::<M::Scalar>::WIDTH);
        let (mut losses, mut was_refined) = (Losses::new(), false);
        let mut ends = [PathEnd { block: Vector::zeros(), instability: Number::zeroed() }; BATCH];
        for start in (0..K.div_ceil(BATCH * width)).map(|batch| batch * BATCH * width) {
            for (k, end) in ends.iter_mut().enumerate() {
                end.block = ensemble.block(start + k * width);
            }
            let ends = ends.get_mut(..(K - start).div_ceil(width).min(BATCH)).unwrap_or_default();
            paths.advance(ends, &grid, rng);
            for (k, end) in ends.iter_mut().enumerate() {
                let first = start + k * width;
                if losses.has_begun() && !end.instability.any_exceeds(Number::constant(1.0)) {
                    ensemble.set_block(first, &end.block);
                    continue;
                }
                was_refined |= paths.refine(ensemble, first, end, &grid, rng);
                for lane in 0..width {
                    let point = Particle::from_fn(|i| end.block.at(i).lane(lane));
                    // A path that chatters along a switch is never stable, but is of use all the same.
                    let is_kept = end.instability.lane(lane)
                        <= Number::constant(tuning::PATH_LOST_INSTABILITY);
                    losses.place(ensemble, first + lane, is_kept.then_some(point));
                }
            }
        }
        if !losses.has_begun() {
            return Err(Error::Diverged);
        }
        ensemble.step_guess = next;
        ensemble.commit();
        let refined = Fallback::Refined.when(was_refined && stepping.fixed.is_some());
        Ok(Work { steps, failed_steps, warnings: refined | losses.renormalise(ensemble) })
    }
}

impl<M: Model<N>, const N: usize> ParticlePaths<'_, M, N> {
    /// Redoes the block from `first` on while a particle with any weight is unstable, and says
    /// whether it had to.
    #[cold]
    fn refine<const K: usize>(
        &self,
        ensemble: &ParticleSet<M::Scalar, K, N>,
        first: usize,
        end: &mut PathEnd<M::Scalar, N>,
        grid: &TimeGrid<ParticleLanes<M::Scalar>>,
        rng: &mut Generator,
    ) -> bool {
        let mut steps = grid.steps;
        for round in 0..tuning::PATH_REFINEMENTS {
            let is_stable = |lane| end.instability.lane(lane) <= Number::constant(1.0);
            let is_done = |lane| is_stable(lane) || ensemble.weight(first + lane).is_zero();
            if (0..ParticleLanes::<M::Scalar>::WIDTH).all(is_done) {
                return round > 0;
            }
            steps = steps.saturating_mul(tuning::PATH_REFINEMENT_FACTOR);
            // Paths that stay unstable are lost, so this comes before any last resort.
            let (meter, width) = (self.system.meter, ParticleLanes::<M::Scalar>::WIDTH);
            meter.release_reserve();
            let each = width * path_step_operations::<M, N>();
            if meter.pay_for(steps.saturating_add(STABILITY_TEST_STEPS), each).is_err() {
                return round > 0;
            }
            end.block = ensemble.block(first);
            self.advance(core::slice::from_mut(end), &TimeGrid::new(grid.interval, steps), rng);
        }
        true
    }
}
