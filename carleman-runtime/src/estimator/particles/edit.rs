//! Edits and consider states for particles. Both give some states new noise, and move no mean.

use super::Summary;
use super::set::{Particle, ParticleSet};
use crate::estimator::BeliefEdit;
use crate::linalg::{Ldl, Len, Square, StateSet};
use crate::model::Model;
use crate::scalar::Float;
use crate::sde::random::{Generator, Stream};
use crate::warnings::Warnings;

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// The particles are offsets from the mean, so a translation leaves them alone.
    pub(super) fn edit(&mut self, edit: &BeliefEdit<'_, T, N>, seed: u64) {
        if let BeliefEdit::Replace { states, covariance, .. } = *edit
            && self.is_drawn
        {
            for i in states.iter() {
                self.scale(i, T::zero());
                self.inherited_error.forget(i);
            }
            self.add_noise(states, covariance, seed);
        }
    }

    /// Gives consider states the mean and the variances that they had `before` a sample. What the sample
    /// has told of them is replaced by noise, which leaves their covariances with the other states as
    /// Schmidt's update has them.
    #[cold]
    #[inline(never)]
    pub(super) fn restore<M: Model<N, Scalar = T>>(
        &mut self,
        states: StateSet,
        before: &Summary<M, N>,
        summary: &mut Summary<M, N>,
        seed: u64,
    ) -> Warnings {
        let (prior, posterior) = (before.covariance_matrix(), summary.covariance_matrix());
        self.add_noise(states, &|i, j| prior.at(i, j) - posterior.at(i, j), seed);
        let warnings = self.summarise(summary);
        // The sampling error of that noise would otherwise add up from one sample to the next.
        let found = summary.covariance_matrix();
        for i in states.iter().filter(|i| found.at(*i, *i) > T::zero()) {
            self.scale(i, (prior.at(i, i) / found.at(i, i)).sqrt());
        }
        let warnings = warnings | self.summarise(summary);
        summary.set_means(states, &before.mean());
        warnings
    }

    fn scale(&mut self, state: usize, factor: T) {
        self.points.get_mut(state).into_iter().flatten().for_each(|entry| *entry = *entry * factor);
    }

    /// Adds noise with a weighted mean of zero to these states. What is negative in `covariance` is left out.
    fn add_noise(&mut self, states: StateSet, covariance: &dyn Fn(usize, usize) -> T, seed: u64) {
        let factors = Ldl::new(&Square::<T, Len<N>>::symmetric(|i, j| {
            if states.contains(i) && states.contains(j) { covariance(i, j) } else { T::zero() }
        }));
        let (rng, mut mean) =
            (&mut Generator::new(seed, self.calls, Stream::Call), Particle::zeros());
        let deviations = Particle::<T, N>::from_fn(|i| factors.pivots().at(i).sqrt());
        for k in 0..K {
            let noise = factors.correlate(&Particle::from_fn(|i| deviations.at(i) * rng.normal()));
            mean.add_multiple(self.weight(k), &noise);
            self.set_point(k, &(self.point(k) + noise));
        }
        (0..K).for_each(|k| self.set_point(k, &(self.point(k) - mean)));
        self.commit();
    }
}
