//! Points at which the chain rule would give NaN, though the function is flat there or has a
//! subgradient of zero.

use crate::graph::{Binary, Expr, Function, Graph, Node, Op};
use crate::tuning::{OVERFLOW_HEADROOM, SUM_OF_SQUARES_DEPTH};

/// The condition that the derivatives of `node` are as the chain rule gives them. Where it fails
/// they are zero.
pub(super) fn condition(graph: &mut Graph, node: Node) -> Option<Expr> {
    let saturating = match graph.op(node) {
        // As for `hypot`: then |v| v has its true Jacobian at rest.
        Op::Unary(Function::sqrt, square)
            if is_sum_of_squares(graph, square, SUM_OF_SQUARES_DEPTH) =>
        {
            let is_zero = graph.equal(graph.expr(node), Expr::ZERO);
            return Some(graph.not(is_zero));
        }
        Op::Div(a, b) if !graph.facts(a).is_exponential || is_term_of(graph, a, b) => b,
        Op::Unary(Function::atan | Function::tanh | Function::exp, u) => u,
        Op::Binary(Binary::Power, base, exponent)
            if graph.expr(exponent).as_constant() < Some(0.0) =>
        {
            graph.expr(exponent).as_constant().and(Some(base))?
        }
        _ => return None,
    };
    if !graph.facts(saturating).is_exponential {
        return None;
    }
    // A logistic curve far out is a constant over an exponential that has overflowed.
    let size = graph.apply(Function::abs, graph.expr(saturating)).times(OVERFLOW_HEADROOM);
    let has_overflowed = graph.equal(size, Expr::constant(f64::INFINITY));
    Some(graph.not(has_overflowed))
}

fn is_sum_of_squares(graph: &Graph, node: Node, depth: usize) -> bool {
    let Some(depth) = depth.checked_sub(1) else { return false };
    let is_part = |node| is_sum_of_squares(graph, node, depth);
    match graph.op(node) {
        Op::Mul(a, b) if a == b => true,
        Op::Mul(a, b) if !graph.facts(a).varies() => is_part(b),
        Op::Mul(a, b) if !graph.facts(b).varies() => is_part(a),
        Op::Scale(factor, a) => factor > 0.0 && is_part(a),
        Op::Add(a, factor, b) => factor > 0.0 && is_part(a) && is_part(b),
        _ => false,
    }
}

/// Whether a quotient is like eᵘ / (1 + eᵘ).
fn is_term_of(graph: &Graph, numerator: Node, denominator: Node) -> bool {
    let Op::Add(a, _, b) = graph.op(denominator) else { return false };
    let is_term = |term, other| term == numerator && !graph.facts(other).varies();
    is_term(a, b) || is_term(b, a)
}
