//! The EKF's Jacobian inside a guard against division by zero, as in `if w.abs() < 1e-9 { y } else
//! { y + v * (1.0 - w.cos()) / w }`.
//!
//! The guarded branch does not read w, so its derivative in w is zero, though it holds none of the
//! probability. While the mean is in such a branch, the derivative is the central difference
//! (f(m + σ) − f(m − σ)) / 2σ instead, as in the filter DD1 of Nørgaard, Poulsen and Ravn (2000).

use super::{Context, packed};
use crate::graph::{Binary, Expr, Function, Graph, Node, Op};
use crate::taylor::{Collector, Monomial, Polynomial};
use crate::tuning::THIN_BRANCH_DEVIATIONS;

/// A test of a state, with a branch that does not read that state.
struct Guard {
    state: usize,
    /// The condition that this branch is taken.
    holds: Expr,
}

/// The value and the gradient of `function` at the mean, for a kernel that reads the variances too.
pub(super) fn linearize(cx: &mut Context<'_>, function: Expr) -> Polynomial {
    let tangent = cx.spatial.expand(cx.graph, function, 1);
    // The algebra of rotations has branches of its own, which are series.
    if !(cx.equation.layout.spatial.is_empty() && cx.graph.rotation_ops.is_empty()) {
        return tangent;
    }
    Guard::all(cx.graph, function)
        .iter()
        .fold(tangent, |terms, guard| guard.mend(cx, function, &terms))
}

impl Guard {
    /// Those whose state is in a denominator. One that the test itself reads is not guarded by it.
    fn all(graph: &mut Graph, function: Expr) -> Vec<Self> {
        let varying =
            |graph: &Graph, root| graph.needed(&[root], |node| graph.facts(node).degree == 0);
        let (nodes, mut guards) = (varying(graph, function.node), Vec::new());
        let reads = |graph: &Graph, node, state| graph.states_in(graph.expr(node)).contains(&state);
        let denominator = |node: &Node| match graph.op(*node) {
            Op::Div(_, denominator) if graph.facts(denominator).degree > 0 => {
                Some((*node, denominator))
            }
            _ => None,
        };
        let divisions: Vec<_> = nodes.iter().filter_map(denominator).collect();
        for &node in nodes.iter().filter(|_| !divisions.is_empty()) {
            let Op::Select(test, then, otherwise) = graph.op(node) else { continue };
            if is_length(graph, test, then, otherwise) {
                continue;
            }
            let (tested, condition) = (varying(graph, test), graph.expr(test));
            for state in graph.states_in(condition) {
                let is_guarded = |(division, denominator): &(Node, Node)| {
                    !tested.contains(division) && reads(graph, *denominator, state)
                };
                if !divisions.iter().any(is_guarded) {
                    continue;
                }
                match [then, otherwise].map(|branch| reads(graph, branch, state)) {
                    [false, true] => guards.push(Self { state, holds: condition }),
                    [true, false] => guards.push(Self { state, holds: graph.not(condition) }),
                    _ => {}
                }
            }
        }
        guards
    }

    /// Puts the central difference among the `terms` of `function`, for where the branch is thin.
    fn mend(&self, cx: &mut Context<'_>, function: Expr, terms: &Polynomial) -> Polynomial {
        let (states, graph) = (cx.states(), &mut *cx.graph);
        let variance = graph.state(states + packed(self.state, self.state));
        let deviation = graph.apply(Function::sqrt, variance);
        let mut either_side = |expr, deviations: f64| {
            [deviations, -deviations].map(|distance| {
                let mean = graph.state(self.state);
                let point = graph.add(mean, deviation.times(distance));
                graph.substituted(expr, self.state, point)
            })
        };
        let [above, below] = either_side(function, 1.0);
        let [holds_above, holds_below] = either_side(self.holds, THIN_BRANCH_DEVIATIONS);
        let change = graph.sub(above, below);
        let difference = graph.div(change, deviation).times(0.5);
        let is_thick = graph.either(holds_above, holds_below);
        let is_thin = graph.select(is_thick, Expr::ZERO, self.holds);

        let (monomial, mut sum) = (Monomial::variable(self.state), Collector::default());
        let mut derivative = Expr::ZERO;
        for term in terms.iter() {
            match term.monomial == monomial {
                true => derivative = term.coefficient,
                false => sum.push(term.monomial, term.coefficient),
            }
        }
        sum.push(monomial, graph.select(is_thin, difference, derivative));
        sum.finish(graph)
    }
}

/// Whether a branch is that of [`Graph::length`], which is symmetric about its zero.
fn is_length(graph: &Graph, test: Node, then: Node, otherwise: Node) -> bool {
    graph.expr(then).is_zero()
        && matches!(graph.op(test), Op::Binary(Binary::Equal, a, b) if a == otherwise || b == otherwise)
}
