//! Products of powers of variables.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

const WORDS: usize = 4;
/// The top bit of each byte, which an exponent leaves free to catch a borrow.
const GUARDS: u128 = u128::from_ne_bytes([0x80; 16]);

/// One byte of exponent for each variable, so that multiplying is adding four words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Monomial([u128; WORDS]);

/// A variable to a positive power.
#[derive(Clone, Copy)]
pub struct Power {
    pub variable: usize,
    pub exponent: usize,
}

impl Monomial {
    pub const ONE: Self = Self([0; WORDS]);
    pub const VARIABLES: usize = 16 * WORDS;

    pub fn variable(variable: usize) -> Self {
        let mut words = [0; WORDS];
        words[variable / 16] = 1 << (8 * (variable % 16));
        Self(words)
    }

    pub fn pair(i: usize, j: usize) -> Self {
        Self::variable(i).times(Self::variable(j))
    }

    pub fn times(self, other: Self) -> Self {
        let (Self([a, b, c, d]), Self([e, f, g, h])) = (self, other);
        Self([a + e, b + f, c + g, d + h])
    }

    /// The quotient by a divisor.
    pub fn over(self, divisor: Self) -> Self {
        let (Self([a, b, c, d]), Self([e, f, g, h])) = (self, divisor);
        Self([a - e, b - f, c - g, d - h])
    }

    pub fn divides(self, multiple: Self) -> bool {
        let Self([a, b, c, d]) = multiple.times(Self([GUARDS; WORDS])).over(self);
        a & b & c & d & GUARDS == GUARDS
    }

    pub fn exponent(self, variable: usize) -> usize {
        (self.0[variable / 16] >> (8 * (variable % 16))) as usize & 0xFF
    }

    pub fn degree(self) -> usize {
        let Self([a, b, c, d]) = self;
        // The product adds up all bytes in the top one.
        ((a + b + c + d).wrapping_mul(GUARDS >> 7) >> 120) as usize
    }

    pub fn first_variable(self) -> Option<usize> {
        let mut word = 0;
        while word < WORDS {
            if self.0[word] != 0 {
                return Some(16 * word + self.0[word].trailing_zeros() as usize / 8);
            }
            word += 1;
        }
        None
    }

    pub fn powers(mut self) -> impl Iterator<Item = Power> + Clone {
        std::iter::from_fn(move || {
            let variable = self.first_variable()?;
            let exponent = self.exponent(variable);
            self.0[variable / 16] &= !(0xFF << (8 * (variable % 16)));
            Some(Power { variable, exponent })
        })
    }

    /// The product of the factorials of the exponents.
    pub fn factorial(self) -> f64 {
        let mut product = 1.0;
        for Power { mut exponent, .. } in self.powers() {
            while exponent > 1 {
                product *= exponent as f64;
                exponent -= 1;
            }
        }
        product
    }

    /// The divisors of degree at most `most`, each with its binomial coefficient, from 1 on.
    pub fn divisors(self, most: usize) -> Vec<(Self, f64)> {
        let mut divisors = vec![(Self::ONE, 1.0)];
        for Power { variable, exponent } in self.powers() {
            for index in 0..divisors.len() {
                let (mut divisor, mut binomial) = divisors[index];
                for k in 0..exponent.min(most - divisor.degree()) {
                    divisor = divisor.times(Self::variable(variable));
                    binomial = binomial * (exponent - k) as f64 / (k + 1) as f64;
                    divisors.push((divisor, binomial));
                }
            }
        }
        divisors
    }
}

impl Ord for Monomial {
    fn cmp(&self, other: &Self) -> Ordering {
        let mut word = WORDS - 1;
        while word > 0 && self.0[word] == other.0[word] {
            word -= 1;
        }
        self.0[word].cmp(&other.0[word])
    }
}

impl PartialOrd for Monomial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Monomial {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Self([a, b, c, d]) = *self;
        // Exponents are small, so shifts by two bits rarely make two monomials collide.
        let folded = a ^ (b << 2) ^ (c << 4) ^ (d << 6);
        hasher.write_u64(folded as u64);
        hasher.write_u64((folded >> 64) as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn divisors_have_binomial_weights() {
        let monomial = Monomial::pair(3, 3).times(Monomial::pair(20, 63));
        assert_eq!(monomial.degree(), 4);
        assert_eq!(monomial.factorial(), 2.0);
        let divisors = monomial.divisors(4);
        assert_eq!(divisors.len(), 12);
        assert_eq!(divisors.iter().map(|(_, weight)| weight).sum::<f64>(), 16.0);
        assert!(divisors.iter().all(|(divisor, _)| divisor.divides(monomial)));
        assert!(!Monomial::pair(20, 20).divides(monomial));
        assert_eq!(monomial.divisors(1).len(), 4);
    }
}
