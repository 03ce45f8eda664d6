//! Names that are declared outside the impl, and indices that only rustc knows.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;

use crate::imported_items::{BUSES, Frame, GRAVITY, Rates, frame, slot};

const FIRST: usize = 0;

agrees!(types_and_sizes_from_another_file: [Rigid(&frame())],
    struct Rigid<'a>(&'a Frame);
    #[sde_model]
    impl Rigid<'_> {
        fn drift(&self, w: Rates) -> Rates {
            let horner = self.0.polynomial.iter().rev().fold(0.0, |sum, c| sum * w[slot::FIRST] + c);
            let mut rate = self.0.torque * w[FIRST] - w.norm() * self.0.damping * w + GRAVITY * horner;
            for i in 0..BUSES {
                rate[i] += w[BUSES - 1 - i] * w.mean();
            }
            rate + self.0.mount * w + self.0.attitude * w.cross(&rate)
        }
    }
);

enum Compartment {
    Susceptible,
    Infected,
}

const LINES: [(usize, usize, f64); 3] = [(0, 1, 2.0), (1, 2, 0.5), (2, 0, 1.5)];

agrees!(writes_at_indices_known_only_to_rustc: [Grid { slack: 0 }, Grid { slack: 2 }],
    struct Grid { slack: usize }
    #[sde_model]
    impl Grid {
        fn drift(&self, x: [f64; BUSES]) -> [f64; BUSES] {
            let (mut rate, mut flows) = ([0.0; BUSES], [[0.0; BUSES]; 2]);
            rate[Compartment::Infected as usize] = x[Compartment::Susceptible as usize] * x[1];
            for &(from, to, susceptance) in &LINES {
                let power = susceptance * (x[from] - x[to]).sin();
                rate[from] -= power;
                flows[self.slack / 2][to] += power;
            }
            rate[self.slack] *= x[2];
            core::array::from_fn(|i| rate[i] + flows[0][i] - 2.0 * flows[1][i])
        }
    }
);
