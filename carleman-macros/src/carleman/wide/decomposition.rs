//! Decomposes a function into Σ pₖ gₖ, where each pₖ is a polynomial and each nonlinear factor gₖ
//! has as few arguments as possible. Only those factors need averaging, in few dimensions.

use super::integrand::directions;
use super::sinusoid::Sinusoid;
use super::width::non_polynomial_nodes;
use crate::carleman::Context;
use crate::graph::{Expr, Graph, Memo, Node, Op};
use crate::tuning::{
    MAX_COFACTOR_DEGREE, MAX_DECOMPOSED_FACTORS, MAX_DECOMPOSED_TERMS, MAX_EXACT_POWER,
    MAX_SINUSOID_FACTORS, POLYNOMIAL_FACTOR_DEPTH,
};

/// The drift and the packed Γ.
pub(super) struct Decomposition {
    pub(super) drift: Vec<Vec<DecomposedTerm>>,
    pub(super) gamma: Vec<Vec<DecomposedTerm>>,
}

/// `polynomial` × `nonlinear_factor` where `guard` holds, which does not depend on the state.
#[derive(Clone, Copy)]
pub(super) struct DecomposedTerm {
    pub(super) guard: Expr,
    pub(super) polynomial: Expr,
    pub(super) nonlinear_factor: NonlinearFactor,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum NonlinearFactor {
    One,
    /// Averaged in closed form.
    Sinusoid(Sinusoid),
    /// Averaged by quadrature.
    Other(Expr),
}

/// A product, with its polynomial factors and its others apart.
#[derive(Clone)]
struct Factorization {
    guard: Expr,
    polynomials: Vec<Expr>,
    others: Vec<Expr>,
}

impl Decomposition {
    pub(super) fn new(cx: &mut Context<'_>) -> Self {
        let mut decomposer = Decomposer { known: Memo::default() };
        let functions: Vec<_> = cx.dynamics.coefficients().collect();
        let mut drift: Vec<_> =
            functions.into_iter().map(|function| decomposer.terms(cx, function)).collect();
        Self { gamma: drift.split_off(cx.states()), drift }
    }
}

struct Decomposer {
    known: Memo<Node, Vec<Factorization>>,
}

impl Decomposer {
    fn terms(&mut self, cx: &mut Context<'_>, function: Expr) -> Vec<DecomposedTerm> {
        for node in non_polynomial_nodes(cx.graph, &[function]) {
            if !self.known.contains_key(&node) {
                let parts =
                    self.parts(cx, node).filter(|parts| parts.len() <= MAX_DECOMPOSED_TERMS);
                let whole = || Factorization {
                    others: vec![Expr { factor: 1.0, node }],
                    ..Factorization::ONE
                };
                self.known.insert(node, parts.unwrap_or_else(|| vec![whole()]));
            }
        }
        let mut terms = Vec::<DecomposedTerm>::new();
        for term in self
            .products(cx.graph, function)
            .into_iter()
            .flat_map(|product| product.terms(cx))
            .collect::<Vec<_>>()
        {
            match terms.iter_mut().find(|like| {
                (like.guard, like.nonlinear_factor) == (term.guard, term.nonlinear_factor)
            }) {
                Some(like) => like.polynomial = cx.graph.add(like.polynomial, term.polynomial),
                None => terms.push(term),
            }
        }
        terms.retain(|term| !term.polynomial.is_zero());
        terms
    }

    /// Those of a polynomial, or of a multiple of a known node.
    fn products(&self, graph: &Graph, function: Expr) -> Vec<Factorization> {
        if function.is_zero() {
            return Vec::new();
        }
        let Some(mut products) = self.known.get(&function.node).cloned() else {
            let mut whole = Factorization::ONE;
            factors(graph, function, POLYNOMIAL_FACTOR_DEPTH, &mut whole.polynomials);
            return vec![whole];
        };
        for product in products.iter_mut().filter(|_| function.factor != 1.0) {
            product.polynomials.push(Expr::constant(function.factor));
        }
        products
    }

    /// `None` if the node does not come apart.
    fn parts(&self, cx: &mut Context<'_>, node: Node) -> Option<Vec<Factorization>> {
        let of = |graph: &Graph, operand, factor| {
            self.products(graph, graph.expr(operand).times(factor))
        };
        let is_polynomial = |side: &Node| cx.graph.facts(*side).power().is_some();
        match cx.graph.op(node) {
            Op::Scale(factor, a) => Some(of(cx.graph, a, factor)),
            Op::Add(a, factor, b) => Some([of(cx.graph, a, 1.0), of(cx.graph, b, factor)].concat()),
            Op::Mul(a, b) => {
                let [left, right] = [a, b].map(|side| of(cx.graph, side, 1.0));
                Factorization::each(cx.graph, &left, &right)
            }
            Op::Div(a, b) if a != Node::ONE => {
                let (left, inverse) =
                    (of(cx.graph, a, 1.0), cx.graph.div(Expr::ONE, cx.graph.expr(b)));
                let right = match cx.graph.facts(b).degree {
                    0 => Factorization { polynomials: vec![inverse], ..Factorization::ONE },
                    _ => Factorization { others: vec![inverse], ..Factorization::ONE },
                };
                Factorization::each(cx.graph, &left, &[right])
            }
            Op::Select(condition, a, b) if cx.graph.facts(condition).degree == 0 => {
                let holds = cx.graph.expr(condition);
                let [then, otherwise] =
                    [(holds, a), (cx.graph.not(holds), b)].map(|(guard, side)| {
                        let side = of(cx.graph, side, 1.0);
                        Factorization::each(
                            cx.graph,
                            &side,
                            &[Factorization { guard, ..Factorization::ONE }],
                        )
                    });
                Some([then?, otherwise?].concat())
            }
            // A choice between polynomials is a step times their difference.
            Op::Select(condition, a, b) if [a, b].iter().all(is_polynomial) => {
                let [whole, condition, a, b] =
                    [node, condition, a, b].map(|node| cx.graph.expr(node));
                if directions(cx, &[condition]).len() == directions(cx, &[whole]).len() {
                    return None;
                }
                let (jump, step) =
                    (cx.graph.sub(a, b), cx.graph.select(condition, Expr::ONE, Expr::ZERO));
                let [jump, base] = [jump, b].map(|side| self.products(cx.graph, side));
                let step = Factorization { others: vec![step], ..Factorization::ONE };
                Some([Factorization::each(cx.graph, &jump, &[step])?, base].concat())
            }
            _ => None,
        }
    }
}

fn factors(graph: &Graph, polynomial: Expr, depth: usize, found: &mut Vec<Expr>) {
    match graph.op(polynomial.node) {
        Op::Mul(a, b) if depth > 0 && graph.facts(polynomial.node).degree > 0 => {
            factors(graph, graph.expr(a).times(polynomial.factor), depth - 1, found);
            factors(graph, graph.expr(b), depth - 1, found);
        }
        _ => found.push(polynomial),
    }
}

impl Factorization {
    const ONE: Self = Self { guard: Expr::ONE, polynomials: Vec::new(), others: Vec::new() };

    /// Multiplies two sums out, unless that gives too much.
    fn each(graph: &mut Graph, left: &[Self], right: &[Self]) -> Option<Vec<Self>> {
        let pairs = left.iter().flat_map(|left| right.iter().map(move |right| (left, right)));
        let product = |(left, right): (&Self, &Self)| {
            let product = Self {
                guard: graph.mul(left.guard, right.guard),
                polynomials: [&left.polynomials[..], &right.polynomials].concat(),
                others: [&left.others[..], &right.others].concat(),
            };
            (product.polynomials.len() + product.others.len() <= MAX_DECOMPOSED_FACTORS)
                .then_some(product)
        };
        (left.len() * right.len() <= MAX_DECOMPOSED_TERMS).then(|| pairs.map(product).collect())?
    }

    fn terms(self, cx: &mut Context<'_>) -> Vec<DecomposedTerm> {
        let Self { guard, polynomials, others } = self;
        let product = |graph: &mut Graph, factors: &[Expr]| {
            factors.iter().fold(Expr::ONE, |product, factor| graph.mul(product, *factor))
        };
        let polynomial = product(cx.graph, &polynomials);
        let degree = usize::from(cx.graph.facts(polynomial.node).degree);
        if others.is_empty() && degree <= MAX_EXACT_POWER {
            return vec![DecomposedTerm {
                guard,
                polynomial,
                nonlinear_factor: NonlinearFactor::One,
            }];
        }
        if degree <= MAX_COFACTOR_DEGREE
            && others.len() <= MAX_SINUSOID_FACTORS
            && let Some(sinusoids) = Sinusoid::product(cx.graph, &others)
        {
            let term = |(weight, sinusoid)| DecomposedTerm {
                guard,
                polynomial: polynomial.times(weight),
                nonlinear_factor: NonlinearFactor::Sinusoid(sinusoid),
            };
            return sinusoids.into_iter().map(term).collect();
        }

        // A polynomial joins the nonlinear factor if that adds no argument: x/|x| is bounded, and
        // 1/|x| is not.
        let (mut nonlinear_factor, mut polynomial) = (product(cx.graph, &others), Expr::ONE);
        for factor in polynomials {
            let (joined, without) =
                (cx.graph.mul(nonlinear_factor, factor), cx.graph.mul(polynomial, factor));
            let joins = cx.graph.facts(factor.node).degree > 0
                && (usize::from(cx.graph.facts(without.node).degree) > MAX_COFACTOR_DEGREE
                    || directions(cx, &[joined]).len()
                        <= directions(cx, &[nonlinear_factor]).len());
            if joins { nonlinear_factor = joined } else { polynomial = without }
        }
        let polynomial = cx.graph.mul(polynomial, Expr::constant(nonlinear_factor.factor));
        vec![DecomposedTerm {
            guard,
            polynomial,
            nonlinear_factor: NonlinearFactor::Other(Expr { factor: 1.0, ..nonlinear_factor }),
        }]
    }
}
