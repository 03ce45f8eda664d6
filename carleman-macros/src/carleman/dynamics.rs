//! The equation in Itô's form, with Γ = Σ gⱼ gⱼᵀ, and what its structure says about its moments.

use super::diffusion::DiffusionProducts;
use super::{Equation, packed, pairs};
use crate::graph::{Expr, Graph};
use crate::taylor::Taylor;

pub(super) struct Dynamics {
    pub(super) drift: Vec<Expr>,
    gamma: Vec<Expr>,
    /// The arguments of the square roots that cancelled in Γ. They must not be negative.
    pub(super) radicands: Vec<Expr>,
    /// The states that are jointly Gaussian for ever, so that their higher cumulants stay zero.
    pub(super) gaussian: Vec<bool>,
}

impl Dynamics {
    pub(super) fn new(
        graph: &mut Graph,
        taylor: &mut Taylor,
        equation: &Equation,
        stratonovich: bool,
    ) -> Self {
        let states = equation.drift.len();
        let mut diffusion = DiffusionProducts::default();
        let mut gamma = Vec::new();
        for (i, j) in pairs(states) {
            let products = equation.diffusion.iter().map(|g| diffusion.product(graph, g[i], g[j]));
            let products = products.filter(|product| !product.is_zero()).collect();
            gamma.push(graph.sum(products));
        }
        let mut drift = equation.drift.clone();
        // Itô's noise would take a rotation off its sphere.
        for (i, f) in drift
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| stratonovich || equation.layout.is_rotation(*i))
        {
            let correction = ito_correction(graph, taylor, &mut diffusion, &equation.diffusion, i);
            *f = graph.add(*f, correction);
        }
        let mut dynamics =
            Self { drift, gamma, radicands: diffusion.radicands, gaussian: Vec::new() };
        dynamics.gaussian = dynamics.gaussian_states(graph);
        dynamics
    }

    pub(super) fn gamma(&self, i: usize, j: usize) -> Expr {
        self.gamma[packed(i, j)]
    }

    /// The drift, and then Γ.
    pub(super) fn coefficients(&self) -> impl Iterator<Item = Expr> {
        self.drift.iter().chain(&self.gamma).copied()
    }

    /// Whether the mean obeys a closed equation.
    pub(super) fn closes_mean(&self, graph: &Graph) -> bool {
        self.drift.iter().all(|f| graph.facts(f.node).degree <= 1)
    }

    /// Whether the mean and the covariance obey closed equations.
    pub(super) fn closes_covariance(&self, graph: &Graph) -> bool {
        self.closes_mean(graph)
            && self.gamma.iter().all(|gamma| graph.facts(gamma.node).degree <= 2)
    }

    /// Whether noise can reach a polynomial term that the closure at `degree` leaves out.
    pub(super) fn truncates_polynomial(&self, graph: &Graph, degree: usize) -> bool {
        let powers = self.coefficients().map(|f| graph.facts(f.node).power());
        self.gamma.iter().any(|gamma| !gamma.is_zero()) && powers.max().flatten() > Some(degree + 1)
    }

    /// How many states reach `function` through the drift, if all that is linear and autonomous.
    pub(super) fn linear_sources(&self, graph: &Graph, function: Expr) -> Option<usize> {
        let (mut reached, mut pending) = (Vec::new(), vec![function]);
        while let Some(expr) = pending.pop() {
            let facts = graph.facts(expr.node);
            if facts.degree > 1 || facts.reads_time {
                return None;
            }
            for state in graph.states_in(expr) {
                if !reached.contains(&state) {
                    reached.push(state);
                    pending.push(self.drift[state]);
                }
            }
        }
        Some(reached.len())
    }

    /// States whose joint degree Itô's formula never raises, and in which `functions` are at most
    /// quadratic. A discount factor is one: the rate does not depend on it.
    pub(super) fn passive_states(&self, graph: &Graph, functions: &[Expr]) -> Vec<bool> {
        let states = self.drift.len();
        let holds = |passive: &[bool]| {
            let within = |expr, most: u8| graph.degree_in(expr, passive) <= most;
            (0..states).all(|i| within(self.drift[i], passive[i].into()))
                && pairs(states).all(|(i, j)| {
                    self.gamma(i, j).is_zero()
                        || within(self.gamma(i, j), u8::from(passive[i]) + u8::from(passive[j]))
                })
                && functions.iter().all(|function| within(*function, 2))
        };
        let mut passive = vec![false; states];
        for i in (0..states).rev().chain(0..states) {
            if !passive[i] {
                passive[i] = true;
                passive[i] = holds(&passive);
            }
        }
        passive
    }

    /// The largest set whose drift is linear in itself and whose noise is additive.
    fn gaussian_states(&self, graph: &Graph) -> Vec<bool> {
        let states = self.drift.len();
        let degree = |expr: Expr| graph.facts(expr.node).degree;
        let mut gaussian: Vec<_> = (0..states)
            .map(|i| degree(self.drift[i]) <= 1 && degree(self.gamma(i, i)) == 0)
            .collect();
        let inputs: Vec<_> = self.drift.iter().map(|f| graph.states_in(*f)).collect();
        let is_driven_by_non_gaussian = |gaussian: &[bool], i: usize| {
            inputs[i].iter().any(|k| !gaussian[*k])
                || (0..states).any(|j| gaussian[j] && degree(self.gamma(i, j)) > 0)
        };
        while let Some(i) =
            (0..states).find(|i| gaussian[*i] && is_driven_by_non_gaussian(&gaussian, *i))
        {
            gaussian[i] = false;
        }
        gaussian
    }
}

/// The Wong–Zakai correction ½ Σⱼₖ gₖⱼ ∂ₖ gᵢⱼ, which turns a Stratonovich drift into Itô's.
fn ito_correction(
    graph: &mut Graph,
    taylor: &mut Taylor,
    diffusion: &mut DiffusionProducts,
    columns: &[Vec<Expr>],
    i: usize,
) -> Expr {
    let mut terms = Vec::new();
    for g in columns.iter().filter(|g| !g[i].is_zero()) {
        for k in 0..g.len() {
            terms.push(if g[k].node == g[i].node {
                // For proportional entries this is ½ ∂ₖ(gₖ gᵢ), which has no root to divide by.
                let product = diffusion.product(graph, g[k], g[i]);
                taylor.derivative(graph, product, k).times(0.5)
            } else {
                let derivative = taylor.derivative(graph, g[i], k);
                graph.mul(g[k], derivative)
            });
        }
    }
    graph.sum(terms).times(0.5)
}
