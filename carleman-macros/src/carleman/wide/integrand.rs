//! The integrands that the runtime averages by quadrature, over the few directions in the state
//! that they depend on.

use std::f64::consts::PI;

use super::width::{Purpose, Widths, non_polynomial_nodes, singular_arguments};
use super::{Gradient, Partial, input_covariance};
use crate::carleman::{Context, KernelId, KernelRole, Label};
use crate::graph::{Binary, Expr, Function, Graph, Memo, Node, Op, Singularity, number};
use crate::taylor::Monomial;
use crate::tuning::POLE_CLEARANCE;

/// All the quadratures of one kernel.
pub struct Integrals {
    /// From the moments to each group's squared width and its directions.
    pub directions_kernel: KernelId,
    pub groups: Vec<IntegrandGroup>,
}

/// Functions of the same directions.
pub struct IntegrandGroup {
    /// From a point and the mean to the values, whether the point is outside the domain, and the
    /// [`markers`].
    pub integrand: KernelId,
    pub dimensions: usize,
    pub values: usize,
    /// The Hermite polynomials whose coefficients are wanted.
    pub orders: Vec<Monomial>,
}

/// A [`IntegrandGroup`] before it has kernels.
pub(super) struct Draft {
    pub(super) directions: Vec<Gradient>,
    pub(super) functions: Vec<Expr>,
    pub(super) orders: Vec<Monomial>,
}

impl Integrals {
    pub(super) fn new(cx: &mut Context<'_>, drafts: Vec<Draft>, label: Label) -> Self {
        let (mut directions_kernel, mut groups) = (Vec::new(), Vec::new());
        let mut widths = Widths::new(input_covariance(cx), Purpose::Filter);
        for Draft { directions, functions, orders } in drafts {
            let plain: Vec<_> =
                functions.iter().map(|function| at_the_point(cx, *function)).collect();
            directions_kernel.push(widths.measure(cx, &plain).square);
            directions_kernel.extend(
                directions.iter().flat_map(|gradient| (0..cx.states()).map(|i| gradient.at(i))),
            );
            let outputs = integrand(cx, &functions);
            groups.push(IntegrandGroup {
                integrand: cx
                    .kernels
                    .add(Label { role: KernelRole::Integrand, degree: None, ..label }, outputs),
                dimensions: directions.len(),
                values: functions.len(),
                orders,
            });
        }
        Self {
            directions_kernel: cx
                .kernels
                .add(Label { role: KernelRole::Width, ..label }, directions_kernel),
            groups,
        }
    }
}

/// Linear functions of the state that together fix all of `functions`.
pub(super) fn directions(cx: &mut Context<'_>, functions: &[Expr]) -> Vec<Gradient> {
    let (mut directions, mut states) = (Vec::new(), Vec::new());
    let (mut pending, mut seen) = (functions.to_vec(), Memo::default());
    while let Some(Expr { node, .. }) = pending.pop() {
        let degree = cx.graph.facts(node).degree;
        match cx.graph.op(node) {
            _ if degree == 0 || seen.insert(node, ()).is_some() => {}
            _ if degree == 1 => {
                let Gradient(mut gradient) = Gradient::of(cx, cx.graph.expr(node));
                let Some(&Partial { value: first, .. }) = gradient.first() else { continue };
                // Without their common factor, so that proportional ones are equal.
                let is_common = gradient.iter().all(|partial| partial.value.node == first.node);
                for partial in &mut gradient {
                    number(&mut states, partial.state);
                    if is_common {
                        partial.value = Expr::constant(partial.value.factor / first.factor);
                    }
                }
                number(&mut directions, Gradient(gradient));
            }
            Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                pending.push(cx.graph.sub(cx.graph.expr(a), cx.graph.expr(b)));
            }
            op => pending.extend(op.operands().map(|operand| cx.graph.expr(operand))),
        }
    }
    if directions.len() > states.len() || directions.iter().all(|gradient| gradient.0.len() == 1) {
        states.sort_unstable();
        return states
            .into_iter()
            .map(|state| Gradient(vec![Partial { state, value: Expr::ONE }]))
            .collect();
    }
    directions
}

/// The function of the mean, which an integrand's input holds after the point.
pub(super) fn at_the_mean(cx: &mut Context<'_>, function: Expr) -> Expr {
    let states = cx.states();
    with_states(cx.graph, function, |state| states + state % states)
}

/// The function with the point in place of the mean.
fn at_the_point(cx: &mut Context<'_>, function: Expr) -> Expr {
    let states = cx.states();
    with_states(cx.graph, function, |state| state % states)
}

fn with_states(graph: &mut Graph, function: Expr, renumber: impl Fn(usize) -> usize) -> Expr {
    let mut new = Memo::default();
    for node in graph.needed(&[function.node], |node| graph.facts(node).degree == 0) {
        let value = match graph.op(node) {
            Op::State(state) => graph.state(renumber(state)),
            _ if graph.facts(node).degree == 0 => graph.expr(node),
            _ => graph.rebuilt(node, |_, operand| new[&operand]),
        };
        new.insert(node, value);
    }
    new[&function.node].times(function.factor)
}

fn integrand(cx: &mut Context<'_>, functions: &[Expr]) -> Vec<Expr> {
    let mut extension = DomainExtension { outside: Expr::ZERO, extended: Memo::default() };
    let mut outputs: Vec<_> =
        functions.iter().map(|function| extension.apply(cx, *function)).collect();
    let markers = markers(cx.graph, &outputs);
    outputs.push(extension.outside);
    outputs.extend(markers);
    outputs
}

/// Expressions that change sign where a function has a kink, a pole or its greatest curvature. The
/// quadrature splits its panels there.
fn markers(graph: &mut Graph, functions: &[Expr]) -> Vec<Expr> {
    let mut markers = Vec::new();
    for node in graph.needed_by(functions, |node| graph.facts(node).degree <= 1) {
        match graph.op(node) {
            Op::Mul(a, b) if a == b => markers.push(graph.expr(a)),
            Op::Binary(Binary::Hypot | Binary::Atan2, a, b) => {
                markers.extend([a, b].map(|a| graph.expr(a)))
            }
            Op::Outside { argument, .. } => markers.push(graph.expr(argument)),
            _ => {}
        }
    }
    for node in non_polynomial_nodes(graph, functions) {
        for (u, singularity) in singular_arguments(graph, node) {
            markers.push(match singularity {
                Singularity::Entire | Singularity::OffAxis(_) | Singularity::Kink => u,
                Singularity::At(edge) => graph.sub(u, Expr::constant(edge)),
                Singularity::AtPlusMinusOne => graph.quadratic(1.0, -1.0, u),
                Singularity::CosineZeros => graph.apply(Function::cos, u),
                Singularity::Steps(offset) => {
                    let shifted = graph.sub(u, Expr::constant(offset));
                    graph.apply(Function::sin, shifted.times(PI))
                }
            });
        }
    }
    let mut distinct = Vec::new();
    for marker in markers.into_iter().filter(|marker| graph.facts(marker.node).degree > 0) {
        number(&mut distinct, Expr { factor: 1.0, ..marker });
    }
    distinct
}

/// Extends functions past their poles and the edges of their domains, which a Gaussian's tails
/// reach and the state does not. Whatever stands under a branch has been guarded by its author.
struct DomainExtension {
    /// The condition that the point is in such an extension.
    outside: Expr,
    extended: Memo<Node, Expr>,
}

impl DomainExtension {
    fn apply(&mut self, cx: &mut Context<'_>, function: Expr) -> Expr {
        let is_leaf = |graph: &Graph, node| {
            graph.facts(node).power().is_some() || matches!(graph.op(node), Op::Select(..))
        };
        for node in cx.graph.needed(&[function.node], |node| is_leaf(cx.graph, node)) {
            if !self.extended.contains_key(&node) {
                let value = if is_leaf(cx.graph, node) {
                    cx.graph.expr(node)
                } else {
                    self.extend(cx, node)
                };
                self.extended.insert(node, value);
            }
        }
        self.extended[&function.node].times(function.factor)
    }

    fn extend(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
        use Function::{cos, ln, log2, log10, sin, sqrt, tan};
        let plain = cx.graph.rebuilt(node, |_, operand| self.extended[&operand]);
        match cx.graph.op(node) {
            Op::Div(a, b) => {
                let b = self.away_from_zero(cx, b);
                cx.graph.div(self.extended[&a], b)
            }
            Op::Unary(function @ (ln | log2 | log10), u) => {
                let u = self.away_from_zero(cx, u);
                cx.graph.apply(function, u)
            }
            Op::Unary(tan, u) => {
                let [sine, cosine] =
                    [sin, cos].map(|function| cx.graph.apply(function, self.extended[&u]));
                let cosine = self.away_from_zero(cx, cosine.node);
                cx.graph.div(sine, cosine)
            }
            Op::Binary(Binary::Power, a, b)
                if cx.graph.expr(b).as_constant().is_some_and(|b| b < 0.0) =>
            {
                let a = self.away_from_zero(cx, a);
                cx.graph.binary(Binary::Power, a, cx.graph.expr(b))
            }
            // A root is extended by zero.
            Op::Unary(sqrt, _) | Op::Binary(Binary::Power, ..) => {
                let is_defined = cx.graph.equal(plain, plain);
                self.outside = cx.graph.select(is_defined, self.outside, Expr::ONE);
                cx.graph.select(is_defined, plain, Expr::ZERO)
            }
            _ => plain,
        }
    }

    /// Holds each factor that passes straight through zero on the mean's side of it.
    fn away_from_zero(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
        let (graph, value) = (&*cx.graph, cx.graph.expr(node));
        match graph.op(node) {
            Op::Unary(Function::cos, u) if graph.facts(u).degree == 1 => {}
            _ if graph.facts(node).degree == 1 => {}
            Op::Mul(a, b) => {
                let [a, b] = [a, b].map(|factor| self.away_from_zero(cx, factor));
                return cx.graph.mul(a, b);
            }
            Op::Scale(factor, a) => return self.away_from_zero(cx, a).times(factor),
            Op::Unary(Function::sqrt, u) if graph.facts(u).degree == 1 => {
                let u = self.away_from_zero(cx, u);
                return cx.graph.apply(Function::sqrt, u);
            }
            _ => return self.extended.get(&node).copied().unwrap_or(value),
        }
        let center = at_the_mean(cx, value);
        let ratio = cx.graph.div(value, center);
        let is_near = cx.graph.less(ratio, Expr::constant(POLE_CLEARANCE));
        self.outside = cx.graph.select(is_near, Expr::ONE, self.outside);
        cx.graph.select(is_near, center.times(POLE_CLEARANCE), value)
    }
}
