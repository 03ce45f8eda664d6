//! The pattern of a sparse Jacobian, whose values a kernel supplies.

use super::kernels::Entries;
use crate::graph::Expr;
use crate::tuning::{MAX_STATES_PER_TILED_PRODUCT, TILED_STATES};

pub struct SparseJacobian {
    /// For each row, the entries that are not zero.
    pub rows: Vec<Vec<JacobianEntry>>,
    /// The distinct values, other than constants.
    pub values: Vec<Expr>,
}

pub struct JacobianEntry {
    pub column: usize,
    pub value: Coefficient,
}

#[derive(Clone, Copy)]
pub enum Coefficient {
    One,
    Constant(f64),
    /// The value with this number.
    Computed(usize),
}

impl SparseJacobian {
    /// From a square matrix, by rows.
    pub(super) fn new(matrix: &[Expr]) -> Self {
        let mut entries = Entries::default();
        let mut entry = |(column, value): (usize, &Expr)| {
            (!value.is_zero()).then(|| JacobianEntry {
                column,
                value: match value.as_constant() {
                    Some(1.0) => Coefficient::One,
                    Some(constant) => Coefficient::Constant(constant),
                    None => Coefficient::Computed(entries.entry(*value)),
                },
            })
        };
        let rows = matrix.chunks(matrix.len().isqrt());
        let rows =
            rows.map(|row| row.iter().enumerate().filter_map(&mut entry).collect()).collect();
        Self { rows, values: entries.values }
    }

    /// The multiplications that one row takes with a vector.
    pub(super) fn products_in(&self, row: usize) -> usize {
        self.rows[row].iter().filter(|own| !matches!(own.value, Coefficient::One)).count()
    }

    pub(super) fn is_identity_in(&self, row: usize) -> bool {
        matches!(self.rows[row][..], [JacobianEntry { column, value: Coefficient::One }] if column == row)
    }

    /// Whether a target with vector registers should multiply it by tiles of 4 × 4.
    pub(super) fn suits_tiles(&self) -> bool {
        let states = self.rows.len();
        let products: usize = (0..states).map(|row| self.products_in(row)).sum();
        TILED_STATES.contains(&states) && MAX_STATES_PER_TILED_PRODUCT * products >= states
    }
}
