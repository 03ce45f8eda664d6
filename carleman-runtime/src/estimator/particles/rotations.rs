//! The chordal mean of the particles' rotations, which needs no starting point.
//!
//! For the plane it is the direction of Σ wₖ exp(i θₖ). In space it is the dominant eigenvector of
//! Σ wₖ qₖ qₖᵀ (Markley, Cheng, Crassidis and Oshman, 2007).

use super::set::{Particle, ParticleSet};
use crate::linalg::{Len, Square, Vector};
use crate::manifold::{Layout, Quaternion, Triple, triple};
use crate::scalar::{Float, sin_cos};
use crate::tuning;

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// The mean, as an offset like the particles themselves.
    pub(super) fn chordal_mean(&self, layout: Layout) -> Particle<T, N> {
        let mut mean = self.mean();
        layout.angles().for_each(|i| mean.set(i, self.mean_angle(i)));
        for first in layout.rotations() {
            self.mean_rotation(first).iter().zip(first..).for_each(|(own, i)| mean.set(i, *own));
        }
        mean
    }

    fn mean_angle(&self, state: usize) -> T {
        let (mut sines, mut cosines) = (T::zero(), T::zero());
        for (angle, weight) in self.points.get(state).into_iter().flatten().zip(&self.weights) {
            let (sine, cosine) = sin_cos(*angle);
            (sines, cosines) = (sines + *weight * sine, cosines + *weight * cosine);
        }
        sines.atan2(cosines)
    }

    fn mean_rotation(&self, first: usize) -> Triple<T> {
        let mut power = Square::<T, Len<4>>::zeros();
        for k in 0..K {
            let own = Vector(Quaternion::of_error(&triple(&self.point(k), first)).entries());
            power = power + Square::outer(&own).times(self.weight(k));
        }
        // The power method by squaring. Each column tends to a multiple of the eigenvector.
        for _ in 0..tuning::CHORDAL_MEAN_SQUARINGS {
            power = power.product(&power);
            power = power.times((0..4).fold(T::zero(), |trace, i| trace + power.at(i, i)).recip());
        }
        let longest = (1..4).fold(0, |i, j| if power.at(j, j) > power.at(i, i) { j } else { i });
        let column = power.row(longest);
        let unit = column.times(column.dot(&column).sqrt().recip());
        Quaternion::nth(&unit, 0).minus(&Quaternion::of_error(&Vector::zeros()))
    }
}
