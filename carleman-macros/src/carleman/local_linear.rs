//! Local Linearization (Jimenez; see "The papers" in `docs/methods.md`). About a point, the drift
//! and each column of the diffusion become g + ∂ₓg φ + (∂ₜg + ½ Γ : ∂ₓ²g) τ, in the displacement φ
//! and the elapsed time τ. Order 1 omits the term in Γ. Nonlinear sensors are appended as states.

use super::cumulants::Cumulants;
use super::kernels::Entries;
use super::{Context, KernelId, KernelRole, Label, SparseTerm, packed, pairs};
use crate::graph::Expr;
use crate::taylor::Monomial;

/// The columns are the states, then the elapsed time, then the constant.
pub struct LocalLinearModel {
    /// The model's states and the appended outputs.
    pub states: usize,
    /// Where each sensor's outputs begin among those appended, if they are.
    pub offsets: Vec<Option<usize>>,
    /// For the orders 1 and 2.
    pub drift: [Vec<SparseTerm>; 2],
    pub noise: [Vec<SparseTerm>; 2],
    pub multiplicative: bool,
    pub singular: bool,
    pub has_root: bool,
    pub entries: KernelId,
    pub append: KernelId,
}

/// A function to second order in the state and first in time.
struct LocalExpansion {
    value: Expr,
    gradient: Vec<(usize, Expr)>,
    /// The rate of change at a fixed state, without and with Itô's ½ Γ : ∂².
    rates: [Expr; 2],
}

impl LocalLinearModel {
    pub(super) fn new(cx: &mut Context<'_>) -> Self {
        let (mut appended, mut offsets) = (Vec::new(), Vec::new());
        for sensor in &cx.equation.sensors {
            let is_appended = sensor.is_appended(cx.graph, &cx.equation.layout);
            offsets.push(is_appended.then_some(appended.len()));
            appended.extend(sensor.outputs.iter().filter(|_| is_appended));
        }
        let (mut drift, mut diffusion) = (cx.dynamics.drift.clone(), cx.equation.diffusion.clone());
        for output in &appended {
            let LocalExpansion { gradient, rates: [_, rate], .. } =
                LocalExpansion::new(cx, *output);
            let along = cx.graph.dot(gradient.iter().map(|(i, partial)| (*partial, drift[*i])));
            drift.push(cx.graph.add(along, rate));
            for g in &mut diffusion {
                g.push(cx.graph.dot(gradient.iter().map(|(i, partial)| (*partial, g[*i]))));
            }
        }

        let states = drift.len();
        let mut entries = Entries::default();
        let mut linearize =
            |cx: &mut Context<'_>, noise, functions: &[Expr], orders: &mut [Vec<SparseTerm>; 2]| {
                for (row, function) in
                    functions.iter().enumerate().filter(|(_, function)| !function.is_zero())
                {
                    let LocalExpansion { value, gradient, rates } =
                        LocalExpansion::new(cx, *function);
                    for (terms, rate) in orders.iter_mut().zip(rates) {
                        let columns =
                            gradient.iter().copied().chain([(states, rate), (states + 1, value)]);
                        for (column, value) in columns.filter(|(_, value)| !value.is_zero()) {
                            terms.push(SparseTerm {
                                noise,
                                row,
                                column,
                                entry: entries.entry(value),
                                weight: 1,
                            });
                        }
                    }
                }
            };
        let (mut drift_terms, mut noise_terms) = Default::default();
        linearize(cx, 0, &drift, &mut drift_terms);
        for (j, g) in diffusion.iter().enumerate() {
            linearize(cx, j, g, &mut noise_terms);
        }

        let moments = appended_moments(cx, &appended);
        let facts = || diffusion.iter().flatten().map(|g| cx.graph.facts(g.node));
        Self {
            states,
            offsets,
            drift: drift_terms,
            noise: noise_terms,
            multiplicative: facts().any(|facts| facts.degree > 0),
            has_root: facts().any(|facts| facts.has_root && facts.degree > 0),
            singular: !appended.is_empty() || facts().any(|facts| facts.has_root && facts.varies()),
            entries: cx.kernels.add(Label::of(KernelRole::LocalLinear), entries.values),
            append: cx.kernels.add(Label::of(KernelRole::LocalLinear).at(2), moments),
        }
    }
}

impl LocalExpansion {
    fn new(cx: &mut Context<'_>, function: Expr) -> Self {
        let (mut gradient, mut curvature) = (Vec::new(), Vec::new());
        for term in cx.spatial.expand(cx.graph, function, 2).iter() {
            let Some(i) = term.monomial.first_variable() else { continue };
            match term.monomial.over(Monomial::variable(i)).first_variable() {
                None => gradient.push((i, term.coefficient)),
                Some(j) => curvature.push((term.coefficient, cx.dynamics.gamma(i, j))),
            }
        }
        let (time, reads_time) = (cx.states(), cx.graph.facts(function.node).reads_time);
        let rate =
            if reads_time { cx.temporal.derivative(cx.graph, function, time) } else { Expr::ZERO };
        let ito = cx.graph.dot(curvature);
        Self { value: function, gradient, rates: [rate, cx.graph.add(rate, ito)] }
    }
}

/// The mean and packed covariance of the state and the outputs, under a Gaussian belief.
fn appended_moments(cx: &mut Context<'_>, outputs: &[Expr]) -> Vec<Expr> {
    if outputs.is_empty() {
        return Vec::new();
    }
    let states = cx.states();
    let mut cumulants = Cumulants::new(2, &cx.dynamics.gaussian);
    let functions: Vec<_> = outputs
        .iter()
        .map(|output| cumulants.function(cx.spatial.expand(cx.graph, *output, 3)))
        .collect();
    let mut moments: Vec<_> = (0..states).map(|i| cx.graph.state(i)).collect();
    moments.extend(functions.iter().map(|h| cumulants.mean(cx.graph, *h)));
    for (i, j) in pairs(states + outputs.len()) {
        let function = |k: usize| k.checked_sub(states).map(|k| functions[k]);
        moments.push(match (function(i), function(j)) {
            (Some(a), Some(b)) => cumulants.covariance(cx.graph, a, b),
            (_, Some(h)) => cumulants.joint(cx.graph, h, Monomial::variable(i)),
            _ => cx.graph.state(states + packed(i, j)),
        });
    }
    moments
}
