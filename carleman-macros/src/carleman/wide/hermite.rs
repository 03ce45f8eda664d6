//! Hermite projection, or the Fourier–Hermite series (Sarmavuori and Särkkä, 2012): the
//! least-squares polynomial of a function under a Gaussian, g ≈ Σ E\[g He_γ(z)\] He_γ(z) / γ!.
//!
//! Let g̃(m) be the average of g about the mean m. Its Taylor coefficients are the smoothed
//! derivatives, and by Stein's lemma a factor xᵢ − mᵢ acts on it as φᵢ + Σⱼ Pᵢⱼ ∂ⱼ.

use std::iter::once;

use super::decomposition::{DecomposedTerm, Decomposition, NonlinearFactor};
use super::integrand::{Draft, directions};
use super::width::{Purpose, Widths};
use super::{Gradient, input_covariance};
use crate::carleman::{Context, packed, triangle};
use crate::graph::{Expr, Graph, Memo, number};
use crate::taylor::{self, Collector, Monomial, Polynomial, Power};
use crate::tuning::MAX_QUADRATURE_DIMENSIONS;

/// After the covariance, the kernel's input holds for each group: the gradients of its standard
/// normal variables z, and then for each function E\[g He(z)\] by order and Var g.
pub(super) struct HermiteProjector {
    pub(super) covariance: Vec<Expr>,
    pub(super) drafts: Vec<Draft>,
    /// Where each group's inputs begin, and then where the last one's end.
    offsets: Vec<usize>,
    widths: Widths,
}

/// Where the integrals of a nonlinear factor are among the inputs.
struct InputPositions<'a> {
    draft: &'a Draft,
    variables: usize,
    coefficients: usize,
}

impl HermiteProjector {
    /// For polynomials of degree `expansion_degree`. `None` if a nonlinear factor has too many
    /// arguments.
    pub(super) fn new(
        cx: &mut Context<'_>,
        decomposition: &Decomposition,
        expansion_degree: usize,
    ) -> Option<Self> {
        let (mut direction_sets, mut members) =
            (Vec::<Vec<Gradient>>::new(), Vec::<(Vec<Expr>, usize)>::new());
        for term in decomposition.drift.iter().chain(&decomposition.gamma).flatten() {
            if let NonlinearFactor::Other(nonlinear_factor) = term.nonlinear_factor {
                let group = number(&mut direction_sets, directions(cx, &[nonlinear_factor]));
                members.resize(direction_sets.len(), (Vec::new(), 0));
                let (functions, order) = &mut members[group];
                number(functions, nonlinear_factor);
                *order = (expansion_degree
                    + usize::from(cx.graph.facts(term.polynomial.node).degree))
                .max(*order);
            }
        }
        let states = cx.states();
        let (mut drafts, mut offsets) = (Vec::new(), vec![states + triangle(states)]);
        for (directions, (functions, order)) in direction_sets.into_iter().zip(members) {
            if directions.len() > MAX_QUADRATURE_DIMENSIONS {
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

    /// The smoothed derivatives up to `expansion_degree`, as Taylor coefficients.
    pub(super) fn project(
        &self,
        cx: &mut Context<'_>,
        terms: &[DecomposedTerm],
        covariance: &[Expr],
        expansion_degree: usize,
    ) -> Polynomial {
        let mut sum = Collector::default();
        for term in terms {
            let degree = usize::from(cx.graph.facts(term.polynomial.node).degree);
            let polynomial = cx.spatial.expand(cx.graph, term.polynomial, degree);
            let order = expansion_degree + degree;
            let nonlinear_factor = match term.nonlinear_factor {
                NonlinearFactor::One => cx.spatial.expand(cx.graph, Expr::ONE, 0),
                NonlinearFactor::Sinusoid(sinusoid) => {
                    let smoothed = sinusoid.smoothed(cx, covariance);
                    cx.spatial.expand(cx.graph, smoothed, order)
                }
                NonlinearFactor::Other(nonlinear_factor) => {
                    self.input_positions(cx.states(), nonlinear_factor).polynomial(cx, order)
                }
            };
            let mut stein = Stein {
                covariance,
                order,
                known: Memo::from_iter([(Monomial::ONE, nonlinear_factor)]),
            };
            for factor in polynomial.iter() {
                let product = stein.times(cx.graph, factor.monomial);
                for part in product.iter().filter(|part| part.monomial.degree() <= expansion_degree)
                {
                    let value = cx.graph.mul(factor.coefficient, part.coefficient);
                    sum.push(part.monomial, cx.graph.select(term.guard, value, Expr::ZERO));
                }
            }
        }
        sum.finish(cx.graph)
    }

    /// Roughly the variance that a term's nonlinear factor causes, by its sources.
    pub(super) fn variance_parts(
        &mut self,
        cx: &mut Context<'_>,
        term: &DecomposedTerm,
    ) -> VarianceParts {
        let [whole, nonlinear] = match term.nonlinear_factor {
            NonlinearFactor::One => [Expr::ZERO; 2],
            NonlinearFactor::Sinusoid(sinusoid) => sinusoid.variance_parts(cx, &self.covariance),
            NonlinearFactor::Other(nonlinear_factor) => {
                self.input_positions(cx.states(), nonlinear_factor).variance_parts(cx.graph)
            }
        };
        let varying = self.widths.variance(cx, term.polynomial);
        let graph = &mut *cx.graph;
        let square = graph.mul(term.polynomial, term.polynomial);
        let [linear, nonlinear, mixed] = [(square, whole), (square, nonlinear), (varying, whole)]
            .map(|(a, b)| {
                let product = graph.mul(a, b);
                graph.select(term.guard, product, Expr::ZERO)
            });
        VarianceParts { whole: linear, nonlinear, mixed }
    }

    fn input_positions(&self, states: usize, nonlinear_factor: Expr) -> InputPositions<'_> {
        let mut places = self.drafts.iter().zip(&self.offsets).filter_map(|(draft, &variables)| {
            let index =
                draft.functions.iter().position(|function| *function == nonlinear_factor)?;
            let before = draft.directions.len() * states + index * (draft.orders.len() + 1);
            Some(InputPositions { draft, variables, coefficients: variables + before })
        });
        places.next().expect("each nonlinear factor is in a group")
    }
}

/// The parts of the variance of p × g, where the polynomial p has the mean p̄.
pub(super) struct VarianceParts {
    /// That of p̄ g.
    pub(super) whole: Expr,
    /// What linear regression leaves of that.
    pub(super) nonlinear: Expr,
    /// That of the two varying together.
    pub(super) mixed: Expr,
}

impl InputPositions<'_> {
    /// Σ E\[g He_γ\] z^γ / γ!, with z linear in the displacement.
    fn polynomial(&self, cx: &mut Context<'_>, order: usize) -> Polynomial {
        let (states, graph) = (cx.states(), &mut *cx.graph);
        let directions = &self.draft.directions;
        let mut variable = |j: usize| -> Polynomial {
            let is_read =
                |i: &usize| directions[..=j].iter().any(|gradient| !gradient.at(*i).is_zero());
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

    fn variance_parts(&self, graph: &mut Graph) -> [Expr; 2] {
        let whole = graph.state(self.coefficients + self.draft.orders.len());
        let gradient =
            (1..=self.draft.directions.len()).map(|k| graph.state(self.coefficients + k));
        let gradient: Vec<_> = gradient.map(|partial| (partial.times(-1.0), partial)).collect();
        let nonlinear = graph.dot(once((whole, Expr::ONE)).chain(gradient));
        [whole, graph.larger(Expr::ZERO, nonlinear)]
    }
}

/// A smoothed nonlinear factor times monomials of the displacement. Each variable in the monomial
/// costs one degree of `order`.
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
