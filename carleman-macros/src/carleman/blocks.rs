//! The block triangular form of a transition's Jacobian (Duff, Erisman and Reid, 1986, chapter 6).
//!
//! Rows that read one another, directly or not, make one block. If each block comes before those whose
//! states it reads, they can be applied to a covariance one after another, in place.

use std::collections::BTreeSet;

use super::SparseJacobian;
use crate::tuning::{BLOCK_ENTRY_COST, BLOCK_REGISTERS};

/// Rows of the Jacobian that are applied together.
#[derive(Clone)]
pub struct RowBlock {
    pub rows: BTreeSet<usize>,
    /// The states that they read, and the rows themselves.
    pub columns: BTreeSet<usize>,
    /// Its multiplications with one vector.
    pub products: usize,
}

impl RowBlock {
    /// The blocks of the rows in which the Jacobian is not the identity, in the order of their use.
    pub(super) fn all(jacobian: &SparseJacobian) -> Vec<Self> {
        let (states, reach) = (jacobian.rows.len(), reachable(jacobian));
        let mut left: BTreeSet<_> = (0..states).filter(|i| !jacobian.is_identity_in(*i)).collect();
        let mut blocks = Vec::<Self>::new();
        while !left.is_empty() {
            let is_unread = |i: &usize| left.iter().all(|k| !reach[*k][*i] || reach[*i][*k]);
            let mut ready: BTreeSet<_> = left.iter().copied().filter(is_unread).collect();
            left.retain(|i| !ready.contains(i));
            while let Some(first) = ready.first().copied() {
                let rows = ready.extract_if(.., |i| reach[first][*i]).collect();
                let block = Self::new(jacobian, rows);
                match blocks.last_mut() {
                    Some(last) if let Some(joined) = last.joined(&block, states) => *last = joined,
                    _ => blocks.push(block),
                }
            }
        }
        blocks
    }

    fn new(jacobian: &SparseJacobian, rows: BTreeSet<usize>) -> Self {
        let read = rows.iter().flat_map(|i| &jacobian.rows[*i]).map(|entry| entry.column);
        let columns = read.chain(rows.iter().copied()).collect();
        Self { products: rows.iter().map(|i| jacobian.products_in(*i)).sum(), rows, columns }
    }

    /// One block in place of two, if that is cheaper. It is where they read the same states.
    fn joined(&self, next: &Self, states: usize) -> Option<Self> {
        let joined = Self {
            rows: &self.rows | &next.rows,
            columns: &self.columns | &next.columns,
            products: self.products + next.products,
        };
        (joined.instructions(states) <= self.instructions(states) + next.instructions(states))
            .then_some(joined)
    }

    /// The multiplications that it takes with a covariance.
    pub fn total_products(&self, states: usize) -> usize {
        (states + self.rows.len()) * self.products
    }

    /// Roughly those of a processor with no fused multiply-add.
    fn instructions(&self, states: usize) -> usize {
        let per_product = if self.products <= BLOCK_REGISTERS { 2 } else { 3 };
        let moves = BLOCK_ENTRY_COST * (self.columns.len() + self.rows.len() + 1);
        (states + self.rows.len()) * (per_product * self.products + moves)
    }
}

/// Whether each state depends on each other, by Warshall's algorithm (1962).
fn reachable(jacobian: &SparseJacobian) -> Vec<Vec<bool>> {
    let states = jacobian.rows.len();
    let reads = |i: usize, k| i == k || jacobian.rows[i].iter().any(|entry| entry.column == k);
    let mut reach: Vec<Vec<_>> =
        (0..states).map(|i| (0..states).map(|k| reads(i, k)).collect()).collect();
    for through in 0..states {
        let onward = reach[through].clone();
        for row in reach.iter_mut().filter(|row| row[through]) {
            row.iter_mut().zip(&onward).for_each(|(own, other)| *own |= other);
        }
    }
    reach
}
