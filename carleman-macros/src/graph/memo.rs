//! Memoization, with a fast and deterministic hasher.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// 2⁶⁴ over the golden ratio, which spreads nearby keys far apart.
pub(super) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Unoptimised, the standard hasher would take most of the macro's time. This one has no random
/// seed either.
pub type Memo<K, V> = HashMap<K, V, BuildHasherDefault<Multiplicative>>;

/// The position of `item` in `list`, to which it is added if it is new.
pub fn number<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

#[derive(Default)]
pub struct Multiplicative(u64);

impl Hasher for Multiplicative {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u64(u64::from(*byte)));
    }

    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * u128::from(GOLDEN);
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
