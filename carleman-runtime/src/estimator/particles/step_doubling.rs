//! Chooses the number of steps by step doubling, on a few trial paths.
//!
//! The difference between a path in steps of h and the same in steps of h / 2 is taken as the error,
//! and assumed to fall like h². The trials are thrown away, since keeping those that passed would
//! favour quiet ones.

use num_traits::{Float as _, One, Zero};

use super::budget::path_step_operations;
use super::path::ParticlePaths;
use super::set::{Particle, ParticleBlock, ParticleLanes, ParticleSet};
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{Kernel, Model};
use crate::ode::{Interval, Tolerance};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, per_precision, smaller};
use crate::sde::random::Generator;
use crate::sde::{HeunPath, STEPS_PER_DRAW, SdeStepDoubling, WienerIncrements};
use crate::tuning;

/// What the trials have found.
pub(super) struct StepChoice<T> {
    pub(super) steps: u32,
    pub(super) failed_steps: u32,
    pub(super) next: StepGuess<T>,
}

/// The steps that would have suited the last interval, or none.
#[derive(Clone, Copy)]
pub(super) struct StepGuess<T> {
    pub(super) steps: u32,
    pub(super) length: T,
}

/// Sums over the trials that stayed finite, for each state.
struct TrialSums<T: Float, const N: usize> {
    count: T,
    /// The end of the first, from which the others are taken.
    origin: Option<Particle<T, N>>,
    ends: Particle<T, N>,
    squares: Particle<T, N>,
    errors: Particle<T, N>,
    /// Of the squared length of each path.
    lengths: Particle<T, N>,
}

impl<M: Model<N>, const N: usize> ParticlePaths<'_, M, N> {
    pub(super) fn choose_steps<const K: usize>(
        &self,
        ensemble: &ParticleSet<M::Scalar, K, N>,
        interval: Interval,
        tolerance: Tolerance<M::Scalar>,
        limit: u32,
        rng: &mut Generator,
    ) -> Result<StepChoice<M::Scalar>, Error> {
        let (span, constant) = (interval.span::<M::Scalar>(), M::Scalar::constant);
        let count = |steps: M::Scalar| steps.ceil().to_count().max(1);
        let first = tuning::PARTICLE_FIRST_STEPS[usize::from(M::Coefficients::SIGNALS > 0)];
        // A short interval says little of a long one, and trials that fail cost less than all the paths.
        let guess = match ensemble.step_guess {
            StepGuess { steps: 0, .. } => first,
            StepGuess { steps, length } => {
                count(span / length * constant(tuning::PARTICLE_STEP_SLACK)).min(first.max(steps))
            }
        };
        // The fine paths take twice as many.
        let most = limit.min(u32::MAX / 2);
        let (mut steps, mut failed_steps) = (guess.min(most), 0_u32);
        while steps > 0 {
            // Each trial takes the steps, and twice as many.
            let each = 3 * tuning::TRIAL_PATHS * path_step_operations::<M, N>();
            self.system.meter.pay_for(steps, each)?;
            let error = self.trials(ensemble, interval, steps, rng).scaled_error(tolerance);
            let [least, greatest] = tuning::PARTICLE_STEP_FACTORS;
            let factor = error.sqrt() * constant(tuning::PARTICLE_STEP_SAFETY);
            let wanted = M::Scalar::from_count(steps)
                * larger(constant(least), smaller(constant(greatest), factor));
            if error <= M::Scalar::one() {
                let next = StepGuess { steps: count(wanted), length: span / wanted };
                return Ok(StepChoice { steps, failed_steps, next });
            }
            if steps >= most {
                return Err(if error.is_finite() {
                    Error::StepLimit { limit }
                } else {
                    Error::Diverged
                });
            }
            failed_steps = failed_steps.saturating_add(steps);
            steps = count(wanted).min(most);
        }
        Err(Error::StepLimit { limit })
    }

    fn trials<const K: usize>(
        &self,
        ensemble: &ParticleSet<M::Scalar, K, N>,
        interval: Interval,
        steps: u32,
        rng: &mut Generator,
    ) -> TrialSums<M::Scalar, N> {
        let (doubling, width) =
            (SdeStepDoubling::new(interval, steps), ParticleLanes::<M::Scalar>::WIDTH);
        let [ends, squares, errors, lengths] = [Vector::zeros(); 4];
        let mut sums =
            TrialSums { count: Zero::zero(), origin: None, ends, squares, errors, lengths };
        for first in (0..tuning::TRIAL_PATHS.div_ceil(width)).map(|block| block * width) {
            // Neighbours are often copies.
            let start = |lane: usize| ensemble.point((first + lane) * (K / tuning::TRIAL_PATHS));
            let block = Vector::from_fn(|i| Lanes::gather(|lane| start(lane).at(i)));
            let (mut paths, mut done) = ([HeunPath::new(self.mean + block); 2], 0);
            let mut lengths = ParticleBlock::<M::Scalar, N>::zeros();
            while done < steps {
                let count = (steps - done).min(STEPS_PER_DRAW / 2);
                let mut noise = WienerIncrements::<_, _, 1>::new();
                noise.draw(rng, 2 * count);
                for step in 0..count {
                    let halves = [noise.at(0, 2 * step), noise.at(0, 2 * step + 1)];
                    let before = paths[1].moved;
                    doubling.step(
                        &mut paths,
                        done + step,
                        &halves,
                        #[inline(never)]
                        |path, grid, index, noise| self.step(path, grid, index, noise),
                    );
                    (0..N).for_each(|i| {
                        lengths.add_at(i, (paths[1].moved.at(i) - before.at(i)).magnitude())
                    });
                }
                done += count;
            }
            for lane in 0..width {
                let [coarse, fine, length] = [&paths[0].moved, &paths[1].moved, &lengths]
                    .map(|block| Particle::from_fn(|i| block.at(i).lane(lane)));
                sums.add::<M>(&start(lane), [&coarse, &fine], &length);
            }
        }
        sums
    }
}

impl<T: Float, const N: usize> TrialSums<T, N> {
    fn add<M: Model<N>>(
        &mut self,
        start: &Particle<T, N>,
        [coarse, fine]: [&Particle<T, N>; 2],
        length: &Particle<T, N>,
    ) {
        if !fine.is_finite() {
            return;
        }
        let (end, other) = (*start + *fine, *start + *coarse);
        let error = M::__LAYOUT.shadow_if_nearer(other, &end) - end;
        let end = M::__LAYOUT.recentre(&end, self.origin.get_or_insert(end));
        let square = |point: &Particle<T, N>| Particle::from_fn(|i| point.at(i) * point.at(i));
        (self.count, self.ends) = (self.count + T::one(), self.ends + end);
        (self.squares, self.errors) = (self.squares + square(&end), self.errors + square(&error));
        self.lengths = self.lengths + square(length);
    }

    /// The worst error as a multiple of what is allowed. A few paths may leave the model's domain.
    fn scaled_error(&self, tolerance: Tolerance<T>) -> T {
        if self.count <= T::from_count(tuning::TRIAL_PATHS as u32 / 2) || !self.errors.is_finite() {
            return T::infinity();
        }
        (0..N).fold(T::zero(), |worst, i| {
            let spread = (self.squares.at(i) - self.ends.at(i).powi(2) / self.count).abs().sqrt();
            // With no spread, a state is held to a part of its path's length.

            let part = match spread.is_zero() {
                true => T::constant(tuning::NOISELESS_PATH_TOLERANCE),
                false => per_precision(tuning::PATH_ROUNDING_TOLERANCE),
            };
            let allowed = tolerance.relative * spread
                + tolerance.absolute * self.count.sqrt()
                + self.lengths.at(i).sqrt() * part;
            larger(worst, self.errors.at(i).sqrt() / allowed)
        })
    }
}
