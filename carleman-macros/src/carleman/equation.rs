//! The equation that a model states, in the coordinates that kernels use.

use std::collections::BTreeSet;

use crate::graph::{Expr, Graph, Memo, Op};

/// dx = f dt + Σ gⱼ dWⱼ, and the functions of x that matter.
pub struct Equation {
    pub drift: Vec<Expr>,
    /// The columns gⱼ.
    pub diffusion: Vec<Vec<Expr>>,
    /// And the transitions.
    pub sensors: Vec<SensorEquation>,
    pub expectations: Vec<Vec<Expr>>,
    pub layout: Layout,
    /// The quaternion that each rotation in space is an error about.
    pub nominals: Vec<Expr>,
    /// Whether the model has neither a drift nor a diffusion.
    pub is_static: bool,
}

/// A sensor, or a transition, which senses the next state.
pub struct SensorEquation {
    pub outputs: Vec<Expr>,
    /// The covariance of the noise, by rows.
    pub noise: Vec<Expr>,
    /// Which outputs are angles.
    pub angles: Vec<bool>,
    pub layout: Layout,
    /// The quaternions that the outputs are errors about, if taken at the mean.
    pub nominals: Vec<Expr>,
    pub is_transition: bool,
    pub takes_argument: bool,
}

/// Where the rotations begin among some numbers.
#[derive(Clone, Default, PartialEq)]
pub struct Layout {
    /// Those in space, each as an error of three numbers.
    pub spatial: Vec<usize>,
    /// Those of the plane, each as its angle.
    pub planar: Vec<usize>,
}

impl Layout {
    pub fn is_plain(&self) -> bool {
        self.spatial.is_empty() && self.planar.is_empty()
    }

    /// The same outputs where the error of each rotation in space is zero, as between calls.
    pub(super) fn at_zero_error(&self, graph: &mut Graph, outputs: Vec<Expr>) -> Vec<Expr> {
        if self.spatial.is_empty() {
            return outputs;
        }
        let mut changed = Memo::default();
        for node in graph.needed_by(&outputs, |node| graph.facts(node).degree == 0) {
            let value = match graph.op(node) {
                Op::State(i) if self.is_rotation(i) && !self.planar.contains(&i) => Expr::ZERO,
                op if op.operands().any(|operand| changed.contains_key(&operand)) => graph
                    .rebuilt(node, |graph, own| {
                        changed.get(&own).copied().unwrap_or(graph.expr(own))
                    }),
                _ => continue,
            };
            changed.insert(node, value);
        }
        let at_zero_error =
            |output: Expr| changed.get(&output.node).map_or(output, |new| new.times(output.factor));
        outputs.into_iter().map(at_zero_error).collect()
    }

    pub(super) fn is_rotation(&self, i: usize) -> bool {
        self.planar.contains(&i)
            || self.spatial.iter().any(|first| (*first..first + 3).contains(&i))
    }
}

impl Equation {
    /// Turns each angular velocity, and each noise in one, into the rate of the error.
    pub fn take_rates_of_errors(&mut self, graph: &mut Graph) {
        for column in self.diffusion.iter_mut().chain([&mut self.drift]) {
            for first in &self.layout.spatial {
                let error = [0, 1, 2].map(|k| graph.state(first + k));
                if let Some(velocity) =
                    column.get_mut(*first..).and_then(|rest| rest.first_chunk_mut())
                {
                    *velocity = graph.error_rate(error, *velocity);
                }
            }
        }
    }
}

impl SensorEquation {
    pub(super) fn is_linear(&self, graph: &Graph) -> bool {
        self.outputs.iter().all(|output| graph.facts(output.node).degree <= 1)
    }

    /// The states on which its noise depends.
    pub fn noise_states(&self, graph: &Graph) -> BTreeSet<usize> {
        self.noise.iter().flat_map(|noise| graph.states_in(*noise)).collect()
    }

    /// Whether Local Linearization carries the outputs along, which must be known before the call.
    pub(super) fn is_appended(&self, graph: &Graph, state: &Layout) -> bool {
        let is_known = !(self.is_transition || self.takes_argument) && self.nominals.is_empty();
        // The reset of a rotation's error would invalidate them before any sample.
        is_known && state.spatial.is_empty() && !self.is_linear(graph)
    }
}
