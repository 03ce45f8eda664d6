//! Moving all the particles over an interval.

use num_traits::{Float as _, Zero};

use super::Particles;
use super::cloud::{Cloud, Losses, Point};
use super::pace::Pace;
use super::path::{Arrival, BATCH, Paths, Wide};
use crate::error::Error;
use crate::filter::{State, TrackOf};
use crate::linalg::Vector;
use crate::model::{Model, Role, System, TimeEvents, check, has};
use crate::ode::{Interval, Tolerance};
use crate::propagate::{Stepping, Work};
use crate::scalar::Number;
use crate::scalar::lanes::Lanes;
use crate::sde::random::{Generator, Purpose};
use crate::warnings::Fallback;

/// How often a block may be redone, each time in four times the steps.
const REFINEMENTS: u32 = 3;

impl<const K: usize> Particles<K> {
    pub(super) fn predict<M: Model<N>, const N: usize>(
        &self,
        State { track, ensemble }: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        time: f64,
    ) -> Result<(), Error> {
        let Some(interval) = Interval::new::<M::Scalar>(track.time, time - track.time)? else {
            return Ok(());
        };
        if const { M::__IS_STATIC } {
            track.arrive(time, Work::default());
            return Ok(());
        }
        let (system, mean) = (&track.placed(system)?, &track.belief.moments.values);
        check::in_debug(system, Role::Dynamics, track.time, mean)?;
        // Past an edge a path takes NaN for no noise, so one that has another cause must show here.
        let is_inside = system.contains(track.time, mean);
        if (is_inside || !ensemble.is_drawn)
            && has::<M::Domain>()
            && !system.run::<M::Coefficients>(track.time, mean).is_finite()
        {
            return Err(system.diagnose(Error::Domain));
        }
        ensemble.prepare(track, self.seed);
        let outcome = if TimeEvents::none_within(system, interval) {
            self.cross(ensemble, track, system, interval, self.stepping)
        } else {
            self.in_pieces(ensemble, track, system, interval)
        };
        let work = outcome.map_err(|error| system.diagnose(error))?;
        let warnings = work.warnings | ensemble.summarise::<M, _>(track);
        track.arrive(time, Work { warnings, ..work });
        Ok(())
    }

    /// Works on a copy, since a later piece may fail.
    #[inline(never)]
    fn in_pieces<M: Model<N>, const N: usize>(
        &self,
        cloud: &mut Cloud<M::Scalar, K, N>,
        track: &TrackOf<M, Self, M::Scalar, N>,
        system: &System<'_, M, M::Scalar>,
        whole: Interval,
    ) -> Result<Work, Error> {
        let (mut moved, mut work, limit) =
            (cloud.clone(), Work::default(), self.stepping.step_limit());
        TimeEvents::each_subinterval(system, whole, limit, |system, piece| {
            let stepping = self.stepping.for_part(piece.span::<f64>() / whole.span::<f64>());
            work = work.and(self.cross(&mut moved, track, system, piece, stepping)?);
            match stepping.fixed.is_none() && work.steps > limit {
                true => Err(Error::StepLimit { limit }),
                false => Ok(()),
            }
        })?;
        core::mem::swap(cloud, &mut moved);
        Ok(work)
    }

    /// Works in place, and fails only if no particle arrives.
    fn cross<M: Model<N>, const N: usize>(
        &self,
        cloud: &mut Cloud<M::Scalar, K, N>,
        track: &TrackOf<M, Self, M::Scalar, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        stepping: Stepping,
    ) -> Result<Work, Error> {
        let covariance = track.belief.covariance::<N>();
        let spreads = Point::from_fn(|i| covariance.at(i, i).sqrt());
        let paths = Paths::new(system, interval, &track.belief.mean(), &spreads);
        let dice = &mut Generator::new(self.seed, cloud.calls, Purpose::Call);
        let Pace { steps, failed_steps, next } = match stepping.fixed_steps()? {
            Some(steps) => Pace { steps, failed_steps: 0, next: cloud.pace },
            None => {
                let tolerance = Tolerance::resolve(stepping.tolerance, Number::constant(0.05))?;
                paths.pace(cloud, tolerance, stepping.step_limit(), dice)?
            }
        };

        let (grid, width) = (paths.grid(steps), Wide::<M, N>::WIDTH);
        let (mut losses, mut was_refined) = (Losses::new(), false);
        let mut arrivals = [Arrival::at(Vector::zeros()); BATCH];
        for start in (0..K.div_ceil(BATCH * width)).map(|batch| batch * BATCH * width) {
            for (k, arrival) in arrivals.iter_mut().enumerate() {
                arrival.block = cloud.block(start + k * width);
            }
            let arrivals =
                arrivals.get_mut(..(K - start).div_ceil(width).min(BATCH)).unwrap_or_default();
            paths.follow(arrivals, &grid, dice);
            for (k, arrival) in arrivals.iter_mut().enumerate() {
                let first = start + k * width;
                if losses.has_begun() && !arrival.strain.any_exceeds(Number::constant(1.0)) {
                    cloud.set_block(first, &arrival.block);
                    continue;
                }
                was_refined |= paths.refine(cloud, first, arrival, steps, dice);
                for lane in 0..width {
                    let point = Point::from_fn(|i| arrival.block.at(i).lane(lane));
                    losses.place(cloud, first + lane, arrival.is_sound(lane).then_some(point));
                }
            }
        }
        if !losses.has_begun() {
            return Err(Error::Diverged);
        }
        cloud.pace = next;
        cloud.commit();
        let refined = Fallback::Refined.when(was_refined && stepping.fixed.is_some());
        Ok(Work { steps, failed_steps, warnings: refined | losses.mourn(cloud) })
    }
}

impl<M: Model<N>, const N: usize> Paths<'_, M, N> {
    /// Redoes the block from `first` on while a particle with any weight is strained, and says
    /// whether it had to.
    #[cold]
    fn refine<const K: usize>(
        &self,
        cloud: &Cloud<M::Scalar, K, N>,
        first: usize,
        arrival: &mut Arrival<M::Scalar, N>,
        steps: u32,
        dice: &mut Generator,
    ) -> bool {
        for round in 0..REFINEMENTS {
            let is_done = |lane| arrival.is_narrow(lane) || cloud.weight(first + lane).is_zero();
            if (0..Wide::<M, N>::WIDTH).all(is_done) {
                return round > 0;
            }
            *arrival = Arrival::at(cloud.block(first));
            let grid = self.grid(steps.saturating_mul(4 << (2 * round)));
            self.follow(core::slice::from_mut(arrival), &grid, dice);
        }
        true
    }
}
