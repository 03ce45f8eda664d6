//! Systematic resampling (Kitagawa, 1996), which gives the particles equal weights again.
//!
//! With one uniform draw u, particle k gets ⌊u + K Wₖ⌋ − ⌊u + K Wₖ₋₁⌋ copies, where Wₖ = w₁ + … + wₖ.

use super::set::ParticleSet;
use crate::linalg::{Ldl, Len, Square};
use crate::scalar::Float;
use crate::sde::random::Generator;
use crate::tuning;

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// Resamples, and then jitters the copies. `covariance` is the particles' own.
    pub(super) fn resample(
        &mut self,
        covariance: &Square<T, Len<N>>,
        scratch: &mut [T; K],
        rng: &mut Generator,
    ) {
        let factors = Ldl::new(covariance);
        let separation = self.separation_of_copies(&factors);
        let mut ancestors = [0; K];
        systematic_resampling(&self.weights, rng.uniform(), &mut ancestors);
        for column in &mut self.points {
            *scratch = *column;
            for (entry, ancestor) in column.iter_mut().zip(&ancestors) {
                *entry = scratch.get(*ancestor as usize).copied().unwrap_or(*entry);
            }
        }
        self.weights.fill(T::from_count(K as u32).recip());
        self.mark_copies(&ancestors);
        self.jitter(&factors, &separation, rng);
    }
}

/// Writes, over zeros, the particle that each new one is a copy of. No branch depends on a weight.
#[inline(always)]
fn systematic_resampling<T: Float, const K: usize>(
    weights: &[T; K],
    uniform: T,
    ancestors: &mut [u32; K],
) {
    // Each particle that has copies writes its number where they begin.
    let (mut cumulative, mut carry, mut slot) = (uniform, T::Carry::default(), 0);
    for (k, weight) in weights.iter().enumerate() {
        let copies = *weight * T::from_count(K as u32);
        cumulative = match K > tuning::MOST_UNCOMPENSATED_WEIGHTS {
            true => cumulative.accumulate(copies, &mut carry),
            false => cumulative + copies,
        };
        let next = cumulative.to_count() as usize;
        if let Some(ancestor) = ancestors.get_mut(slot) {
            *ancestor = k as u32 * u32::from(next > slot);
        }
        slot = next;
    }
    // A running maximum fills in the other copies.
    ancestors.iter_mut().fold(0, |last, ancestor| {
        *ancestor = last.max(*ancestor);
        *ancestor
    });
}
