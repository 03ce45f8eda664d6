//! The particles' random numbers: xoshiro256++ (Blackman and Vigna, 2021), drawn by lanes.
//!
//! A normal deviate takes one 32-bit word and no logarithm: it is a polynomial of the sum of the word's
//! bytes. That and the shifted signs of [`WienerIncrements`] are this project's own.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::linalg::{Size, Vector};
use crate::scalar::Float;
use crate::scalar::lanes::Lanes;

/// The steps that one draw of a [`WienerIncrements`] can serve.
pub(crate) const STEPS_PER_DRAW: u32 = u32::BITS;

type Words<L> = Vector<u32, <L as Lanes>::Width>;

pub(crate) struct Generator(Xoshiro256PlusPlus);

/// What a stream is for, so that drawing from the prior shifts no other.
pub(crate) enum Stream {
    Prior,
    Call,
}

impl Generator {
    /// A stream for each call, so a filter need hold only their count.
    #[inline]
    pub(crate) fn new(seed: u64, calls: u64, stream: Stream) -> Self {
        let key = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(key.wrapping_add(calls << 1 | stream as u64)))
    }

    /// In [0, 1).
    pub(crate) fn uniform<T: Float>(&mut self) -> T {
        T::from_count(self.0.next_u32() >> 8) * T::constant(1.0 / f64::from(1 << 24))
    }

    #[inline(always)]
    pub(crate) fn normal<T: Float>(&mut self) -> T {
        to_normal(T::from_single(byte_sum(self.0.next_u32())))
    }

    #[inline(always)]
    pub(crate) fn normals<L: Lanes>(&mut self) -> L {
        normals(&self.words::<L>()[0])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn words<L: Lanes>(&mut self) -> [Words<L>; 2] {
        let [mut low, mut high] = [Words::<L>::filled(0); 2];
        // A copy stays in registers.
        let mut generator = self.0.clone();
        for (low, high) in low.iter_mut().zip(high.iter_mut()) {
            let word = generator.next_u64();
            (*low, *high) = (word as u32, (word >> 32) as u32);
        }
        self.0 = generator;
        [low, high]
    }
}

/// The increments of some Wiener processes over a few steps of unit length.
///
/// A weak scheme needs only two-point variables, ±1 (Kloeden and Platen, 1992, §14.1). Their sum would
/// lie on a lattice and have no tails, and a likelihood shows both. So each path's signs are all
/// shifted alike, to a sum that is normal.
#[derive(Clone, Copy)]
pub(crate) struct WienerIncrements<L: Lanes, Z: Size> {
    signs: Vector<Words<L>, Z>,
    shifts: Vector<L, Z>,
}

impl<L: Lanes, Z: Size> WienerIncrements<L, Z> {
    /// Before any draw.
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { signs: Vector::filled(Vector::filled(0)), shifts: Vector::zeros() }
    }

    /// For the next 1 to [`STEPS_PER_DRAW`] steps.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn draw(&mut self, rng: &mut Generator, steps: u32) {
        let share = num_traits::Float::recip(L::Float::from_count(steps));
        let (root, share) = (L::splat(num_traits::Float::sqrt(share)), L::splat(share + share));
        for (signs, shift) in self.signs.iter_mut().zip(self.shifts.iter_mut()) {
            let [low, high] = rng.words::<L>();
            let negative = each::<L>(&low, |word| {
                word.unbounded_shr(STEPS_PER_DRAW - steps).count_ones() as i32 as f32
            });
            (*signs, *shift) =
                (low, normals::<L>(&high) * root + negative * share - L::constant(1.0));
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn next(&mut self) -> Vector<L, Z> {
        let mut increments = self.shifts;
        for (increment, signs) in increments.iter_mut().zip(self.signs.iter_mut()) {
            let unit = |word: u32| f32::from_bits(word & (-0.0_f32).to_bits() | 1.0_f32.to_bits());
            *increment = *increment + each::<L>(signs, unit);
            signs.iter_mut().for_each(|word| *word <<= 1);
        }
        increments
    }
}

#[inline(always)]
fn each<L: Lanes>(words: &Words<L>, value: impl Fn(u32) -> f32) -> L {
    L::gather(|lane| L::Float::from_single(value(words.get(lane).copied().unwrap_or(0))))
}

#[inline(always)]
fn normals<L: Lanes>(words: &Words<L>) -> L {
    to_normal(each::<L>(words, byte_sum))
}

/// The sum of a word's four bytes, between −2 and 2. The lower ones fill in between the levels.
#[inline(always)]
fn byte_sum(word: u32) -> f32 {
    let pairs = (word & 0x00ff_00ff) + (word >> 8 & 0x00ff_00ff);
    let sum = (pairs.wrapping_add(pairs << 16) & 0xffff_0000) | (word & 0xffff);
    (sum as i32 - (1021 << 15)) as f32 * (1.0 / 16_777_216.0)
}

/// Makes the density of [`byte_sum`] normal: within 1.2% to 3 standard deviations, and 3% to 3.8. It
/// ends at 4.8.
#[inline(always)]
fn to_normal<S: crate::scalar::Number>(byte_sum: S) -> S {
    let square = byte_sum * byte_sum;
    let terms = [0.013_468_148, -0.029_371_64, 0.089_489_72, 1.658_266_4];
    let [first, rest @ ..] = terms.map(|term| S::constant(term * SCALE));
    rest.into_iter().fold(first, |sum, term| S::fused(sum, square, term)) * byte_sum
}

/// The filling adds a little variance, which this takes away.
const SCALE: f64 = 1.0 / (1.0 + 1.0 / 1024.0);

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean of the powers 1 to 4.
    fn moments(mut draw: impl FnMut() -> f64) -> [f64; 4] {
        const DRAWS: u32 = 1_000_000;
        (0..DRAWS).map(|_| draw()).fold([0.0; 4], |sums, x| {
            core::array::from_fn(|k| sums[k] + x.powi(k as i32 + 1) / f64::from(DRAWS))
        })
    }

    #[track_caller]
    fn assert_normal(moments: [f64; 4]) {
        // Four standard errors.
        let (exact, allowed) = ([0.0, 1.0, 0.0, 3.0], [0.004, 0.0057, 0.016, 0.04]);
        assert!((0..4).all(|k| (moments[k] - exact[k]).abs() < allowed[k]), "{moments:?}");
    }

    #[test]
    fn deviates_and_sums_of_increments_are_normal() {
        type L = <f64 as Float>::Lanes;
        let rng = &mut Generator::new(1, 0, Stream::Call);
        assert_normal(moments(|| rng.normal()));
        for steps in [1, 2, 7, STEPS_PER_DRAW] {
            assert_normal(moments(|| {
                let mut increments = WienerIncrements::<L, crate::linalg::Len<1>>::new();
                increments.draw(rng, steps);
                (0..steps).map(|_| increments.next().at(0).lane(1)).sum::<f64>()
                    / f64::from(steps).sqrt()
            }));
        }
    }
}
