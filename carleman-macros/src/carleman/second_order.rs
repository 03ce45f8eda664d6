//! The truncated second-order filter (Jazwinski, 1970, section 9.4) for a transition of many states:
//! the EKF, with ½ tr(Hᵢ P) added to the mean of each output, where Hᵢ is its Hessian.
//!
//! It leaves out of degree 2 only terms in P², which cost far more than all the rest. The kernel also
//! estimates those, as if the states were independent, so the runtime knows when they matter.

use super::error_expansion::ErrorExpansion;
use super::wide::width_outside;
use super::{Context, SensorEquation, packed};
use crate::graph::rotation::RotationOp;
use crate::graph::{Binary, Expr, Graph};
use crate::taylor::Term;
use crate::tuning::{NARROW_ROTATION_VARIANCE, NARROW_WIDTH, TRUNCATION_TOLERANCE};

/// The outputs of the runtime's `SparseTransition::SecondOrder`. `changes` has the variance of the change
/// that the Jacobian makes to each state.
///
/// `None` for a polynomial, whose moments of degree 2 are exact, and for a noise that depends on the state.
pub(super) fn second_order(
    cx: &mut Context<'_>,
    transition: &SensorEquation,
    changes: &[Expr],
) -> Option<Vec<Expr>> {
    let (states, facts) = (cx.states(), |function: &Expr| cx.graph.facts(function.node));
    if transition.outputs.iter().all(|output| facts(output).power().is_some())
        || transition.noise.iter().any(|noise| facts(noise).degree > 0)
    {
        return None;
    }
    let mut expansion = ErrorExpansion::new(cx.graph, states, &transition.outputs, 2);
    let width = width_outside(cx, &transition.outputs, &expansion.shortcuts);
    let graph = &mut *cx.graph;
    let mut excesses = vec![graph.sub(width, Expr::constant(NARROW_WIDTH))];

    // The expansion has no term of a rotation above the second.
    for operation in expansion.shortcuts.clone() {
        if let RotationOp::WithError { error: vector, .. } | RotationOp::ScaledAxis { vector, .. } =
            operation
        {
            let terms = vector.map(|entry| expansion.terms(graph, entry, 1)).concat();
            let variance = variance(graph, states, &terms, 1);
            excesses.push(graph.sub(variance, Expr::constant(NARROW_ROTATION_VARIANCE)));
        }
    }

    let mut outputs = Vec::new();
    for (i, output) in transition.outputs.iter().enumerate() {
        let terms = expansion.terms(graph, *output, 3);
        let mean = |term: &Term| match factors(term)[..] {
            [j, k] => Some((term.coefficient, graph.state(states + packed(j, k)))),
            _ => None,
        };
        let means: Vec<_> = terms.iter().filter_map(mean).collect();
        outputs.push(graph.dot(means));

        // Terms of degree 2 add their variance. Those of degree 3 change the Jacobian, and so add in
        // proportion to their standard deviation.
        let [second, third] = [2, 3].map(|degree| variance(graph, states, &terms, degree));
        let added = graph.add(changes[i], transition.noise[i * states + i]);
        for (own, allowed) in [
            (second, added.times(TRUNCATION_TOLERANCE)),
            (third, changes[i].times((TRUNCATION_TOLERANCE / 2.0).powi(2))),
        ] {
            if !own.is_zero() {
                excesses.push(graph.sub(own, allowed));
            }
        }
    }
    // Of the comparisons that hold, so that NaN fails.
    let is_narrow = excesses.into_iter().fold(Expr::ONE, |all, excess| {
        let holds = graph.binary(Binary::LessOrEqual, excess, Expr::ZERO);
        graph.both(all, holds)
    });
    outputs.push(is_narrow);
    let outputs = cx.equation.layout.at_zero_error(graph, outputs);
    // A stage that has run out of work leaves zeros.
    graph.spend(0).then_some(outputs)
}

/// The sum of the variances of the terms of one degree, for independent normal states.
fn variance(graph: &mut Graph, states: usize, terms: &[Term], degree: usize) -> Expr {
    let variance = |term: &Term| {
        // Var x² = 2 σ⁴, Var x² y = 3 σ⁴ τ², and Var x³ = 15 σ⁶.
        let weight = match (degree, term.monomial.powers().count()) {
            (2, 1) => 2.0,
            (3, 2) => 3.0,
            (3, 1) => 15.0,
            _ => 1.0,
        };
        let product = factors(term).into_iter().fold(Expr::constant(weight), |product, k| {
            let own = graph.state(states + packed(k, k));
            graph.mul(product, own)
        });
        (graph.mul(term.coefficient, term.coefficient), product)
    };
    let terms = terms.iter().filter(|term| term.monomial.degree() == degree);
    let variances: Vec<_> = terms.map(variance).collect();
    graph.dot(variances)
}

/// The states in a term, each as often as its power.
fn factors(term: &Term) -> Vec<usize> {
    let powers = term.monomial.powers();
    powers.flat_map(|power| std::iter::repeat_n(power.variable, power.exponent)).collect()
}
