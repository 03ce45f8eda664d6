//! A function as a sum of polynomials times cores, each of which has as few arguments as can be.

use super::integrand::directions;
use super::wave::Wave;
use super::width::bent_nodes;
use crate::carleman::Context;
use crate::carleman::expander::MOST_POWER;
use crate::graph::{Expr, Graph, Memo, Node, Op};

/// Limits past which a part of a function is left whole, as one core.
const DEPTH: usize = 4;
const MOST_FACTORS: usize = 48;
const MOST_TERMS: usize = 48;
const MOST_WAVES: usize = 5;
/// Each degree of a polynomial takes one more derivative of its core.
const MOST_BESIDE_A_CORE: usize = 4;

/// The drift and the packed Γ.
pub(super) struct Split {
    pub(super) drift: Vec<Vec<Term>>,
    pub(super) gamma: Vec<Vec<Term>>,
}

/// `polynomial` × `core` where `guard` holds, which does not depend on the state.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) guard: Expr,
    pub(super) polynomial: Expr,
    pub(super) core: Core,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Core {
    One,
    /// Averaged in closed form.
    Wave(Wave),
    /// Averaged by quadrature.
    Other(Expr),
}

/// A product, with its polynomial factors and its others apart.
#[derive(Clone)]
struct Product {
    guard: Expr,
    polynomials: Vec<Expr>,
    others: Vec<Expr>,
}

impl Split {
    pub(super) fn new(cx: &mut Context<'_>) -> Self {
        let mut splitter = Splitter { known: Memo::default() };
        let functions: Vec<_> = cx.dynamics.coefficients().collect();
        let mut drift: Vec<_> =
            functions.into_iter().map(|function| splitter.terms(cx, function)).collect();
        Self { gamma: drift.split_off(cx.states()), drift }
    }
}

struct Splitter {
    known: Memo<Node, Vec<Product>>,
}

impl Splitter {
    fn terms(&mut self, cx: &mut Context<'_>, function: Expr) -> Vec<Term> {
        for node in bent_nodes(cx.graph, &[function]) {
            if !self.known.contains_key(&node) {
                let parts = self.parts(cx, node).filter(|parts| parts.len() <= MOST_TERMS);
                let whole = || Product { others: vec![Expr { factor: 1.0, node }], ..Product::ONE };
                self.known.insert(node, parts.unwrap_or_else(|| vec![whole()]));
            }
        }
        let mut terms = Vec::<Term>::new();
        for term in self
            .products(cx.graph, function)
            .into_iter()
            .flat_map(|product| product.terms(cx))
            .collect::<Vec<_>>()
        {
            match terms.iter_mut().find(|like| (like.guard, like.core) == (term.guard, term.core)) {
                Some(like) => like.polynomial = cx.graph.add(like.polynomial, term.polynomial),
                None => terms.push(term),
            }
        }
        terms.retain(|term| !term.polynomial.is_zero());
        terms
    }

    /// Those of a polynomial, or of a multiple of a known node.
    fn products(&self, graph: &Graph, function: Expr) -> Vec<Product> {
        if function.is_zero() {
            return Vec::new();
        }
        let Some(mut products) = self.known.get(&function.node).cloned() else {
            let mut whole = Product::ONE;
            factors(graph, function, DEPTH, &mut whole.polynomials);
            return vec![whole];
        };
        for product in products.iter_mut().filter(|_| function.factor != 1.0) {
            product.polynomials.push(Expr::constant(function.factor));
        }
        products
    }

    /// `None` if the node does not come apart.
    fn parts(&self, cx: &mut Context<'_>, node: Node) -> Option<Vec<Product>> {
        let of = |graph: &Graph, operand, factor| {
            self.products(graph, graph.expr(operand).times(factor))
        };
        let is_polynomial = |side: &Node| cx.graph.facts(*side).power().is_some();
        match cx.graph.op(node) {
            Op::Scale(factor, a) => Some(of(cx.graph, a, factor)),
            Op::Add(a, factor, b) => Some([of(cx.graph, a, 1.0), of(cx.graph, b, factor)].concat()),
            Op::Mul(a, b) => {
                let [left, right] = [a, b].map(|side| of(cx.graph, side, 1.0));
                Product::each(cx.graph, &left, &right)
            }
            Op::Div(a, b) if a != Node::ONE => {
                let (left, inverse) =
                    (of(cx.graph, a, 1.0), cx.graph.div(Expr::ONE, cx.graph.expr(b)));
                let right = match cx.graph.facts(b).degree {
                    0 => Product { polynomials: vec![inverse], ..Product::ONE },
                    _ => Product { others: vec![inverse], ..Product::ONE },
                };
                Product::each(cx.graph, &left, &[right])
            }
            Op::Select(condition, a, b) if cx.graph.facts(condition).degree == 0 => {
                let holds = cx.graph.expr(condition);
                let [then, otherwise] =
                    [(holds, a), (cx.graph.not(holds), b)].map(|(guard, side)| {
                        let side = of(cx.graph, side, 1.0);
                        Product::each(cx.graph, &side, &[Product { guard, ..Product::ONE }])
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
                let step = Product { others: vec![step], ..Product::ONE };
                Some([Product::each(cx.graph, &jump, &[step])?, base].concat())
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

impl Product {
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
            (product.polynomials.len() + product.others.len() <= MOST_FACTORS).then_some(product)
        };
        (left.len() * right.len() <= MOST_TERMS).then(|| pairs.map(product).collect())?
    }

    fn terms(self, cx: &mut Context<'_>) -> Vec<Term> {
        let Self { guard, polynomials, others } = self;
        let product = |graph: &mut Graph, factors: &[Expr]| {
            factors.iter().fold(Expr::ONE, |product, factor| graph.mul(product, *factor))
        };
        let polynomial = product(cx.graph, &polynomials);
        let degree = usize::from(cx.graph.facts(polynomial.node).degree);
        if others.is_empty() && degree <= MOST_POWER {
            return vec![Term { guard, polynomial, core: Core::One }];
        }
        if degree <= MOST_BESIDE_A_CORE
            && others.len() <= MOST_WAVES
            && let Some(waves) = Wave::product(cx.graph, &others)
        {
            let term = |(weight, wave)| Term {
                guard,
                polynomial: polynomial.times(weight),
                core: Core::Wave(wave),
            };
            return waves.into_iter().map(term).collect();
        }

        // A factor joins the core if that adds no argument: x/|x| is tamer than 1/|x|.
        let (mut core, mut polynomial) = (product(cx.graph, &others), Expr::ONE);
        for factor in polynomials {
            let (joined, apart) = (cx.graph.mul(core, factor), cx.graph.mul(polynomial, factor));
            let joins = cx.graph.facts(factor.node).degree > 0
                && (usize::from(cx.graph.facts(apart.node).degree) > MOST_BESIDE_A_CORE
                    || directions(cx, &[joined]).len() <= directions(cx, &[core]).len());
            if joins { core = joined } else { polynomial = apart }
        }
        let polynomial = cx.graph.mul(polynomial, Expr::constant(core.factor));
        vec![Term { guard, polynomial, core: Core::Other(Expr { factor: 1.0, ..core }) }]
    }
}
