//! Headings: angles that steer other states, and that none of those steers in turn.
//!
//! A wide heading has next to no linear covariance with what it steers, so a few cumulants lose
//! both the spread that it causes and the means to learn it. With δ its error in radians, the belief
//! therefore carries the covariances of the state with the two unit variables that cos δ and sin δ
//! hold beyond their best straight lines.

use super::Slopes;
use super::projector::Projector;
use super::terms::{Core, Split, Term};
use super::width::TINY;
use crate::carleman::{Context, packed};
use crate::graph::{Expr, Function, Graph, Op};
use crate::taylor::Monomial;

/// Each adds two columns to the belief.
const MOST_HEADINGS: usize = 3;

pub struct Heading {
    pub state: usize,
    /// Whether no sensor can tell one turn from the next.
    pub wraps: bool,
    pub(super) radians: Expr,
}

/// One of the unit variables.
pub(super) struct Residue {
    /// Its covariance with the drift.
    pub(super) pull: Vec<Expr>,
    /// The part of its variance that the carried cumulants miss.
    pub(super) share: Expr,
    /// The rate at which it forgets.
    pub(super) decay: Expr,
}

impl Heading {
    pub(super) fn all(cx: &mut Context<'_>, split: &Split) -> Vec<Self> {
        (0..cx.states())
            .filter_map(|state| Self::new(cx, split, state))
            .take(MOST_HEADINGS)
            .collect()
    }

    fn new(cx: &mut Context<'_>, split: &Split, state: usize) -> Option<Self> {
        let rates = split.drift.iter().flatten().filter_map(|term| frequency(cx, term, state));
        let radians = rates.min_by(|a, b| a.factor.abs().total_cmp(&b.factor.abs()))?;
        let mut heading = Self { state, wraps: false, radians };
        let dynamics: Vec<_> = cx.dynamics.coefficients().collect();
        if cx.graph.facts(radians.node).timed
            || steers_itself(cx, state)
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

    /// Whether a term turns once with the heading.
    pub(super) fn turns(&self, cx: &mut Context<'_>, term: &Term) -> bool {
        frequency(cx, term, self.state).is_some_and(|rate| self.harmonic(rate) == Some(1.0))
    }

    fn harmonic(&self, rate: Expr) -> Option<f64> {
        let multiple = (rate.factor / self.radians.factor).abs();
        (rate.node == self.radians.node && multiple.fract() == 0.0).then_some(multiple)
    }

    fn is_periodic(&self, cx: &mut Context<'_>, functions: &[Expr]) -> bool {
        let roots: Vec<_> = functions.iter().map(|function| function.node).collect();
        let mut phases = Vec::new();
        let graph = &*cx.graph;
        let nodes = graph.needed(&roots, |node| match graph.op(node) {
            Op::Unary(Function::sin | Function::cos, u) if graph.facts(u).degree == 1 => {
                phases.push(graph.expr(u));
                true
            }
            _ => false,
        });
        nodes.iter().all(|node| graph.op(*node) != Op::State(self.state))
            && phases.into_iter().all(|phase| {
                let rate = Slopes::of(cx, phase).at(self.state);
                rate.is_zero() || self.harmonic(rate).is_some()
            })
    }

    /// The even and the odd variable, for a closure of this degree.
    pub(super) fn residues(
        &self,
        cx: &mut Context<'_>,
        projector: &Projector,
        split: &Split,
        noise: Expr,
        degree: usize,
    ) -> [Residue; 2] {
        // The drift is a cos δ + b sin δ and a rest, with a and b averaged over the other states.
        let mut others = projector.covariance.clone();
        (0..cx.states()).for_each(|j| others[packed(self.state, j)] = Expr::ZERO);
        let mut amplitudes = [Vec::new(), Vec::new()];
        for terms in &split.drift {
            let turning: Vec<_> =
                terms.iter().copied().filter(|term| self.turns(cx, term)).collect();
            let polynomial = projector.project(cx, &turning, &others, 1);
            let [a, b] = [Monomial::ONE, Monomial::variable(self.state)].map(|monomial| {
                let term = polynomial.iter().find(|term| term.monomial == monomial);
                term.map_or(Expr::ZERO, |term| term.coefficient)
            });
            amplitudes[0].push(a);
            amplitudes[1].push(cx.graph.div(b, self.radians));
        }

        let turning = Slopes::of(cx, cx.dynamics.drift[self.state]);
        let graph = &mut *cx.graph;
        let turning = turning.covariance(graph, &turning, &projector.covariance);
        let scale = graph.mul(self.radians, self.radians);
        let [variance, noise, turning] =
            [projector.covariance[packed(self.state, self.state)], noise, turning]
                .map(|variance| graph.mul(variance, scale));
        let decay = decay(graph, variance, noise, turning);
        let [even, odd] = amplitudes;
        [(even, 0), (odd, 1)].map(|(amplitudes, parity)| {
            let [whole, missed] = [2, degree].map(|from| energy(graph, variance, parity, from));
            let (deviation, divisor) = (graph.apply(Function::sqrt, whole), graph.add(whole, TINY));
            Residue {
                pull: amplitudes
                    .into_iter()
                    .map(|amplitude| graph.mul(amplitude, deviation))
                    .collect(),
                share: if whole == missed { Expr::ONE } else { graph.div(missed, divisor) },
                decay,
            }
        })
    }
}

/// How fast a term's phase turns with a state, if at all.
fn frequency(cx: &mut Context<'_>, term: &Term, state: usize) -> Option<Expr> {
    let Core::Wave(wave) = term.core else { return None };
    Some(Slopes::of(cx, wave.phase).at(state)).filter(|rate| !rate.is_zero())
}

fn steers_itself(cx: &Context<'_>, state: usize) -> bool {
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
fn energy(graph: &mut Graph, q: Expr, parity: usize, from: usize) -> Expr {
    let [once, twice] = [-1.0, -2.0].map(|factor| graph.apply(Function::exp, q.times(factor)));
    let all = graph.add(Expr::ONE, twice.times(if parity == 0 { 1.0 } else { -1.0 })).times(0.5);
    let power = |k: usize| graph.powi(q, k as i32).times(-1.0 / (1..=k).product::<usize>() as f64);
    let lower = (parity..from).step_by(2).map(power).collect();
    let lower = graph.sum(lower);
    let rest = graph.dot([(all, Expr::ONE), (once, lower)]);
    graph.larger(Expr::ZERO, rest)
}

/// Noise on the angle makes the even variable forget at exactly Γ (½ + 1/(e^q − 1)). A rate of turn
/// with the deviation s scrambles a wide angle in about 1.25/s.
fn decay(graph: &mut Graph, q: Expr, noise: Expr, turning: Expr) -> Expr {
    let lost = graph.apply(Function::exp_m1, q.times(-1.0)).times(-1.0);
    let divisor = graph.add(lost, TINY);
    let per_noise = graph.div(Expr::ONE, divisor);
    let per_noise = graph.sub(per_noise, Expr::constant(0.5));
    let turning = graph.larger(Expr::ZERO, turning);
    let (deviation, wide) = (graph.apply(Function::sqrt, turning), graph.mul(lost, lost));
    graph.dot([(noise, per_noise), (deviation, wide.times(0.8))])
}
