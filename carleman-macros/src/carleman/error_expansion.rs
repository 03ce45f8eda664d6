//! The Taylor expansion of a transition on rotations at zero error, by the chain rule on SO(3) (Solà,
//! Deray and Atchuthan, 2018).
//!
//! The change of a unit quaternion is kept as a rotation vector δ in the body's frame. For a product
//! q₁ q₂ it is a + δ₂ + ½ a × δ₂ to second order, with a = R₂ᵀ δ₁. That takes a third of the arithmetic
//! of expanding each component.

use std::array::from_fn;

use crate::graph::rotation::{Quaternion, RotationOp, Triple, conjugate, unit};
use crate::graph::{Expr, Graph};
use crate::taylor::{Collector, Polynomial, Taylor, Term};

/// Expands some outputs. Each rotation that comes out must have its own value as its nominal
/// quaternion, and the coefficients hold only where the errors that go in are zero.
pub(super) struct ErrorExpansion {
    taylor: Taylor,
    /// The degree up to which the terms of rotations are kept: 1 or 2.
    degree: usize,
    known: Vec<UnitQuaternion>,
    /// The operations that were expanded by their own rules.
    pub(super) shortcuts: Vec<RotationOp>,
}

/// The terms of three numbers, without their values.
type Change = [Polynomial; 3];

/// A quaternion whose norm is certainly 1.
struct UnitQuaternion {
    value: Quaternion,
    /// As a rotation vector in the body's frame.
    rotation: Change,
}

impl ErrorExpansion {
    pub(super) fn new(graph: &mut Graph, states: usize, outputs: &[Expr], degree: usize) -> Self {
        let mut needed = graph.needed_by(outputs, |_| false);
        needed.sort();
        let is_read =
            |own: &Expr| own.as_constant().is_none() && needed.binary_search(&own.node).is_ok();
        let taylor = Taylor::in_states(states);
        let mut expansion = Self { taylor, degree, known: Vec::new(), shortcuts: Vec::new() };
        for operation in graph.rotation_ops.clone() {
            if operation.result().iter().any(is_read) && expansion.apply(graph, operation).is_some()
            {
                expansion.shortcuts.push(operation);
            }
        }
        expansion
    }

    /// The terms of a function up to `degree`, less those that its rotations have above their own.
    pub(super) fn terms(&mut self, graph: &mut Graph, function: Expr, degree: usize) -> Polynomial {
        self.taylor.expand(graph, function, degree)
    }

    /// `None` if an operand is of unknown norm. The result is then expanded as any other is.
    fn apply(&mut self, graph: &mut Graph, operation: RotationOp) -> Option<()> {
        match operation {
            RotationOp::WithError { error, result } => {
                let rotation = self.change(graph, error);
                self.known.push(UnitQuaternion { value: result, rotation });
            }
            RotationOp::ScaledAxis { vector, result } => {
                // δ = J e + ½ (J′ e) e, where J is the right Jacobian and e the vector's change.
                let (matrix, change) = (graph.right_jacobian(vector), self.change(graph, vector));
                let mut sum = Sum::default();
                sum.add_image(graph, matrix, &change);
                for (column, factor) in matrix.into_iter().zip(&change).filter(|_| self.degree > 1)
                {
                    for (own, entry) in sum.0.iter_mut().zip(column) {
                        let entry = self.taylor.expand(graph, entry, 1);
                        own.push_product(graph, &linear(&entry), &linear(factor), |_, _| 0.5);
                    }
                }
                self.known.push(UnitQuaternion { value: result, rotation: sum.finish(graph) });
            }
            RotationOp::Product { first, second, result } => {
                let (earlier, own) = (self.rotation(graph, first)?, self.rotation(graph, second)?);
                let back = graph.matrix(conjugate(second));
                let (carried, mut sum) = (image(graph, back, &earlier), Sum::default());
                sum.add(&carried);
                sum.add(&own);
                self.add_cross(graph, &mut sum, &carried, &own, 0.5);
                self.known.push(UnitQuaternion { value: result, rotation: sum.finish(graph) });
            }
            RotationOp::Rotated { rotation: q, vector, result } => {
                // R (e + δ × v + δ × e + ½ δ × (δ × v)), where e is the change of the vector v.
                let (rotation, change) = (self.rotation(graph, q)?, self.change(graph, vector));
                let (matrix, across) = (graph.matrix(q), from_fn(|k| graph.cross(unit(k), vector)));
                let (turned, mut in_body) = (image(graph, across, &rotation), Sum::default());
                in_body.add(&change);
                in_body.add(&turned);
                self.add_cross(graph, &mut in_body, &rotation, &change, 1.0);
                self.add_cross(graph, &mut in_body, &rotation, &turned, 0.5);
                let in_body = in_body.finish(graph);
                let change = image(graph, matrix, &in_body);
                self.assume(graph, result, result, &change);
            }
            RotationOp::ErrorAbout { rotation: q, result } => {
                let rotation = self.rotation(graph, q)?;
                self.assume(graph, result, [Expr::ZERO; 3], &rotation);
            }
        }
        Some(())
    }

    fn rotation(&mut self, graph: &mut Graph, q: Quaternion) -> Option<Change> {
        let find =
            |q| self.known.iter().find(|unit| unit.value == q).map(|unit| unit.rotation.clone());
        if let Some(rotation) = find(q) {
            return Some(rotation);
        }
        let inverse = find(conjugate(q))?;
        let matrix = graph.matrix(conjugate(q)).map(|column| column.map(|entry| entry.times(-1.0)));
        Some(image(graph, matrix, &inverse))
    }

    fn change(&mut self, graph: &mut Graph, values: Triple) -> Change {
        values.map(|value| {
            let terms = self.taylor.expand(graph, value, self.degree);
            terms.iter().copied().filter(|term| term.monomial.degree() > 0).collect()
        })
    }

    fn assume(&mut self, graph: &Graph, result: Triple, values: Triple, change: &Change) {
        for k in 0..3 {
            // One degree more, which shows the terms that the rest of a function has there.
            self.taylor.assume(graph, result[k], values[k], &change[k], self.degree + 1);
        }
    }

    /// Adds the terms of degree 2 in `weight` a × b, if those are kept.
    fn add_cross(&self, graph: &mut Graph, sum: &mut Sum, a: &Change, b: &Change, weight: f64) {
        for (k, own) in sum.0.iter_mut().enumerate().filter(|_| self.degree > 1) {
            let (i, j) = ((k + 1) % 3, (k + 2) % 3);
            own.push_product(graph, &linear(&a[i]), &linear(&b[j]), |_, _| weight);
            own.push_product(graph, &linear(&a[j]), &linear(&b[i]), |_, _| -weight);
        }
    }
}

/// Collects a [`Change`].
#[derive(Default)]
struct Sum([Collector; 3]);

impl Sum {
    fn add(&mut self, change: &Change) {
        self.0.iter_mut().zip(change).for_each(|(own, terms)| own.push_all(terms, 1.0));
    }

    /// `matrix` is by columns.
    fn add_image(&mut self, graph: &mut Graph, matrix: [Triple; 3], change: &Change) {
        for (column, terms) in matrix.into_iter().zip(change) {
            for (own, entry) in self.0.iter_mut().zip(column) {
                terms
                    .iter()
                    .for_each(|term| own.push(term.monomial, graph.mul(entry, term.coefficient)));
            }
        }
    }

    fn finish(self, graph: &mut Graph) -> Change {
        self.0.map(|own| own.finish(graph))
    }
}

fn image(graph: &mut Graph, matrix: [Triple; 3], change: &Change) -> Change {
    let mut sum = Sum::default();
    sum.add_image(graph, matrix, change);
    sum.finish(graph)
}

fn linear(terms: &[Term]) -> Vec<Term> {
    terms.iter().copied().filter(|term| term.monomial.degree() == 1).collect()
}
