//! Chooses the degree of each function's Taylor expansion, for one closure.

use super::cumulants::{Cumulants, FunctionId};
use super::{Context, guards};
use crate::graph::{Expr, Graph};
use crate::tuning::{MAX_EXACT_MONOMIALS, MAX_EXACT_POWER};

pub(super) struct Expander {
    pub(super) cumulants: Cumulants,
    pub(super) degree: usize,
}

impl Expander {
    pub(super) fn new(cx: &Context<'_>, degree: usize) -> Self {
        Self { cumulants: Cumulants::new(degree.max(2), &cx.dynamics.gaussian), degree }
    }

    /// The degree to which a drift or a sensor is expanded. A high power of a few states is
    /// expanded in full, since its first terms are wrong for a wide belief, as those of any series
    /// are.
    pub(super) fn expansion_degree(&self, graph: &Graph, function: Expr) -> usize {
        let expansion_degree = self.degree + 1;
        match graph.facts(function.node).power() {
            _ if self.degree == 1 => 1,
            Some(power) if (expansion_degree..=MAX_EXACT_POWER).contains(&power) => {
                let states = graph.states_in(function).len();
                let terms =
                    (1..=power).fold(1_usize, |count, k| count.saturating_mul(states + k) / k);
                if terms <= MAX_EXACT_MONOMIALS { power } else { expansion_degree }
            }
            _ => expansion_degree,
        }
    }

    pub(super) fn function(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        if self.degree == 1 {
            return self.cumulants.function(guards::linearize(cx, function));
        }
        let expansion_degree = self.expansion_degree(cx.graph, function);
        self.cumulants.function(cx.spatial.expand(cx.graph, function, expansion_degree))
    }

    /// A polynomial is expanded in full, or x⁴ at zero would vanish at every low degree.
    pub(super) fn expectation(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        let power = cx.graph.facts(function.node).power().filter(|_| self.degree > 1);
        let expansion_degree = power
            .filter(|power| *power <= MAX_EXACT_POWER)
            .unwrap_or(0)
            .max(self.expansion_degree(cx.graph, function));
        self.cumulants.function(cx.spatial.expand(cx.graph, function, expansion_degree))
    }

    /// The EKF takes a noise at the mean.
    pub(super) fn noise(&mut self, cx: &mut Context<'_>, noise: Expr) -> FunctionId {
        let expansion_degree =
            if self.degree == 1 { 0 } else { self.expansion_degree(cx.graph, noise) };
        self.cumulants.function(cx.spatial.expand(cx.graph, noise, expansion_degree))
    }
}
