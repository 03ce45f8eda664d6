//! The Jacobian of a transition on rotations at zero error, by the chain rule on SO(3) (Solà, Deray
//! and Atchuthan, 2018).
//!
//! The derivative of a unit quaternion is kept as a rotation vector in the body's frame. For a
//! product q₁ q₂ it is R₂ᵀ δ₁ + δ₂. That takes a third of the arithmetic of differentiating each
//! component.

use std::array::from_fn;

use super::Context;
use crate::graph::rotation::{Quaternion, RotationOp, Triple, conjugate, unit};
use crate::graph::{Expr, Graph};
use crate::taylor::{Monomial, Taylor};

/// The value of each output, and then the Jacobian by rows. Each rotation that comes out must have
/// its own value as its nominal quaternion.
pub(super) fn value_and_jacobian(cx: &mut Context<'_>, outputs: &[Expr]) -> Vec<Expr> {
    let states = cx.states();
    let mut needed = cx.graph.needed_by(outputs, |_| false);
    needed.sort();
    let is_needed = |result: &[Expr]| {
        let is_read =
            |own: &Expr| own.as_constant().is_none() && needed.binary_search(&own.node).is_ok();
        result.iter().any(is_read)
    };
    let operations = cx.graph.rotation_ops.clone();
    let mut pass =
        Pass { graph: cx.graph, taylor: Taylor::in_states(states), states, known: Vec::new() };
    operations
        .into_iter()
        .filter(|operation| is_needed(operation.result()))
        .for_each(|operation| _ = pass.differentiate(operation));

    let (mut values, mut jacobians) = (Vec::new(), Vec::new());
    for output in outputs {
        let terms = pass.taylor.expand(pass.graph, *output, 0);
        values.push(
            terms
                .iter()
                .find(|term| term.monomial == Monomial::ONE)
                .map_or(Expr::ZERO, |term| term.coefficient),
        );
        jacobians.extend((0..states).map(|i| pass.taylor.derivative(pass.graph, *output, i)));
    }
    values.extend(jacobians);
    cx.equation.layout.at_zero_error(cx.graph, values)
}

/// The derivatives of three numbers, with one column for each state.
type Jacobian = Vec<Triple>;

/// A quaternion whose norm is certainly 1.
struct UnitQuaternion {
    value: Quaternion,
    /// Its derivative, as a rotation vector in the body's frame.
    rotation: Jacobian,
}

struct Pass<'a> {
    graph: &'a mut Graph,
    taylor: Taylor,
    states: usize,
    known: Vec<UnitQuaternion>,
}

impl Pass<'_> {
    /// `None` if an operand is of unknown norm. The result is then differentiated as any other is.
    fn differentiate(&mut self, operation: RotationOp) -> Option<()> {
        match operation {
            RotationOp::WithError { error, result } => {
                let rotation = self.jacobian(error);
                self.known.push(UnitQuaternion { value: result, rotation });
            }
            RotationOp::ScaledAxis { vector, result } => {
                let (matrix, change) = (self.graph.right_jacobian(vector), self.jacobian(vector));
                let rotation = self.multiply(matrix, &change);
                self.known.push(UnitQuaternion { value: result, rotation });
            }
            RotationOp::Product { first, second, result } => {
                let (earlier, own) =
                    (self.rotation_jacobian(first)?, self.rotation_jacobian(second)?);
                let back = self.graph.matrix(conjugate(second));
                let carried = self.multiply(back, &earlier);
                let rotation = self.sum(&carried, &own);
                self.known.push(UnitQuaternion { value: result, rotation });
            }
            RotationOp::Rotated { rotation: q, vector, result } => {
                let (rotation, change, matrix) =
                    (self.rotation_jacobian(q)?, self.jacobian(vector), self.graph.matrix(q));
                let across: Jacobian = (0..3).map(|k| self.graph.cross(unit(k), vector)).collect();
                let across = self.multiply(matrix, &across);
                let (rotated, moved) = (
                    self.multiply(from_fn(|k| across[k]), &rotation),
                    self.multiply(matrix, &change),
                );
                let jacobian = self.sum(&rotated, &moved);
                self.assume(result, result, &jacobian);
            }
            RotationOp::ErrorAbout { rotation: q, result } => {
                let rotation = self.rotation_jacobian(q)?;
                self.assume(result, [Expr::ZERO; 3], &rotation);
            }
        }
        Some(())
    }

    fn rotation_jacobian(&mut self, q: Quaternion) -> Option<Jacobian> {
        let find =
            |q| self.known.iter().find(|unit| unit.value == q).map(|unit| unit.rotation.clone());
        if let Some(rotation) = find(q) {
            return Some(rotation);
        }
        let inverse = find(conjugate(q))?;
        let matrix =
            self.graph.matrix(conjugate(q)).map(|column| column.map(|entry| entry.times(-1.0)));
        Some(self.multiply(matrix, &inverse))
    }

    fn jacobian(&mut self, values: Triple) -> Jacobian {
        (0..self.states)
            .map(|i| values.map(|value| self.taylor.derivative(self.graph, value, i)))
            .collect()
    }

    fn assume(&mut self, result: Triple, values: Triple, jacobian: &Jacobian) {
        for k in 0..3 {
            let row: Vec<_> = jacobian.iter().map(|column| column[k]).collect();
            self.taylor.assume(self.graph, result[k], values[k], &row);
        }
    }

    /// `matrix` is by columns.
    fn multiply(&mut self, matrix: [Triple; 3], jacobian: &Jacobian) -> Jacobian {
        let image = |column: &Triple| {
            from_fn(|i| self.graph.dot((0..3).map(|k| (matrix[k][i], column[k]))))
        };
        jacobian.iter().map(image).collect()
    }

    fn sum(&mut self, a: &Jacobian, b: &Jacobian) -> Jacobian {
        a.iter().zip(b).map(|(a, b)| self.graph.plus(*a, *b)).collect()
    }
}
