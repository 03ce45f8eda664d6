//! Giving the particles equal weights again.

use super::cloud::Cloud;
use crate::linalg::{Ldl, Len, Square};
use crate::scalar::Float;
use crate::sde::random::Generator;

/// Up to so many weights add up well enough in `f32`.
const FEW: usize = 4096;

impl<T: Float, const K: usize, const N: usize> Cloud<T, K, N> {
    /// Systematically, and with no branch on a weight. `covariance` is the particles' own.
    pub(super) fn resample(
        &mut self,
        covariance: &Square<T, Len<N>>,
        spare: &mut [T; K],
        dice: &mut Generator,
    ) {
        let factors = Ldl::new(covariance);
        let apart = self.apart(&factors);

        // Each particle that has copies writes its number where they begin.
        let (mut parents, count) = ([0_u32; K], T::from_count(K as u32));
        let (mut reach, mut owed, mut slot) = (dice.uniform::<T>(), T::Carry::default(), 0);
        for (k, weight) in self.weights.iter().enumerate() {
            let share = *weight * count;
            reach = if K > FEW { reach.accumulate(share, &mut owed) } else { reach + share };
            let next = reach.to_count() as usize;
            if let Some(parent) = parents.get_mut(slot) {
                *parent = k as u32 * u32::from(next > slot);
            }
            slot = next;
        }
        parents.iter_mut().fold(0, |last, parent| {
            *parent = last.max(*parent);
            *parent
        });
        for column in &mut self.points {
            *spare = *column;
            for (entry, parent) in column.iter_mut().zip(&parents) {
                *entry = spare.get(*parent as usize).copied().unwrap_or(*entry);
            }
        }
        self.weights.fill(count.recip());
        self.mark_copies(&parents);
        self.shake(&factors, &apart, dice);
    }
}
