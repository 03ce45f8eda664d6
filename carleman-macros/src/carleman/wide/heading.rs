//! Auxiliary moments for headings. The method is this project's own.
//!
//! A *heading* is an angle that drives other states, and that none of those drives in turn. A wide
//! one has next to no linear covariance with what it drives, so a few cumulants lose both the
//! spread that it causes and the means to estimate it. Let δ be its error in radians. The
//! *auxiliary variables* are the residuals of cos δ and sin δ after linear regression on δ, scaled
//! to unit variance. The belief carries the covariance of the state with each.

use super::Gradient;
use super::decomposition::{DecomposedTerm, Decomposition, NonlinearFactor};
use super::hermite::HermiteProjector;
use super::width::TINY;
use crate::carleman::{Context, packed};
use crate::graph::{Expr, Function, Graph, Op};
use crate::taylor::Monomial;
use crate::tuning::MAX_HEADINGS;

pub struct Heading {
    pub state: usize,
    /// Whether every sensor is periodic in it.
    pub wraps: bool,
    pub(super) radians: Expr,
}

/// A variable of unit variance, whose covariance with the state the belief carries.
pub(super) struct AuxiliaryVariable {
    /// Its covariance with the drift.
    pub(super) drift_covariance: Vec<Expr>,
    /// The part of its variance that the carried cumulants miss.
    pub(super) unresolved_fraction: Expr,
    /// The rate at which it decorrelates.
    pub(super) decay: Expr,
}

impl Heading {
    pub(super) fn all(cx: &mut Context<'_>, decomposition: &Decomposition) -> Vec<Self> {
        (0..cx.states())
            .filter_map(|state| Self::new(cx, decomposition, state))
            .take(MAX_HEADINGS)
            .collect()
    }

    fn new(cx: &mut Context<'_>, decomposition: &Decomposition, state: usize) -> Option<Self> {
        let rates =
            decomposition.drift.iter().flatten().filter_map(|term| frequency(cx, term, state));
        let radians = rates.min_by(|a, b| a.factor.abs().total_cmp(&b.factor.abs()))?;
        let mut heading = Self { state, wraps: false, radians };
        let dynamics: Vec<_> = cx.dynamics.coefficients().collect();
        if cx.graph.facts(radians.node).reads_time
            || drives_itself(cx, state)
            || !heading.is_periodic(cx, &dynamics)
        {
            return None;
        }
        heading.wraps = cx.equation.sensors.iter().all(|sensor| {
            let outputs = sensor.outputs.iter().zip(&sensor.angles);
            let plain = outputs.filter(|(_, is_angle)| !**is_angle).map(|(output, _)| output);
            heading.is_periodic(cx, &plain.chain(&sensor.noise).copied().collect::<Vec<_>>())
        });
        Some(heading)
    }

    /// Whether a term has the heading's own period.
    pub(super) fn is_first_harmonic(&self, cx: &mut Context<'_>, term: &DecomposedTerm) -> bool {
        frequency(cx, term, self.state).is_some_and(|rate| self.harmonic(rate) == Some(1.0))
    }

    fn harmonic(&self, rate: Expr) -> Option<f64> {
        let multiple = (rate.factor / self.radians.factor).abs();
        (rate.node == self.radians.node && multiple.fract() == 0.0).then_some(multiple)
    }

    fn is_periodic(&self, cx: &mut Context<'_>, functions: &[Expr]) -> bool {
        let mut phases = Vec::new();
        let graph = &*cx.graph;
        let nodes = graph.needed_by(functions, |node| match graph.op(node) {
            Op::Unary(Function::sin | Function::cos, u) if graph.facts(u).degree == 1 => {
                phases.push(graph.expr(u));
                true
            }
            _ => false,
        });
        nodes.iter().all(|node| graph.op(*node) != Op::State(self.state))
            && phases.into_iter().all(|phase| {
                let rate = Gradient::of(cx, phase).at(self.state);
                rate.is_zero() || self.harmonic(rate).is_some()
            })
    }

    /// The even and the odd variable, for a closure of this degree.
    pub(super) fn auxiliary_variables(
        &self,
        cx: &mut Context<'_>,
        projector: &HermiteProjector,
        decomposition: &Decomposition,
        noise: Expr,
        degree: usize,
    ) -> [AuxiliaryVariable; 2] {
        // The drift is a cos δ + b sin δ and a rest, with a and b averaged over the other states.
        let mut others = projector.covariance.clone();
        (0..cx.states()).for_each(|j| others[packed(self.state, j)] = Expr::ZERO);
        let mut amplitudes = [Vec::new(), Vec::new()];
        for terms in &decomposition.drift {
            let harmonics: Vec<_> =
                terms.iter().copied().filter(|term| self.is_first_harmonic(cx, term)).collect();
            let polynomial = projector.project(cx, &harmonics, &others, 1);
            let [a, b] = [Monomial::ONE, Monomial::variable(self.state)].map(|monomial| {
                let term = polynomial.iter().find(|term| term.monomial == monomial);
                term.map_or(Expr::ZERO, |term| term.coefficient)
            });
            amplitudes[0].push(a);
            amplitudes[1].push(cx.graph.div(b, self.radians));
        }

        let turn_rate = Gradient::of(cx, cx.dynamics.drift[self.state]);
        let graph = &mut *cx.graph;
        let turn_rate = turn_rate.covariance(graph, &turn_rate, &projector.covariance);
        let scale = graph.mul(self.radians, self.radians);
        let [variance, noise, turn_rate] =
            [projector.covariance[packed(self.state, self.state)], noise, turn_rate]
                .map(|variance| graph.mul(variance, scale));
        let decay = decay(graph, variance, noise, turn_rate);
        let [even, odd] = amplitudes;
        [(even, 0), (odd, 1)].map(|(amplitudes, parity)| {
            let [whole, missed] =
                [2, degree].map(|from| hermite_tail_variance(graph, variance, parity, from));
            let (deviation, divisor) = (graph.apply(Function::sqrt, whole), graph.add(whole, TINY));
            AuxiliaryVariable {
                drift_covariance: amplitudes
                    .into_iter()
                    .map(|amplitude| graph.mul(amplitude, deviation))
                    .collect(),
                unresolved_fraction: if whole == missed {
                    Expr::ONE
                } else {
                    graph.div(missed, divisor)
                },
                decay,
            }
        })
    }
}

/// The derivative of a term's phase in a state, unless that is zero.
fn frequency(cx: &mut Context<'_>, term: &DecomposedTerm, state: usize) -> Option<Expr> {
    let NonlinearFactor::Sinusoid(sinusoid) = term.nonlinear_factor else { return None };
    Some(Gradient::of(cx, sinusoid.phase).at(state)).filter(|rate| !rate.is_zero())
}

fn drives_itself(cx: &Context<'_>, state: usize) -> bool {
    let (mut sources, mut next) = (cx.graph.states_in(cx.dynamics.drift[state]), 0);
    while let Some(&source) = sources.get(next) {
        for further in cx.graph.states_in(cx.dynamics.drift[source]) {
            crate::graph::number(&mut sources, further);
        }
        next += 1;
    }
    sources.contains(&state)
}

/// The variance of cos δ (parity 0) or sin δ (1) in the Hermite orders from `from` on. Order k
/// holds exp(−q) qᵏ/k!, where q is the variance of δ.
fn hermite_tail_variance(graph: &mut Graph, q: Expr, parity: usize, from: usize) -> Expr {
    let [once, twice] = [-1.0, -2.0].map(|factor| graph.apply(Function::exp, q.times(factor)));
    let all = graph.add(Expr::ONE, twice.times(if parity == 0 { 1.0 } else { -1.0 })).times(0.5);
    let power = |k: usize| graph.powi(q, k as i32).times(-1.0 / (1..=k).product::<usize>() as f64);
    let lower = (parity..from).step_by(2).map(power).collect();
    let lower = graph.sum(lower);
    let rest = graph.dot([(all, Expr::ONE), (once, lower)]);
    graph.larger(Expr::ZERO, rest)
}

/// Noise on the angle decorrelates the even variable at exactly the rate Γ (½ + 1/(e^q − 1)). A
/// rate of turn with the standard deviation s decorrelates a wide angle in about 1.25/s.
fn decay(graph: &mut Graph, q: Expr, noise: Expr, turn_rate: Expr) -> Expr {
    let lost = graph.apply(Function::exp_m1, q.times(-1.0)).times(-1.0);
    let divisor = graph.add(lost, TINY);
    let per_noise = graph.div(Expr::ONE, divisor);
    let per_noise = graph.sub(per_noise, Expr::constant(0.5));
    let turn_rate = graph.larger(Expr::ZERO, turn_rate);
    let (deviation, wide) = (graph.apply(Function::sqrt, turn_rate), graph.mul(lost, lost));
    graph.dot([(noise, per_noise), (deviation, wide.times(0.8))])
}
