//! The products of entries of the diffusion G that make up Γ = G Gᵀ, with √u √u turned into u.
//!
//! σ√x has no Taylor series at zero, but its square has, and only the square enters the moments.

use crate::graph::{Binary, Expr, Function, Graph, Node, Op};
use crate::tuning::{MAX_DIFFUSION_PRODUCTS, MODEST_FACTORS, ROOT_SEARCH_DEPTH};

#[derive(Default)]
pub(super) struct DiffusionProducts {
    pub(super) radicands: Vec<Expr>,
}

/// A constant times some nodes.
#[derive(Clone)]
struct FactoredTerm {
    constant: Expr,
    factors: Vec<Node>,
}

impl DiffusionProducts {
    pub(super) fn product(&mut self, graph: &mut Graph, a: Expr, b: Expr) -> Expr {
        self.product_where(graph, Expr::ONE, a, b)
    }

    /// `a * b`, on a branch that is taken where `condition` holds.
    fn product_where(&mut self, graph: &mut Graph, condition: Expr, a: Expr, b: Expr) -> Expr {
        if a.is_zero() || b.is_zero() || !graph.spend(8) {
            return Expr::ZERO;
        }
        let (left, right) =
            (multiply_out(graph, a, ROOT_SEARCH_DEPTH), multiply_out(graph, b, ROOT_SEARCH_DEPTH));
        let mut terms = Vec::new();
        for left in &left {
            for right in &right {
                let FactoredTerm { constant, mut factors } = left.times(graph, right);
                // Parameters first, so that their product can be hoisted.
                factors.sort_by_key(|node| (graph.facts(*node).varies(), *node));
                let mut product = constant;
                let mut rest = &factors[..];
                while let [first, later @ ..] = rest {
                    let paired = later.first() == Some(first);
                    let factor = if paired {
                        self.square(graph, condition, *first)
                    } else {
                        graph.expr(*first)
                    };
                    product = graph.mul(product, factor);
                    rest = &later[usize::from(paired)..];
                }
                terms.push(product);
            }
        }
        graph.sum(terms)
    }

    fn square(&mut self, graph: &mut Graph, condition: Expr, node: Node) -> Expr {
        match graph.op(node) {
            Op::Unary(Function::sqrt, u) => {
                self.require_not_negative(graph, condition, graph.expr(u));
                graph.expr(u)
            }
            Op::Unary(Function::abs, u) => {
                self.product_where(graph, condition, graph.expr(u), graph.expr(u))
            }
            Op::Binary(Binary::Power, base, exponent) => {
                // A whole exponent allows a negative base, so the power itself is the test: it is
                // NaN exactly outside its domain.
                let (base, power) = (graph.expr(base), graph.expr(node));
                let defined = graph.equal(power, power);
                let margin = graph.sub(defined, Expr::ONE);
                self.require_not_negative(graph, condition, margin);
                graph.binary(Binary::Power, base, graph.expr(exponent).times(2.0))
            }
            Op::Narrow(wide) => {
                let square =
                    self.product_where(graph, condition, graph.expr(wide), graph.expr(wide));
                graph.narrow(square)
            }
            Op::Select(test, then, otherwise) => {
                let test = graph.expr(test);
                let untrue = graph.not(test);
                let [then, otherwise] = [(test, then), (untrue, otherwise)].map(|(test, side)| {
                    let (condition, side) = (graph.mul(condition, test), graph.expr(side));
                    self.product_where(graph, condition, side, side)
                });
                graph.select(test, then, otherwise)
            }
            _ => graph.mul(graph.expr(node), graph.expr(node)),
        }
    }

    fn require_not_negative(&mut self, graph: &mut Graph, condition: Expr, value: Expr) {
        let radicand = graph.select(condition, value, Expr::ZERO);
        if !self.radicands.contains(&radicand) {
            self.radicands.push(radicand);
        }
    }
}

impl FactoredTerm {
    fn times(&self, graph: &mut Graph, other: &Self) -> Self {
        Self {
            constant: graph.mul(self.constant, other.constant),
            factors: [&self.factors[..], &other.factors].concat(),
        }
    }
}

/// An expression as a sum of products, far enough to expose its roots.
fn multiply_out(graph: &mut Graph, expr: Expr, depth: usize) -> Vec<FactoredTerm> {
    // A factor near the end of the range of `f32` must not be squared apart from its node.
    let extreme = !(MODEST_FACTORS.0..MODEST_FACTORS.1).contains(&expr.factor.abs())
        && !graph.facts(expr.node).has_root;
    if extreme {
        return vec![FactoredTerm { constant: Expr::ONE, factors: vec![graph.node(expr)] }];
    }
    let constant = Expr::constant(expr.factor);
    let whole = vec![FactoredTerm { constant, factors: vec![expr.node] }];
    let part = |graph: &mut Graph, expr: Expr| multiply_out(graph, expr, depth - 1);
    let has_root = graph.facts(expr.node).has_root;
    let (left, right) = match graph.op(expr.node) {
        _ if depth == 0 => return whole,
        Op::Mul(a, b) => {
            (part(graph, graph.expr(a).times(expr.factor)), part(graph, graph.expr(b)))
        }
        Op::Div(a, b) if graph.facts(a).has_root => {
            let reciprocal = graph.div(constant, graph.expr(b));
            (part(graph, graph.expr(a)), part(graph, reciprocal))
        }
        Op::Scale(factor, a) if has_root => {
            return part(graph, graph.expr(a).times(factor * expr.factor));
        }
        Op::Add(a, factor, b) if graph.facts(a).has_root && graph.facts(b).has_root => {
            let sides = [graph.expr(a), graph.expr(b).times(factor)]
                .map(|side| part(graph, side.times(expr.factor)));
            let sum = sides.concat();
            return if sum.len() <= MAX_DIFFUSION_PRODUCTS { sum } else { whole };
        }
        _ => return whole,
    };
    if left.len() * right.len() > MAX_DIFFUSION_PRODUCTS {
        return whole;
    }
    left.iter()
        .flat_map(|left| right.iter().map(move |right| (left, right)))
        .map(|(left, right)| left.times(graph, right))
        .collect()
}
