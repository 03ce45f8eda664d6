//! Randomized identity testing (Schwartz, 1980; Zippel, 1979): an expression that is zero at
//! several random points is taken to be zero everywhere. It finds what simplification misses.

use super::{Expr, Graph, Node, Op};
use crate::tuning::{IDENTITY_DECADES, IDENTITY_TOLERANCE, MAX_IDENTITY_NODES};

impl Graph {
    /// Whether an expression cancels to rounding at random points. Each elementary function counts
    /// as one more variable, so that one which merely saturates does not pass.
    pub fn is_identically_zero(&self, expr: Expr) -> bool {
        let is_arithmetic =
            |node| matches!(self.op(node), Op::Scale(..) | Op::Add(..) | Op::Mul(..) | Op::Div(..));
        let steps = self.needed(&[expr.node], |node| !is_arithmetic(node));
        let mut values = super::Memo::<Node, Trial>::default();
        steps.len() <= MAX_IDENTITY_NODES
            && IDENTITY_DECADES.iter().zip(1_u64..).all(|(decades, seed)| {
                for &node in &steps {
                    let trial = self.trial(node, &values, || random(node, seed) * decades);
                    values.insert(node, trial);
                }
                let Trial { value, size } = values[&expr.node];
                size.is_normal() && value.abs() <= IDENTITY_TOLERANCE * size
            })
    }

    fn trial(
        &self,
        node: Node,
        known: &super::Memo<Node, Trial>,
        exponent: impl Fn() -> f64,
    ) -> Trial {
        let (value, size) = match self.op(node) {
            Op::One => (1.0, 1.0),
            Op::Scale(factor, a) => (factor * known[&a].value, factor.abs() * known[&a].size),
            Op::Add(a, factor, b) => {
                let (a, b) = (known[&a], known[&b]);
                (a.value + factor * b.value, a.size + factor.abs() * b.size)
            }
            Op::Mul(a, b) => (known[&a].value * known[&b].value, known[&a].size * known[&b].size),
            Op::Div(a, b) => {
                (known[&a].value / known[&b].value, known[&a].size / known[&b].value.abs())
            }
            _ => (10.0_f64.powf(exponent()), 10.0_f64.powf(exponent())),
        };
        Trial { value, size }
    }
}

/// A value, and what it would be if nothing cancelled.
#[derive(Clone, Copy)]
struct Trial {
    value: f64,
    size: f64,
}

/// Between −1 and 1, and the same for the same input.
fn random(node: Node, seed: u64) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(super::memo::GOLDEN);
    mix(mix(mix(node.index() as u64 + (seed << 40)))) as i64 as f64 / i64::MAX as f64
}
