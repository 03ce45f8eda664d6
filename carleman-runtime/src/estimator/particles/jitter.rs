//! Kernel jitter with shrinkage (Liu and West, 2001), which parts the copies that resampling makes.
//!
//! Along each axis of the covariance, z′ = √(1 − h²) z + h ξ for a standard normal ξ. That keeps the mean
//! and the covariance. It does a Gaussian no harm, but blurs a ring or two modes, so those get far less.
//!
//! The choice of the bandwidth h is this project's own. Some pairs of copies are marked, and the next
//! resampling sees how far the model's noise has parted them. The jitter makes up only what is lacking.

use super::set::{Particle, ParticleBlock, ParticleLanes, ParticleSet, splat};
use crate::linalg::{Ldl, Len, Vector};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, set_bits, smaller};
use crate::sde::random::Generator;
use crate::tuning;

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// The distance between the places that can be marked, each by one bit.
    const SPACING: usize = match K.div_ceil(u32::BITS as usize) {
        ..tuning::LEAST_PAIR_SPACING => tuning::LEAST_PAIR_SPACING,
        spacing => spacing,
    };

    pub(super) fn mark_copies(&mut self, ancestors: &[u32; K]) {
        let is_pair = |own: &[u32]| matches!(own, [first, second, ..] if first == second);
        let pairs = ancestors.chunks(Self::SPACING).zip(0..u32::BITS);
        self.marked_pairs = pairs.fold(0, |bits, (own, bit)| bits | u32::from(is_pair(own)) << bit);
    }

    /// The variance between marked copies along each axis, as a part of the whole.
    pub(super) fn separation_of_copies(&self, factors: &Ldl<T, Len<N>>) -> Particle<T, N> {
        let mut sums = Particle::<T, N>::zeros();
        for k in self.marked() {
            let gap = factors.decorrelate(self.point(k) - self.point(k + 1));
            (0..N).for_each(|i| sums.add_at(i, gap.at(i) * gap.at(i)));
        }
        let pairs = T::from_count(2 * self.marked_pairs.count_ones().max(1));
        Particle::from_fn(|i| sums.at(i) / (pairs * factors.pivots().at(i)))
    }

    pub(super) fn jitter(
        &mut self,
        factors: &Ldl<T, Len<N>>,
        separation: &Particle<T, N>,
        rng: &mut Generator,
    ) {
        // The squared side of a cell that holds so many effective particles. The weights have linked
        // `ln` and `exp` already, and `powf` would add to the flash.
        let size = self.effective_size;
        let cell = |count| ((T::constant(count) / size).ln() * T::constant(2.0 / N as f64)).exp();
        let wanted =
            smaller(cell(tuning::JITTER_NEIGHBOURS), T::constant(tuning::JITTER_MOST_VARIANCE));
        let axes = (0..N).filter(|axis| factors.pivots().at(*axis) > T::zero());
        let lacking = axes.clone().filter(|axis| separation.at(*axis) < wanted);
        if lacking.clone().next().is_none() {
            return;
        }
        let distance = axes.fold(T::zero(), |most, axis| {
            larger(most, self.jarque_bera(&whitening(factors, axis)))
        });
        let distance =
            larger(distance - T::constant(tuning::JITTER_CHANCE_JARQUE_BERA) / size, T::epsilon());
        let most = larger(
            T::constant(tuning::JITTER_DISTORTION) / distance,
            cell(tuning::JITTER_FEWEST_NEIGHBOURS),
        );
        for axis in lacking {
            let share = smaller(wanted - separation.at(axis), most);
            let (whitening, along) = (whitening(factors, axis), splat(&factors.axis(axis)));
            // Bessel's correction, or each resampling would take this part of the variance for good.
            let bias = (T::one() - separation.at(axis)) / size;
            let [shrinkage, bandwidth] =
                [(T::one() - share).sqrt() - T::one(), (share + bias).sqrt()]
                    .map(ParticleLanes::<T>::splat);
            for first in Self::blocks() {
                let mut block = self.block(first);
                block.add_multiple(
                    bandwidth * rng.normals() + shrinkage * whitening.dot(&block),
                    &along,
                );
                self.set_block(first, &block);
            }
        }
        // The marked copies must show the model's noise alone.
        self.marked().for_each(|k| self.set_point(k + 1, &self.point(k)));
    }

    /// The first of each marked pair.
    fn marked(&self) -> impl Iterator<Item = usize> + use<T, K, N> {
        set_bits(self.marked_pairs.into()).map(|bit| bit * Self::SPACING)
    }

    /// Jarque and Bera's distance from a Gaussian along one axis: skew² / 6 + excess kurtosis² / 24.
    fn jarque_bera(&self, whitening: &ParticleBlock<T, N>) -> T {
        let mut sums = [ParticleLanes::<T>::zeroed(); 3];
        for first in Self::blocks() {
            let z = whitening.dot(&self.block(first));
            let square = ParticleLanes::<T>::load(&self.weights, first) * z * z;
            sums = [sums[0] + square, sums[1] + square * z, sums[2] + square * z * z];
        }
        let [second, third, fourth] = sums.map(Lanes::sum);
        let excess = fourth / (second * second) - T::constant(3.0);
        third * third / (second.powi(3) * T::constant(6.0)) + excess * excess / T::constant(24.0)
    }
}

/// A row of D^(−½) L⁻¹. Its product with a particle is that particle's z along one axis.
fn whitening<T: Float, const N: usize>(
    factors: &Ldl<T, Len<N>>,
    axis: usize,
) -> ParticleBlock<T, N> {
    let unit = |i| Vector::from_fn(|j| T::from_count((i == j).into()));
    let spread = factors.pivots().at(axis).sqrt();
    splat(&Particle::<T, N>::from_fn(|i| factors.decorrelate(unit(i)).at(axis) / spread))
}
