//! The tangent of a transition that turns rotations, where their errors are zero.
//!
//! The slope of a unit quaternion is kept as a turn in the body, three numbers that a product passes on
//! by one matrix. That takes a third of the arithmetic of differentiating each component.

use std::array::from_fn;

use super::Context;
use crate::graph::rotation::{Quaternion, Step, Triple, conjugate, unit};
use crate::graph::{Expr, Graph};
use crate::taylor::{Monomial, Taylor};

/// The value of each output, and then its slope by rows. Each rotation that comes out must be aimed at
/// its own value.
pub(super) fn tangent(cx: &mut Context<'_>, outputs: &[Expr]) -> Vec<Expr> {
    let states = cx.states();
    let roots: Vec<_> = outputs.iter().map(|output| output.node).collect();
    let mut needed = cx.graph.needed(&roots, |_| false);
    needed.sort();
    let is_needed = |result: &[Expr]| {
        let is_read =
            |own: &Expr| own.as_constant().is_none() && needed.binary_search(&own.node).is_ok();
        result.iter().any(is_read)
    };
    let steps = cx.graph.turns.clone();
    let mut pass =
        Pass { graph: cx.graph, taylor: Taylor::in_states(states), states, known: Vec::new() };
    steps.into_iter().filter(|step| is_needed(step.result())).for_each(|step| _ = pass.take(step));

    let (mut values, mut slopes) = (Vec::new(), Vec::new());
    for output in outputs {
        let terms = pass.taylor.expand(pass.graph, *output, 0);
        values.push(
            terms
                .iter()
                .find(|term| term.monomial == Monomial::ONE)
                .map_or(Expr::ZERO, |term| term.coefficient),
        );
        slopes.extend((0..states).map(|i| pass.taylor.derivative(pass.graph, *output, i)));
    }
    values.extend(slopes);
    cx.equation.layout.centred(cx.graph, values)
}

/// The change of three numbers with each state.
type Slope = Vec<Triple>;

/// A quaternion whose norm is certainly 1.
struct Unit {
    value: Quaternion,
    /// In the body.
    turn: Slope,
}

struct Pass<'a> {
    graph: &'a mut Graph,
    taylor: Taylor,
    states: usize,
    known: Vec<Unit>,
}

impl Pass<'_> {
    /// `None` if an operand is of unknown norm. The result is then differentiated as any other is.
    fn take(&mut self, step: Step) -> Option<()> {
        match step {
            Step::WithError { error, result } => {
                let turn = self.slope(error);
                self.known.push(Unit { value: result, turn });
            }
            Step::ScaledAxis { vector, result } => {
                let (matrix, change) = (self.graph.scaled_axis_slope(vector), self.slope(vector));
                let turn = self.through(matrix, &change);
                self.known.push(Unit { value: result, turn });
            }
            Step::Product { first, second, result } => {
                let (earlier, own) = (self.turn(first)?, self.turn(second)?);
                let back = self.graph.matrix(conjugate(second));
                let carried = self.through(back, &earlier);
                let turn = self.sum(&carried, &own);
                self.known.push(Unit { value: result, turn });
            }
            Step::Turned { turn: q, vector, result } => {
                let (turn, change, matrix) =
                    (self.turn(q)?, self.slope(vector), self.graph.matrix(q));
                let across: Slope = (0..3).map(|k| self.graph.cross(unit(k), vector)).collect();
                let across = self.through(matrix, &across);
                let (turned, moved) =
                    (self.through(from_fn(|k| across[k]), &turn), self.through(matrix, &change));
                let slope = self.sum(&turned, &moved);
                self.assume(result, result, &slope);
            }
            Step::ErrorAbout { turn: q, result } => {
                let turn = self.turn(q)?;
                self.assume(result, [Expr::ZERO; 3], &turn);
            }
        }
        Some(())
    }

    fn turn(&mut self, q: Quaternion) -> Option<Slope> {
        let find = |q| self.known.iter().find(|unit| unit.value == q).map(|unit| unit.turn.clone());
        if let Some(turn) = find(q) {
            return Some(turn);
        }
        let inverse = find(conjugate(q))?;
        let matrix =
            self.graph.matrix(conjugate(q)).map(|column| column.map(|entry| entry.times(-1.0)));
        Some(self.through(matrix, &inverse))
    }

    fn slope(&mut self, values: Triple) -> Slope {
        (0..self.states)
            .map(|i| values.map(|value| self.taylor.derivative(self.graph, value, i)))
            .collect()
    }

    fn assume(&mut self, result: Triple, values: Triple, slope: &Slope) {
        for k in 0..3 {
            let row: Vec<_> = slope.iter().map(|column| column[k]).collect();
            self.taylor.assume(self.graph, result[k], values[k], &row);
        }
    }

    /// `matrix` is by columns.
    fn through(&mut self, matrix: [Triple; 3], slope: &Slope) -> Slope {
        let image = |column: &Triple| {
            from_fn(|i| self.graph.dot((0..3).map(|k| (matrix[k][i], column[k]))))
        };
        slope.iter().map(image).collect()
    }

    fn sum(&mut self, a: &Slope, b: &Slope) -> Slope {
        a.iter().zip(b).map(|(a, b)| self.graph.plus(*a, *b)).collect()
    }
}
