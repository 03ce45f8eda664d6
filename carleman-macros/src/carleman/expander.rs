//! Expands functions as far as one closure needs.

use super::Context;
use super::cumulants::{Cumulants, FunctionId};
use crate::graph::{Expr, Graph};

/// The highest degree of a polynomial whose expectation is read from the moments in full.
pub(super) const MOST_POWER: usize = 12;
/// The most monomials that a drift or a sensor may have, if it is to be taken whole.
const MOST_TERMS: usize = 56;

pub(super) struct Expander {
    pub(super) cumulants: Cumulants,
    pub(super) degree: usize,
}

impl Expander {
    pub(super) fn new(cx: &Context<'_>, degree: usize) -> Self {
        Self { cumulants: Cumulants::new(degree.max(2), &cx.dynamics.gaussian), degree }
    }

    /// How far a drift or a sensor is expanded. A high power of a few states is taken whole, since
    /// its first terms are wrong for a wide belief as those of any series are.
    pub(super) fn reach(&self, graph: &Graph, function: Expr) -> usize {
        let reach = self.degree + 1;
        match graph.facts(function.node).power() {
            _ if self.degree == 1 => 1,
            Some(power) if (reach..=MOST_POWER).contains(&power) => {
                let states = graph.states_in(function).len();
                let terms =
                    (1..=power).fold(1_usize, |count, k| count.saturating_mul(states + k) / k);
                if terms <= MOST_TERMS { power } else { reach }
            }
            _ => reach,
        }
    }

    pub(super) fn function(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        let reach = self.reach(cx.graph, function);
        self.cumulants.function(cx.spatial.expand(cx.graph, function, reach))
    }

    /// A polynomial is taken whole, or x⁴ at zero would look like nothing at every low degree.
    pub(super) fn expectation(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        let power = cx.graph.facts(function.node).power().filter(|_| self.degree > 1);
        let reach = power
            .filter(|power| *power <= MOST_POWER)
            .unwrap_or(0)
            .max(self.reach(cx.graph, function));
        self.cumulants.function(cx.spatial.expand(cx.graph, function, reach))
    }

    /// The EKF takes a noise at the mean.
    pub(super) fn noise(&mut self, cx: &mut Context<'_>, noise: Expr) -> FunctionId {
        let reach = if self.degree == 1 { 0 } else { self.reach(cx.graph, noise) };
        self.cumulants.function(cx.spatial.expand(cx.graph, noise, reach))
    }
}
