//! The particles' random numbers: xoshiro256++ (Blackman and Vigna, 2021), drawn by lanes.
//!
//! A normal deviate takes one 32-bit word and no logarithm: it is a polynomial of the sum of the word's
//! bytes. That is this project's own.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::linalg::Vector;
use crate::scalar::Float;
use crate::scalar::lanes::Lanes;

/// A random word for each lane.
pub(super) type Words<L> = Vector<u32, <L as Lanes>::Width>;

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
        let mut words = Words::<L>::filled(0);
        self.fill(&mut words);
        normals(&words)
    }

    /// Out of line this stays a loop, with the state in registers. Unrolled, it would spill.
    #[cfg_attr(not(target_os = "none"), inline(never))]
    #[cfg_attr(target_os = "none", inline(always))]
    pub(super) fn fill_many(&mut self, words: &mut [u32]) {
        self.fill(words);
    }

    #[inline(always)]
    fn fill(&mut self, words: &mut [u32]) {
        let (pairs, rest) = words.as_chunks_mut();
        for pair in pairs {
            let both = self.0.next_u64();
            *pair = [both as u32, (both >> 32) as u32];
        }
        rest.iter_mut().for_each(|word| *word = self.0.next_u32());
    }
}

/// A normal deviate from each lane's word.
#[inline(always)]
pub(super) fn normals<L: Lanes>(words: &[u32]) -> L {
    let sum = |lane| byte_sum(words.get(lane).copied().unwrap_or(0));
    to_normal(L::gather(|lane| L::Float::from_single(sum(lane))))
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
    use crate::linalg::Len;
    use crate::sde::{STEPS_PER_DRAW, WienerIncrements};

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
    fn deviates_are_normal() {
        let rng = &mut Generator::new(1, 0, Stream::Call);
        assert_normal(moments(|| rng.normal()));
    }

    /// In the last lane of the last block, and for the last process.
    fn check_increments<L: Lanes>() {
        let (rng, lane) = (&mut Generator::new(1, 0, Stream::Call), L::WIDTH - 1);
        let mut increments = WienerIncrements::<L, Len<2>, 2>::new();
        for steps in [STEPS_PER_DRAW, 1, 2, 7, 11] {
            let (mut draws, mut products) = (0.0, [0.0; 5]);
            assert_normal(moments(|| {
                increments.draw(rng, steps);
                let at = |block, step, process, lane| {
                    increments.at(block, step).at(process).lane(lane).to_double()
                };
                let last = steps - 1;
                let others = [
                    at(1, last, 1, lane),
                    at(1, 0, 1, lane),
                    at(1, last, 1, lane % 4 / 2),
                    at(1, last, 0, lane),
                    at(0, last, 1, lane),
                ];
                (0..5).for_each(|k| products[k] += others[0] * others[k]);
                draws += 1.0;
                (0..steps).map(|step| at(1, step, 1, lane)).sum::<f64>() / f64::from(steps).sqrt()
            }));
            // Steps, lanes, processes and blocks are all uncorrelated.
            let exact = [1.0, f64::from(steps == 1), f64::from(lane == 0), 0.0, 0.0];
            assert!(
                (0..5).all(|k| (products[k] / draws - exact[k]).abs() < 0.0057),
                "{products:?}"
            );
        }
    }

    #[test]
    fn increments_are_uncorrelated_and_their_sums_are_normal() {
        check_increments::<f32>();
        check_increments::<<f32 as Float>::Lanes>();
        check_increments::<<f64 as Float>::Lanes>();
    }
}
