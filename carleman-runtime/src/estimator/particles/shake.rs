//! Parting the copies that resampling makes, where the model's noise does not.
//!
//! Some pairs of copies are marked, and the next resampling sees how far the noise has parted them.
//! It makes up what is lacking as Liu and West do: each particle is drawn towards the mean and gets
//! fresh noise, which keeps mean and covariance. That does a Gaussian no harm, but blurs a ring or
//! two peaks, so those get far less.

use super::cloud::{Block, Cloud, Point, splat};
use crate::linalg::{Ldl, Len, Vector};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, smaller};
use crate::sde::random::Generator;

/// Copies should part by the side of a cell that holds so many effective particles: for a
/// Gaussian, and at the least.
const NEIGHBOURS: [f64; 2] = [64.0, 0.5];
/// The most of a variance that is replaced.
const MOST: f64 = 0.25;
/// The most that the part replaced may be, times the cloud's distance from a Gaussian.
const HARM: f64 = 2e-3;

impl<T: Float, const K: usize, const N: usize> Cloud<T, K, N> {
    /// The distance between the places that can be marked, each by one bit.
    const STRIDE: usize = if K < 512 { 16 } else { K.div_ceil(u32::BITS as usize) };

    pub(super) fn mark_copies(&mut self, parents: &[u32; K]) {
        let is_pair = |own: &[u32]| matches!(own, [first, second, ..] if first == second);
        let pairs = parents.chunks(Self::STRIDE).zip(0..u32::BITS);
        self.marks = pairs.fold(0, |marks, (own, bit)| marks | u32::from(is_pair(own)) << bit);
    }

    /// The variance between marked copies along each axis, as a part of the whole.
    pub(super) fn apart(&self, factors: &Ldl<T, Len<N>>) -> Point<T, N> {
        let mut sums = Point::<T, N>::zeros();
        for k in self.marked() {
            let gap = factors.decorrelate(self.point(k) - self.point(k + 1));
            (0..N).for_each(|i| sums.add_at(i, gap.at(i) * gap.at(i)));
        }
        let pairs = T::from_count(2 * self.marks.count_ones().max(1));
        Point::from_fn(|i| sums.at(i) / (pairs * factors.pivots().at(i)))
    }

    pub(super) fn shake(
        &mut self,
        factors: &Ldl<T, Len<N>>,
        apart: &Point<T, N>,
        dice: &mut Generator,
    ) {
        let effective = self.effective;
        let cell = |count| (T::constant(count) / effective).powf(T::constant(2.0 / N as f64));
        let wanted = smaller(cell(NEIGHBOURS[0]), T::constant(MOST));
        let axes = (0..N).filter(|axis| factors.pivots().at(*axis) > T::zero());
        let lacking = axes.clone().filter(|axis| apart.at(*axis) < wanted);
        if lacking.clone().next().is_none() {
            return;
        }
        let oddness =
            axes.fold(T::zero(), |most, axis| larger(most, self.oddness(&gauge(factors, axis))));
        // So much of it is chance.
        let oddness = larger(oddness - T::constant(8.0) / effective, T::epsilon());
        let most = larger(T::constant(HARM) / oddness, cell(NEIGHBOURS[1]));
        for axis in lacking {
            let share = smaller(wanted - apart.at(axis), most);
            let (gauge, along) = (gauge(factors, axis), splat(&factors.axis(axis)));
            let [pull, root] =
                [(T::one() - share).sqrt() - T::one(), share.sqrt()].map(T::Lanes::splat);
            for first in Self::blocks() {
                let mut block = self.block(first);
                block.add_multiple(root * dice.normals() + pull * gauge.dot(&block), &along);
                self.set_block(first, &block);
            }
        }
        // The marked copies must show the model's noise alone.
        self.marked().for_each(|k| self.set_point(k + 1, &self.point(k)));
    }

    /// The first of each marked pair.
    fn marked(&self) -> impl Iterator<Item = usize> + use<T, K, N> {
        let mut marks = self.marks;
        (0..marks.count_ones()).map(move |_| {
            let bit = marks.trailing_zeros() as usize;
            marks &= marks.wrapping_sub(1);
            bit * Self::STRIDE
        })
    }

    /// Jarque and Bera's distance from a Gaussian along one axis: skew² / 6 + excess kurtosis² / 24.
    fn oddness(&self, gauge: &Block<T, N>) -> T {
        let mut sums = [T::Lanes::zeroed(); 3];
        for first in Self::blocks() {
            let z = gauge.dot(&self.block(first));
            let square = T::Lanes::load(&self.weights, first) * z * z;
            sums = [sums[0] + square, sums[1] + square * z, sums[2] + square * z * z];
        }
        let [second, third, fourth] = sums.map(Lanes::sum);
        let excess = fourth / (second * second) - T::constant(3.0);
        third * third / (second.powi(3) * T::constant(6.0)) + excess * excess / T::constant(24.0)
    }
}

/// Reads from a particle how many standard deviations it lies along one axis.
fn gauge<T: Float, const N: usize>(factors: &Ldl<T, Len<N>>, axis: usize) -> Block<T, N> {
    let unit = |i| Vector::from_fn(|j| T::from_count((i == j).into()));
    let spread = factors.pivots().at(axis).sqrt();
    splat(&Point::<T, N>::from_fn(|i| factors.decorrelate(unit(i)).at(axis) / spread))
}
