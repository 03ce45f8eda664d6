//! The size of what linear regression leaves of the drift, from its Taylor polynomial.
//!
//! For f = Σ c_α φ^α and independent Gaussian states, the Hermite terms of degree 2 and more have a
//! variance of about Σ c_α² α! σ^2α. That needs only the variances, so every step can afford it.

use crate::carleman::expander::Expander;
use crate::carleman::{Context, KernelId, KernelRole, Label, packed};
use crate::graph::Expr;
use crate::taylor::{Power, Term};

/// The kernel `Residual` of the runtime's trait `Nonlinearity`, unless the drift is linear or has
/// rotations.
pub(super) fn kernel(cx: &mut Context<'_>) -> Option<KernelId> {
    if cx.dynamics.closes_mean(cx.graph) || !cx.equation.layout.is_plain() {
        return None;
    }
    let (expander, mut outputs) = (Expander::new(cx, 2), Vec::new());
    for (i, drift) in cx.dynamics.drift.clone().into_iter().enumerate() {
        let degree = expander.expansion_degree(cx.graph, drift);
        let terms = cx.spatial.expand(cx.graph, drift, degree);
        let nonlinear = terms.iter().filter(|term| term.monomial.degree() > 1);
        let variances = nonlinear.map(|term| variance(cx, term)).collect();
        outputs.extend([cx.graph.sum(variances), cx.spatial.derivative(cx.graph, drift, i)]);
    }
    Some(cx.kernels.add(Label::of(KernelRole::Residual), outputs))
}

fn variance(cx: &mut Context<'_>, term: &Term) -> Expr {
    let mut product = Expr::constant(term.monomial.factorial());
    for Power { variable, exponent } in term.monomial.powers() {
        let variance = cx.graph.state(cx.states() + packed(variable, variable));
        product = (0..exponent).fold(product, |product, _| cx.graph.mul(product, variance));
    }
    let square = cx.graph.mul(term.coefficient, term.coefficient);
    cx.graph.mul(square, product)
}
