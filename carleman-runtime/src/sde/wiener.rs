//! Wiener increments for a weak scheme, from one random bit a step.
//!
//! A weak scheme needs only two-point variables, ±1 (Kloeden and Platen, 1992, §14.1). Their sum would
//! lie on a lattice and have no tails, and a likelihood shows both. So each path's signs are all
//! shifted alike, to a sum that is normal. The shift is this project's own.

use super::random::{Generator, Words, normals};
use crate::linalg::{Size, Vector};
use crate::scalar::Float;
use crate::scalar::lanes::Lanes;

/// The steps that one draw of a [`WienerIncrements`] can serve.
pub(crate) const STEPS_PER_DRAW: u32 = u32::BITS;

/// For a byte that holds the bits of four lanes in two steps, twice the number that are set in each
/// lane. A table leaves the vector units free for the model.
static TWICE_THE_BITS: [[f32; 4]; 256] = {
    let (mut table, mut k) = ([[0.0; 4]; 256], 0);
    while k < 4 * table.len() {
        let (byte, lane) = (k / 4, k % 4);
        table[byte][lane] = (2 * (byte >> lane & 0x11).count_ones()) as f32;
        k += 1;
    }
    table
};

/// The increments of `Z` Wiener processes over a few steps of unit length, for some blocks of paths.
pub(crate) struct WienerIncrements<L: Lanes, Z: Size, const BLOCKS: usize>(
    [Vector<ShiftedSigns<L>, Z>; BLOCKS],
);

/// The increments of one process in each lane.
#[derive(Clone, Copy)]
struct ShiftedSigns<L: Lanes> {
    /// A plain float has one word, with a bit for each step. Four lanes share four words, with four
    /// bits for each step.
    signs: Words<L>,
    /// The increment of a step whose bit is clear. That of the others is 2 more.
    lower: L,
}

impl<L: Lanes, Z: Size, const BLOCKS: usize> WienerIncrements<L, Z, BLOCKS> {
    /// Before any draw.
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(
            [Vector::filled(ShiftedSigns { signs: Vector::filled(0), lower: L::zeroed() }); BLOCKS],
        )
    }

    /// For the next 1 to [`STEPS_PER_DRAW`] steps.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn draw(&mut self, rng: &mut Generator, steps: u32) {
        let share = num_traits::Float::recip(L::Float::from_count(steps));
        let (root, share) = (L::splat(num_traits::Float::sqrt(share)), L::splat(share));
        let bits = steps * ShiftedSigns::<L>::BITS_PER_STEP;
        let mut words = Vector::<_, L::Width>::filled([0; BLOCKS]);
        let words = words.as_flattened_mut();
        for process in 0..Z::LEN {
            rng.fill_many(words);
            for (own, words) in self.of_process(process).zip(words.chunks_exact(L::WIDTH)) {
                own.lower = normals::<L>(words) * root;
            }
            for index in
                (0..ShiftedSigns::<L>::BITS_PER_STEP).take_while(|index| index * u32::BITS < bits)
            {
                let unused = ((index + 1) * u32::BITS).saturating_sub(bits);
                for first in (0..L::WIDTH).step_by(4) {
                    let mut words = [0; BLOCKS];
                    rng.fill_many(&mut words);
                    for (own, word) in self.of_process(process).zip(words) {
                        own.signs.set(first + index as usize, word.wrapping_shr(unused));
                    }
                }
                for own in self.of_process(process) {
                    own.lower = own.lower - own.sum_of_word(index) * share;
                }
            }
        }
    }

    #[inline(always)]
    fn of_process(&mut self, process: usize) -> impl Iterator<Item = &mut ShiftedSigns<L>> {
        self.0.iter_mut().filter_map(move |block| block.get_mut(process))
    }

    /// Those of one block, in one of the steps that were drawn.
    #[inline(always)]
    pub(crate) fn at(&self, block: usize, step: u32) -> Vector<L, Z> {
        let mut increments = Vector::zeros();
        let processes = self.0.get(block).map_or(&[][..], |processes| processes);
        for (increment, own) in increments.iter_mut().zip(processes) {
            *increment = own.lower + own.excess(step);
        }
        increments
    }
}

impl<L: Lanes> ShiftedSigns<L> {
    const BITS_PER_STEP: u32 = if L::WIDTH == 1 { 1 } else { 4 };

    /// The 0 or 2 by which a step exceeds the lower increment.
    #[inline(always)]
    fn excess(&self, step: u32) -> L {
        let place = step * Self::BITS_PER_STEP;
        if L::WIDTH == 1 {
            // The only bit that is set in 2.0 is the second from the top.
            let two = (self.word(0, 0).wrapping_shr(place) & 1) << 30;
            return L::splat(L::Float::from_single(f32::from_bits(two)));
        }
        self.look_up(place / u32::BITS, |word| word.wrapping_shr(place) as u8 & 0xf)
    }

    /// The sum of that over the steps of one word.
    #[inline(always)]
    fn sum_of_word(&self, index: u32) -> L {
        if L::WIDTH == 1 {
            return L::splat(L::Float::from_count(2 * self.word(0, 0).count_ones()));
        }
        let byte = |shift: u32| self.look_up(index, |word| (word >> shift) as u8);
        (byte(0) + byte(8)) + (byte(16) + byte(24))
    }

    #[inline(always)]
    fn look_up(&self, index: u32, byte: impl Fn(u32) -> u8) -> L {
        L::gather(|lane| {
            let row = &TWICE_THE_BITS[usize::from(byte(self.word(lane, index)))];
            L::Float::from_single(row[lane % 4])
        })
    }

    /// One of the words that hold the bits of this lane.
    #[inline(always)]
    fn word(&self, lane: usize, index: u32) -> u32 {
        self.signs.get(lane / 4 * 4 + index as usize % 4).copied().unwrap_or(0)
    }
}
