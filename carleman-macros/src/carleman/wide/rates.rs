//! The moment equations of a wide belief, with auxiliary moments for what the cumulants leave out.
//!
//! For an auxiliary variable w, the column c = Cov(x, w) obeys c′ = (E\[∂f\] − λ) c + Cov(f, w),
//! where λ is the rate at which w decorrelates. These equations are this project's own.

use super::decomposition::{Decomposition, NonlinearFactor};
use super::heading::{AuxiliaryVariable, Heading};
use super::hermite::HermiteProjector;
use super::integrand::Integrals;
use super::is_affordable;
use super::width::TINY;
use crate::carleman::cumulants::{Cumulants, Expanded};
use crate::carleman::{Context, KernelId, KernelRole, Label, packed, pairs};
use crate::graph::{Expr, Function};
use crate::taylor::Monomial;

/// The wide equations of one degree.
///
/// After the cumulants the belief holds its auxiliary moments, a column each: two for each heading,
/// and last the displacement that the neglected nonlinearity would cause. That one serves only to
/// raise a warning.
pub struct Projection {
    /// Those of the narrow equations first.
    pub higher: Vec<Monomial>,
    /// The rates of the cumulants and the auxiliary moments, and then the Jacobian for a smoother.
    pub rates: KernelId,
    pub integrals: Integrals,
    /// The length of the input: mean, covariance, integrals, higher cumulants and auxiliary
    /// moments.
    pub inputs: usize,
}

impl Projection {
    /// `None` if it is too large.
    pub(super) fn new(
        cx: &mut Context<'_>,
        decomposition: &Decomposition,
        headings: &[Heading],
        higher: &[Monomial],
        degree: usize,
    ) -> Option<Self> {
        // With no cumulant to meet them, the higher derivatives drop out at degree 2.
        let (states, expansion_degree) = (cx.states(), if degree == 2 { 1 } else { degree + 1 });
        let mut projector = HermiteProjector::new(cx, decomposition, expansion_degree)?;
        let mut cumulants =
            Cumulants::new(degree, &cx.dynamics.gaussian).smoothed(higher, projector.end());
        let [drift, gamma] = [&decomposition.drift, &decomposition.gamma].map(|functions| {
            let project = |terms: &Vec<_>| {
                projector.project(cx, terms, &projector.covariance, expansion_degree)
            };
            functions.iter().map(project).map(|polynomial| cumulants.function(polynomial)).collect()
        });
        let (functions, mut rates) = (Expanded { drift, gamma }, Vec::new());
        let jacobian = cumulants.drift_jacobian(cx.graph, &functions.drift);
        let noises: Vec<_> =
            (0..states).map(|i| cumulants.mean(cx.graph, functions.gamma[packed(i, i)])).collect();
        cumulants.complete(cx.graph, &cx.dynamics, &functions, &mut rates);

        let mut auxiliary_variables = Vec::new();
        for heading in headings {
            auxiliary_variables.extend(heading.auxiliary_variables(
                cx,
                &projector,
                decomposition,
                noises[heading.state],
                degree,
            ));
        }
        auxiliary_variables.push(neglected(cx, &mut projector, decomposition, headings, &noises));
        let mut inputs = projector.end() + cumulants.higher.len();
        for AuxiliaryVariable { drift_covariance, unresolved_fraction, decay } in
            auxiliary_variables
        {
            let graph = &mut *cx.graph;
            let column: Vec<_> = (0..states).map(|i| graph.state(inputs + i)).collect();
            inputs += states;
            for (i, j) in pairs(states) {
                let coupling =
                    graph.dot([(drift_covariance[i], column[j]), (drift_covariance[j], column[i])]);
                let rate = &mut rates[states + packed(i, j)];
                *rate = graph.dot([(*rate, Expr::ONE), (unresolved_fraction, coupling)]);
            }
            for (i, row) in jacobian.chunks(states).take(states).enumerate() {
                let own = [(drift_covariance[i], Expr::ONE), (decay.times(-1.0), column[i])];
                rates.push(graph.dot(row.iter().copied().zip(column.iter().copied()).chain(own)));
            }
        }

        rates.extend(jacobian);
        let label = Label::of(KernelRole::Projection).at(degree);
        is_affordable(cx.graph, &rates).then(|| {
            cx.graph.allow(usize::MAX);
            Self {
                higher: cumulants.higher,
                rates: cx.kernels.add(label, rates),
                integrals: Integrals::new(cx, projector.drafts, label),
                inputs,
            }
        })
    }
}

/// Takes all that linear regression and the headings leave of the drift as one auxiliary variable.
/// A noise whose amplitude varies adds to it, since that too makes the belief less Gaussian.
fn neglected(
    cx: &mut Context<'_>,
    projector: &mut HermiteProjector,
    decomposition: &Decomposition,
    headings: &[Heading],
    noises: &[Expr],
) -> AuxiliaryVariable {
    let (mut drift_covariance, mut sources) = (Vec::new(), Vec::new());
    for (i, terms) in decomposition.drift.iter().enumerate() {
        let (mut parts, mut noise_parts) = (Vec::new(), Vec::new());
        for term in terms {
            let variance_parts = projector.variance_parts(cx, term);
            parts.push(variance_parts.mixed);
            if !headings.iter().any(|heading| heading.is_first_harmonic(cx, term)) {
                parts.push(variance_parts.nonlinear);
            }
        }
        for term in &decomposition.gamma[packed(i, i)] {
            let variance_parts = projector.variance_parts(cx, term);
            noise_parts.extend([variance_parts.whole, variance_parts.mixed]);
        }
        let graph = &mut *cx.graph;
        let (noise, variance) =
            (graph.sum(noise_parts), graph.add(projector.covariance[packed(i, i)], TINY));
        parts.push(graph.div(noise, variance).times(0.25));
        let total_variance = graph.sum(parts);
        let total_variance = graph.larger(Expr::ZERO, total_variance);
        drift_covariance.push(graph.apply(Function::sqrt, total_variance));
    }
    for term in decomposition.drift.iter().chain(&decomposition.gamma).flatten() {
        let arguments = match term.nonlinear_factor {
            NonlinearFactor::One => continue,
            NonlinearFactor::Sinusoid(sinusoid) => [sinusoid.growth, sinusoid.phase],
            NonlinearFactor::Other(nonlinear_factor) => [nonlinear_factor, Expr::ZERO],
        };
        sources.extend(arguments.into_iter().flat_map(|argument| cx.graph.states_in(argument)));
    }
    sources.sort_unstable();
    sources.dedup();

    // A nonlinear term decorrelates as noise renews its argument. The slowest of those counts.
    let graph = &mut *cx.graph;
    let negated_rate = |i: usize| {
        let variance = graph.add(projector.covariance[packed(i, i)], TINY);
        graph.div(noises[i], variance).times(-1.0)
    };
    let negated_rates: Vec<_> = sources.into_iter().map(negated_rate).collect();
    let decay = match negated_rates.iter().any(|negated_rate| negated_rate.is_zero()) {
        true => None,
        false => negated_rates.into_iter().reduce(|a, b| graph.larger(a, b)),
    };
    AuxiliaryVariable {
        drift_covariance,
        unresolved_fraction: Expr::ZERO,
        decay: decay.unwrap_or(Expr::ZERO).times(-1.0),
    }
}
