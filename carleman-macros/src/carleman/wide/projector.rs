//! The least-squares polynomial of a function under a Gaussian.
//!
//! Let g̃(m) be the average of g about the mean m. Its Taylor coefficients are the smoothed
//! derivatives, and by Stein's lemma a factor xᵢ − mᵢ acts on it as φᵢ + Σⱼ Pᵢⱼ ∂ⱼ.

use std::iter::once;

use super::integrand::{Draft, MOST_DIMENSIONS, directions};
use super::terms::{Core, Split, Term};
use super::width::{Purpose, Widths};
use super::{Slopes, input_covariance};
use crate::carleman::{Context, packed, triangle};
use crate::graph::{Expr, Graph, Memo, number};
use crate::taylor::{self, Collector, Monomial, Polynomial, Power};

/// After the covariance, the kernel's input holds for each group: its standard variables z as rows
/// of slopes, and then for each function E\[g He(z)\] by order and Var g.
pub(super) struct Projector {
    pub(super) covariance: Vec<Expr>,
    pub(super) drafts: Vec<Draft>,
    /// Where each group's inputs begin, and then where the last one's end.
    offsets: Vec<usize>,
    widths: Widths,
}

/// Where a core's numbers are among the inputs.
struct Place<'a> {
    draft: &'a Draft,
    variables: usize,
    coefficients: usize,
}

impl Projector {
    /// For polynomials of degree `reach`. `None` if a core has too many arguments.
    pub(super) fn new(cx: &mut Context<'_>, split: &Split, reach: usize) -> Option<Self> {
        let (mut frames, mut members) =
            (Vec::<Vec<Slopes>>::new(), Vec::<(Vec<Expr>, usize)>::new());
        for term in split.drift.iter().chain(&split.gamma).flatten() {
            if let Core::Other(core) = term.core {
                let group = number(&mut frames, directions(cx, &[core]));
                members.resize(frames.len(), (Vec::new(), 0));
                let (functions, order) = &mut members[group];
                number(functions, core);
                *order =
                    (reach + usize::from(cx.graph.facts(term.polynomial.node).degree)).max(*order);
            }
        }
        let states = cx.states();
        let (mut drafts, mut offsets) = (Vec::new(), vec![states + triangle(states)]);
        for (directions, (functions, order)) in frames.into_iter().zip(members) {
            if directions.len() > MOST_DIMENSIONS {
                return None;
            }
            let orders = monomials(directions.len(), order);
            let length = directions.len() * states + functions.len() * (orders.len() + 1);
            offsets.push(offsets[drafts.len()] + length);
            drafts.push(Draft { directions, functions, orders });
        }
        let covariance = input_covariance(cx);
        Some(Self {
            widths: Widths::new(covariance.clone(), Purpose::Filter),
            covariance,
            drafts,
            offsets,
        })
    }

    /// The first input after those of the groups.
    pub(super) fn end(&self) -> usize {
        self.offsets[self.drafts.len()]
    }

    /// The smoothed derivatives up to `reach`, as Taylor coefficients.
    pub(super) fn project(
        &self,
        cx: &mut Context<'_>,
        terms: &[Term],
        covariance: &[Expr],
        reach: usize,
    ) -> Polynomial {
        let mut sum = Collector::default();
        for term in terms {
            let degree = usize::from(cx.graph.facts(term.polynomial.node).degree);
            let polynomial = cx.spatial.expand(cx.graph, term.polynomial, degree);
            let order = reach + degree;
            let core = match term.core {
                Core::One => cx.spatial.expand(cx.graph, Expr::ONE, 0),
                Core::Wave(wave) => {
                    let smoothed = wave.smoothed(cx, covariance);
                    cx.spatial.expand(cx.graph, smoothed, order)
                }
                Core::Other(core) => self.place(cx.states(), core).polynomial(cx, order),
            };
            let mut stein =
                Stein { covariance, order, known: Memo::from_iter([(Monomial::ONE, core)]) };
            for factor in polynomial.iter() {
                let product = stein.times(cx.graph, factor.monomial);
                for part in product.iter().filter(|part| part.monomial.degree() <= reach) {
                    let value = cx.graph.mul(factor.coefficient, part.coefficient);
                    sum.push(part.monomial, cx.graph.select(term.guard, value, Expr::ZERO));
                }
            }
        }
        sum.finish(cx.graph)
    }

    /// Roughly the variance that the bends of a term have, and that a straight line leaves of it.
    pub(super) fn energies(&mut self, cx: &mut Context<'_>, term: &Term) -> Energies {
        let [whole, curved] = match term.core {
            Core::One => [Expr::ZERO; 2],
            Core::Wave(wave) => wave.energies(cx, &self.covariance),
            Core::Other(core) => self.place(cx.states(), core).energies(cx.graph),
        };
        let varying = self.widths.variance(cx, term.polynomial);
        let graph = &mut *cx.graph;
        let square = graph.mul(term.polynomial, term.polynomial);
        let [linear, curved, mixed] =
            [(square, whole), (square, curved), (varying, whole)].map(|(a, b)| {
                let product = graph.mul(a, b);
                graph.select(term.guard, product, Expr::ZERO)
            });
        Energies { whole: linear, curved, mixed }
    }

    fn place(&self, states: usize, core: Expr) -> Place<'_> {
        let mut places = self.drafts.iter().zip(&self.offsets).filter_map(|(draft, &variables)| {
            let index = draft.functions.iter().position(|function| *function == core)?;
            let before = draft.directions.len() * states + index * (draft.orders.len() + 1);
            Some(Place { draft, variables, coefficients: variables + before })
        });
        places.next().expect("each core of the split is in a group")
    }
}

/// The parts of the variance of p × g, where the polynomial p has the mean p̄.
pub(super) struct Energies {
    /// That of p̄ g.
    pub(super) whole: Expr,
    /// What a straight line leaves of that.
    pub(super) curved: Expr,
    /// That of the two varying together.
    pub(super) mixed: Expr,
}

impl Place<'_> {
    /// Σ E\[g He_γ\] z^γ / γ!, with z linear in the displacement.
    fn polynomial(&self, cx: &mut Context<'_>, order: usize) -> Polynomial {
        let (states, graph) = (cx.states(), &mut *cx.graph);
        let directions = &self.draft.directions;
        let mut variable = |j: usize| -> Polynomial {
            let is_read =
                |i: &usize| directions[..=j].iter().any(|slopes| !slopes.at(*i).is_zero());
            let term = |i| taylor::Term {
                monomial: Monomial::variable(i),
                coefficient: graph.state(self.variables + j * states + i),
            };
            (0..states).filter(is_read).map(term).collect()
        };
        let variables: Vec<_> = (0..directions.len()).map(&mut variable).collect();
        let one: Polynomial =
            [taylor::Term { monomial: Monomial::ONE, coefficient: Expr::ONE }].into();
        let (mut powers, mut sum) = (Memo::from_iter([(Monomial::ONE, one)]), Collector::default());
        for (k, gamma) in
            self.draft.orders.iter().enumerate().filter(|(_, gamma)| gamma.degree() <= order)
        {
            if let Some(j) = gamma.first_variable() {
                let mut power = Collector::default();
                power.push_product(
                    graph,
                    &powers[&gamma.over(Monomial::variable(j))],
                    &variables[j],
                    |_, _| 1.0,
                );
                powers.insert(*gamma, power.finish(graph));
            }
            let coefficient = graph.state(self.coefficients + k).times(gamma.factorial().recip());
            for term in powers[gamma].iter() {
                sum.push(term.monomial, graph.mul(coefficient, term.coefficient));
            }
        }
        sum.finish(graph)
    }

    fn energies(&self, graph: &mut Graph) -> [Expr; 2] {
        let whole = graph.state(self.coefficients + self.draft.orders.len());
        let slopes = (1..=self.draft.directions.len()).map(|k| graph.state(self.coefficients + k));
        let slopes: Vec<_> = slopes.map(|slope| (slope.times(-1.0), slope)).collect();
        let curved = graph.dot(once((whole, Expr::ONE)).chain(slopes));
        [whole, graph.larger(Expr::ZERO, curved)]
    }
}

/// A smoothed core times monomials of the displacement. Each factor costs one degree of `order`.
struct Stein<'a> {
    covariance: &'a [Expr],
    order: usize,
    known: Memo<Monomial, Polynomial>,
}

impl Stein<'_> {
    fn times(&mut self, graph: &mut Graph, beta: Monomial) -> Polynomial {
        let Some(i) = beta.first_variable().filter(|_| !self.known.contains_key(&beta)) else {
            return self.known[&beta].clone();
        };
        let (before, most) =
            (self.times(graph, beta.over(Monomial::variable(i))), self.order - beta.degree());
        let mut sum = Collector::default();
        let is_allowed = graph.spend(4 * before.len());
        for term in before.iter().filter(|_| is_allowed) {
            if term.monomial.degree() < most {
                sum.push(term.monomial.times(Monomial::variable(i)), term.coefficient);
            }
            for Power { variable: j, exponent } in term.monomial.powers() {
                let value = graph.mul(self.covariance[packed(i, j)], term.coefficient);
                sum.push(term.monomial.over(Monomial::variable(j)), value.times(exponent as f64));
            }
        }
        let product = sum.finish(graph);
        self.known.insert(beta, product.clone());
        product
    }
}

/// The monomials up to a degree, by rising degree.
fn monomials(variables: usize, degree: usize) -> Vec<Monomial> {
    let (mut all, mut next) = (vec![Monomial::ONE], 0);
    while let Some(&lower) = all.get(next).filter(|lower| lower.degree() < degree) {
        let last = lower.first_variable().unwrap_or(variables);
        all.extend(
            (0..variables).filter(|j| *j <= last).map(|j| lower.times(Monomial::variable(j))),
        );
        next += 1;
    }
    all
}
