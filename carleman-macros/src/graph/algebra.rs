//! Arithmetic, with constants folded and zeros dropped.

use super::{Expr, Graph, Memo, Node, Op};
use crate::tuning::{CANCELLED_FACTOR, MODEST_FACTORS};

pub(super) fn is_modest(factor: f64) -> bool {
    MODEST_FACTORS.0 < factor.abs() && factor.abs() < MODEST_FACTORS.1
}

impl Graph {
    pub fn add(&mut self, a: Expr, b: Expr) -> Expr {
        if self.is_written {
            return self.as_written(|a, b| Op::Add(a, 1.0, b), a, b);
        }
        if a.is_zero() {
            return b;
        }
        if b.is_zero() {
            return a;
        }
        if a.node == b.node {
            return Expr { factor: 1.0, node: a.node }.times(a.factor + b.factor);
        }
        let (a, b) = if a.node.0 < b.node.0 { (a, b) } else { (b, a) };
        let shares_factor = a.factor.abs() == b.factor.abs() && a.factor.is_finite();
        let (lead, other) = if shares_factor || a.factor.abs() == 1.0 {
            (a, b)
        } else if b.factor.abs() == 1.0 {
            (b, a)
        } else {
            (self.with_factor_applied(a), b)
        };
        self.insert(Op::Add(lead.node, other.factor / lead.factor, other.node)).times(lead.factor)
    }

    pub fn sub(&mut self, a: Expr, b: Expr) -> Expr {
        if self.is_written {
            return self.as_written(|a, b| Op::Add(a, -1.0, b), a, b);
        }
        self.add(a, b.times(-1.0))
    }

    pub fn mul(&mut self, a: Expr, b: Expr) -> Expr {
        if self.is_written {
            return self.as_written(Op::Mul, a, b);
        }
        if a.is_zero() || b.is_zero() {
            return Expr::ZERO;
        }
        let (a, b) = if a.node.0 <= b.node.0 { (a, b) } else { (b, a) };
        let modest = is_modest(a.factor * b.factor);
        if a.node.0 == 0 {
            return if modest || b.node.0 == 0 { b } else { self.with_factor_applied(b) }
                .times(a.factor);
        }
        let (a, b) = if modest {
            (a, b)
        } else {
            (self.with_factor_applied(a), self.with_factor_applied(b))
        };
        self.insert(Op::Mul(a.node, b.node)).times(a.factor * b.factor)
    }

    pub fn div(&mut self, a: Expr, b: Expr) -> Expr {
        if self.is_written {
            return self.as_written(Op::Div, a, b);
        }
        match (a.as_constant(), b.as_constant()) {
            (Some(a), Some(b)) => return Expr::constant(a / b),
            (None, Some(b)) => return self.mul(a, Expr::constant(b.recip())),
            _ if a.is_zero() => return Expr::ZERO,
            _ => {}
        }
        if self.facts(a.node).varies() && !self.facts(b.node).varies() {
            // The reciprocal of a parameter can be hoisted.
            let reciprocal = self.div(Expr::ONE, b);
            return self.mul(a, reciprocal);
        }
        let (a, b) = if is_modest(a.factor / b.factor) {
            (a, b)
        } else {
            (self.with_factor_applied(a), self.with_factor_applied(b))
        };
        self.insert(Op::Div(a.node, b.node)).times(a.factor / b.factor)
    }

    /// A whole power, by repeated squaring.
    pub fn powi(&mut self, base: Expr, exponent: i32) -> Expr {
        let (mut result, mut square, mut rest) = (Expr::ONE, base, exponent.unsigned_abs());
        while rest > 0 {
            if rest % 2 == 1 {
                result = self.mul(result, square);
            }
            square = self.mul(square, square);
            rest /= 2;
        }
        if exponent < 0 { self.div(Expr::ONE, result) } else { result }
    }

    /// A sum in any order: like terms merge, and terms with the same factor share its product.
    pub fn sum(&mut self, mut terms: Vec<Expr>) -> Expr {
        match terms[..] {
            [] => return Expr::ZERO,
            [only] => return only,
            [a, b] if a.node != b.node => return self.add(a, b),
            _ => {}
        }
        terms.sort_by_key(|term| term.node.0);
        terms.dedup_by(|next, kept| {
            let same = next.node == kept.node;
            if same {
                // Factors such as 3 × ⅓ − 1 cancel in theory, and must leave no term.
                let total = kept.factor + next.factor;
                kept.factor =
                    if total.abs() < CANCELLED_FACTOR * kept.factor.abs() { 0.0 } else { total };
            }
            same
        });
        terms.sort_by_key(|term| term.factor.abs().to_bits());
        let (mut total, mut group) = (Expr::ZERO, Expr::ZERO);
        for term in terms {
            if term.factor.abs() != group.factor.abs() {
                total = self.add(total, group);
                group = Expr::ZERO;
            }
            group = self.add(group, term);
        }
        self.add(total, group)
    }

    /// Σ aᵢ bᵢ.
    pub fn dot(&mut self, pairs: impl IntoIterator<Item = (Expr, Expr)>) -> Expr {
        let products =
            pairs.into_iter().map(|(a, b)| self.mul(a, b)).filter(|product| !product.is_zero());
        let products = products.collect();
        self.sum(products)
    }

    pub fn narrow(&mut self, expr: Expr) -> Expr {
        let facts = self.facts(expr.node);
        if !facts.reads_time || facts.degree > 0 {
            return expr;
        }
        let node = self.node(expr);
        self.insert(Op::Narrow(node))
    }

    pub fn outside(&mut self, function: usize, order: usize, argument: Expr) -> Expr {
        let argument = self.node(argument);
        self.insert(Op::Outside { function, order, argument })
    }

    /// The operation of `node` on other operands.
    pub fn rebuilt(&mut self, node: Node, operand: impl Fn(&Self, Node) -> Expr) -> Expr {
        let new = |node| operand(self, node);
        match self.op(node) {
            Op::One | Op::Time | Op::Parameter(_) | Op::State(_) | Op::Narrow(_) => self.expr(node),
            Op::Scale(factor, a) => new(a).times(factor),
            Op::Add(a, factor, b) => self.add(new(a), new(b).times(factor)),
            Op::Mul(a, b) => self.mul(new(a), new(b)),
            Op::Div(a, b) => self.div(new(a), new(b)),
            Op::Unary(function, a) => self.apply(function, new(a)),
            Op::Binary(function, a, b) => self.binary(function, new(a), new(b)),
            Op::Select(condition, a, b) => self.select(new(condition), new(a), new(b)),
            Op::Outside { function, order, argument } => {
                self.outside(function, order, new(argument))
            }
        }
    }

    /// An expression with `value` in place of one state.
    pub fn substituted(&mut self, expr: Expr, state: usize, value: Expr) -> Expr {
        let mut changed = Memo::default();
        for node in self.needed_by(&[expr], |node| self.facts(node).degree == 0) {
            let new = match self.op(node) {
                Op::State(i) if i == state => value,
                op if op.operands().any(|operand| changed.contains_key(&operand)) => self
                    .rebuilt(node, |graph, own| {
                        changed.get(&own).copied().unwrap_or(graph.expr(own))
                    }),
                _ => continue,
            };
            changed.insert(node, new);
        }
        changed.get(&expr.node).map_or(expr, |new| new.times(expr.factor))
    }

    /// The same value with its factor multiplied in.
    pub(super) fn with_factor_applied(&mut self, expr: Expr) -> Expr {
        let sign = if expr.factor < 0.0 { -1.0 } else { 1.0 };
        let node: Node = self.node(expr.times(sign));
        Expr { factor: sign, node }
    }
}
