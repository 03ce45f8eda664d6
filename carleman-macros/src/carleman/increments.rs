//! The increment g(x) − x of a transition, written so that x does not cancel in it.
//!
//! The runtime adds it by compensated summation (Kahan, 1965), which keeps a step that is below the last
//! digit of its state.

use super::{Context, KernelId, KernelRole, Label, Owner};
use crate::graph::{Expr, Graph, Memo, Node, Op};
use crate::tuning::MAX_INCREMENT_DEPTH;

/// Stands for the increment of a number that is replaced.
const REPLACED: Expr = Expr::constant(f64::INFINITY);

/// The kernel that the runtime's `Sensing::Increments` describes, unless the function is a sensor.
pub(super) fn kernel(cx: &mut Context<'_>, index: usize) -> Option<KernelId> {
    let (equation, graph) = (cx.equation, &mut *cx.graph);
    let sensor = Some(&equation.sensors[index]).filter(|sensor| sensor.is_transition)?;
    let states = (0..sensor.outputs.len()).map(|i| graph.state(i)).collect();
    let before = [states, equation.nominals.clone()].concat();
    let before = equation.layout.at_zero_error(graph, before);
    let mut after = [&sensor.outputs[..], &sensor.nominals].concat();
    for first in &equation.layout.spatial {
        after.iter_mut().skip(*first).take(3).for_each(|error| *error = Expr::ZERO);
    }
    let after = equation.layout.at_zero_error(graph, after);
    let increment = |(variable, value): (&Expr, &Expr)| {
        let mut search = Search { graph, variable: *variable, known: Memo::default() };
        search.increment(*value, MAX_INCREMENT_DEPTH).unwrap_or(REPLACED)
    };
    let increments: Vec<_> = before.iter().zip(&after).map(increment).collect();
    let label = Label::of(KernelRole::Transition).for_function(Some(Owner::Sensor(index)));
    Some(cx.kernels.add(label, [increments, after].concat()))
}

/// Looks for one variable among the terms and the factors of expressions.
struct Search<'a> {
    graph: &'a mut Graph,
    variable: Expr,
    /// By the factor and the node.
    known: Memo<(u64, Node), Option<Expr>>,
}

impl Search<'_> {
    /// `value` less the variable, if that is in it as a term or a factor.
    fn increment(&mut self, value: Expr, depth: usize) -> Option<Expr> {
        let terms = self.increment_terms(value, depth)?;
        Some(self.graph.sum(terms))
    }

    /// Like terms must meet in one sum, where they cancel exactly.
    fn increment_terms(&mut self, value: Expr, depth: usize) -> Option<Vec<Expr>> {
        let (depth, mut terms) = (depth.checked_sub(1)?, Vec::new());
        if self.variable.is_zero() {
            return None;
        }
        self.collect_terms(value, depth, &mut terms);
        if let Some(own) = terms.iter_mut().find(|term| term.node == self.variable.node) {
            *own = self.variable.times(own.factor - 1.0);
            return Some(terms);
        }
        (0..terms.len()).find_map(|k| {
            let parts = self.increment_of_term(terms[k], depth)?;
            Some([&terms[..k], &parts, &terms[k + 1..]].concat())
        })
    }

    /// Opens only the sums that lead to the variable, so that the others stay shared with other kernels.
    fn collect_terms(&mut self, value: Expr, depth: usize, terms: &mut Vec<Expr>) {
        if let Op::Add(a, factor, b) = self.graph.op(value.node) {
            let parts = [self.graph.expr(a), self.graph.expr(b).times(factor)];
            if depth > 0 && self.holds_variable(value.node) && terms.len() < MAX_INCREMENT_DEPTH {
                let collect =
                    |part: Expr| self.collect_terms(part.times(value.factor), depth - 1, terms);
                return parts.into_iter().for_each(collect);
            }
        }
        terms.push(value);
    }

    fn increment_of_term(&mut self, term: Expr, depth: usize) -> Option<Vec<Expr>> {
        if !self.holds_variable(term.node) {
            return None;
        }
        match self.graph.op(term.node) {
            // p g − x = (p − x) + p (g − 1).
            Op::Mul(a, b) => [[a, b], [b, a]].into_iter().find_map(|pair| {
                let [own, gain] = pair.map(|node| self.graph.expr(node));
                let sign = self.sign_in(own, depth)?;
                let (own, gain) = (own.times(sign), gain.times(sign * term.factor));
                let (mut terms, excess) =
                    (self.increment_terms(own, depth)?, self.graph.sub(gain, Expr::ONE));
                terms.push(self.graph.mul(own, excess));
                Some(terms)
            }),
            Op::Select(condition, then, otherwise) => {
                let increments = [then, otherwise]
                    .map(|node| self.remembered(self.graph.expr(node).times(term.factor), depth));
                increments.iter().any(Option::is_some).then(|| {
                    let [then, otherwise] = increments.map(|own| own.unwrap_or(REPLACED));
                    vec![self.graph.select(self.graph.expr(condition), then, otherwise)]
                })
            }
            _ => None,
        }
    }

    /// The sign of the variable as a term of `value`. The graph may have written x − c as −(c − x).
    fn sign_in(&mut self, value: Expr, depth: usize) -> Option<f64> {
        let mut terms = Vec::new();
        self.collect_terms(value, depth, &mut terms);
        let own = terms.iter().find(|term| term.node == self.variable.node);
        own.map(|term| term.factor.signum())
            .or_else(|| self.remembered(value, depth).and(Some(1.0)))
    }

    /// Branches and factors are shared, and a search that forgot them would take exponential time.
    fn remembered(&mut self, value: Expr, depth: usize) -> Option<Expr> {
        let key = (value.factor.to_bits(), value.node);
        if let Some(known) = self.known.get(&key) {
            return *known;
        }
        let increment = self.increment(value, depth);
        self.known.insert(key, increment);
        increment
    }

    fn holds_variable(&self, node: Node) -> bool {
        let variable = self.variable.node;
        node >= variable && self.graph.needed(&[node], |own| own <= variable).contains(&variable)
    }
}
