//! Statistical linearization of a sensor (Gelb, 1974; Särkkä, 2013), from its Taylor polynomial:
//! h(x) = E\[h\] + E\[∂h\] φ + e. Also the higher cumulants that the quadratic update needs.

use super::cumulants::{Cumulants, FunctionId};
use super::expander::Expander;
use super::{Context, SensorEquation, packed, pairs};
use crate::graph::{Expr, Graph};
use crate::taylor::{Collector, Monomial, Polynomial, Term};

/// With h = E\[h\] + H φ + e and H = E\[∂h\]: E\[h\], H, the mean noise, Cov(e) packed and Cov(e, x). For
/// a transition, also E\[h\] less h at the mean.
///
/// The remainder e is kept apart so that the correction can use Joseph's form.
pub(super) fn expected(
    cx: &mut Context<'_>,
    expander: &mut Expander,
    sensor: &SensorEquation,
) -> Vec<Expr> {
    let states = cx.states();
    let functions: Vec<_> =
        sensor.outputs.iter().map(|output| expander.function(cx, *output)).collect();
    let noises: Vec<_> = sensor.noise.iter().map(|noise| expander.noise(cx, *noise)).collect();
    let remainders: Vec<_> =
        sensor.outputs.iter().map(|output| remainder(cx, expander, *output)).collect();
    let (graph, cumulants) = (&mut *cx.graph, &mut expander.cumulants);
    let entries = || functions.iter().flat_map(|h| (0..states).map(move |i| (*h, i)));

    let mut outputs: Vec<_> = functions.iter().map(|h| cumulants.mean(graph, *h)).collect();
    outputs.extend(entries().map(|(h, i)| cumulants.mean_derivative(graph, h, i)));
    outputs.extend(noises.iter().map(|noise| cumulants.mean(graph, *noise)));
    outputs.extend(
        pairs(functions.len())
            .map(|(a, b)| cumulants.product(graph, remainders[a].error, remainders[b].error)),
    );
    outputs.extend(entries().map(|(h, i)| cumulants.skew_covariance(graph, h, i)));
    outputs.extend(remainders.iter().filter(|_| sensor.is_transition).map(|own| own.bias));
    outputs
}

/// The noise, and then its derivative in each state on which it depends. `None` if there is none.
pub(super) fn noise_gradient(cx: &mut Context<'_>, sensor: &SensorEquation) -> Option<Vec<Expr>> {
    let states = sensor.noise_states(cx.graph);
    if sensor.is_transition || states.is_empty() {
        return None;
    }
    let expansions: Vec<_> =
        sensor.noise.iter().map(|noise| cx.spatial.expand(cx.graph, *noise, 1)).collect();
    let coefficients = |monomial| {
        expansions.iter().map(move |terms| {
            let term = terms.iter().find(|term| term.monomial == monomial);
            term.map_or(Expr::ZERO, |term| term.coefficient)
        })
    };
    let monomials = [Monomial::ONE].into_iter().chain(states.into_iter().map(Monomial::variable));
    Some(cx.equation.layout.at_zero_error(cx.graph, monomials.flat_map(coefficients).collect()))
}

/// The terms of degree 2 and more.
struct Remainder {
    /// Their mean.
    bias: Expr,
    /// They themselves, less that and their mean gradient.
    error: FunctionId,
}

fn remainder(cx: &mut Context<'_>, expander: &mut Expander, output: Expr) -> Remainder {
    let expansion_degree = expander.expansion_degree(cx.graph, output);
    let expansion = cx.spatial.expand(cx.graph, output, expansion_degree);
    let mut terms: Vec<_> =
        expansion.iter().copied().filter(|term| term.monomial.degree() > 1).collect();
    let cumulants = &mut expander.cumulants;
    let nonlinear = cumulants.function(terms[..].into());
    for i in 0..cx.states() {
        terms.push(Term {
            monomial: Monomial::variable(i),
            coefficient: cumulants.mean_derivative(cx.graph, nonlinear, i).times(-1.0),
        });
    }
    let bias = cumulants.mean(cx.graph, nonlinear);
    terms.push(Term { monomial: Monomial::ONE, coefficient: bias.times(-1.0) });
    terms.retain(|term| !term.coefficient.is_zero());
    Remainder { bias, error: cumulants.function(terms.into()) }
}

/// With u the centered outputs and q their products in pairs: κ(x, q), κ(q, u) and κ(q, q) packed.
///
/// These take the sensor to second order. The fourth power of a longer expansion would cost far
/// more than the rest of the filter.
pub(super) fn higher_cumulants(
    cx: &mut Context<'_>,
    cumulants: &mut Cumulants,
    sensor: &SensorEquation,
) -> Vec<Expr> {
    let (states, size) = (cx.states(), sensor.outputs.len());
    let expansions: Vec<_> =
        sensor.outputs.iter().map(|output| cx.spatial.expand(cx.graph, *output, 2)).collect();
    let graph = &mut *cx.graph;
    let centered: Vec<_> =
        expansions.iter().map(|expansion| center(graph, cumulants, expansion)).collect();
    let singles: Vec<_> = centered.iter().map(|u| cumulants.function(u.clone())).collect();
    let mut products = Vec::new();
    for (a, b) in pairs(size) {
        let mut product = Collector::default();
        product.push_product(graph, &centered[a], &centered[b], |_, _| 1.0);
        products.push(cumulants.function(product.finish(graph)));
    }
    let covariance: Vec<_> = products.iter().map(|q| cumulants.mean(graph, *q)).collect();

    let mut outputs = Vec::new();
    for i in 0..states {
        outputs
            .extend(products.iter().map(|q| cumulants.weighted(graph, *q, Monomial::variable(i))));
    }
    for q in &products {
        outputs.extend(singles.iter().map(|u| cumulants.product(graph, *u, *q)));
    }
    let members: Vec<_> = pairs(size).collect();
    for (p, q) in pairs(products.len()) {
        let ((a, b), (c, d)) = (members[p], members[q]);
        let pairings = [[a, b, c, d], [a, c, b, d], [a, d, b, c]];
        let gaussian = graph
            .dot(pairings.map(|[a, b, c, d]| (covariance[packed(a, b)], covariance[packed(c, d)])));
        let moment = cumulants.product(graph, products[p], products[q]);
        outputs.push(graph.sub(moment, gaussian));
    }
    outputs
}

fn center(graph: &mut Graph, cumulants: &mut Cumulants, expansion: &[Term]) -> Polynomial {
    let varying: Polynomial =
        expansion.iter().copied().filter(|term| term.monomial != Monomial::ONE).collect();
    let mut centered = Collector::default();
    centered.push_all(&varying, 1.0);
    let function = cumulants.function(varying);
    centered.push(Monomial::ONE, cumulants.mean(graph, function).times(-1.0));
    centered.finish(graph)
}
