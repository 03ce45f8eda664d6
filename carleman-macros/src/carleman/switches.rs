//! Event functions (Hairer, Nørsett and Wanner, 1993, section II.6) for the jumps and kinks of an
//! equation: time events, and switching surfaces in the state.

use super::{Context, KernelId, KernelRole, Label, triangle};
use crate::graph::{Binary, Expr, Function, Graph, Memo, Node, Op, Singularity};
use crate::tuning::{CANCELLATION_DEPTH, MAX_SWITCHING_SURFACES};

pub struct Switches {
    /// Each comes after those that it reads.
    pub clock: Vec<ClockSwitch>,
    pub surfaces: Option<Surfaces>,
    /// For each state, the size of the terms that may cancel in its drift.
    pub cancellation: Option<KernelId>,
}

/// A jump or a kink in a function of the time alone.
pub struct ClockSwitch {
    /// A number that changes just there.
    pub side: Expr,
    /// What crosses a threshold there, and its rate of change.
    pub level: Expr,
    pub rate: Expr,
}

/// The kernels that the runtime's trait `Switches` describes.
pub struct Surfaces {
    pub count: usize,
    pub gaps: KernelId,
    pub sided_rates: KernelId,
}

/// Where `level` is zero or, for a step function such as `floor`, a whole number plus an offset.
struct Surface {
    level: Node,
    step_offset: Option<f64>,
    /// The comparisons and signs that change there.
    tests: Vec<Test>,
}

struct Test {
    node: Node,
    /// Its values below and above the surface.
    values: [f64; 2],
}

impl Switches {
    /// `rates` is the EKF's kernel.
    pub(super) fn new(cx: &mut Context<'_>, rates: KernelId) -> Self {
        let equation = cx.equation;
        let noises = equation.diffusion.iter().flatten();
        let dynamics: Vec<_> = cx.dynamics.drift.iter().chain(noises).copied().collect();
        // `LocalLinear` integrates the nonlinear sensors, and a series the expectations.
        let nonlinear =
            equation.sensors.iter().filter(|sensor| sensor.is_appended(cx.graph, &equation.layout));
        let others =
            nonlinear.map(|sensor| &sensor.outputs).chain(&equation.expectations).flatten();
        let roots: Vec<_> = dynamics.iter().chain(others).map(|function| function.node).collect();
        let mut nodes = cx.graph.needed(&roots, |node| !cx.graph.facts(node).reads_time);
        nodes.retain(|node| cx.graph.facts(*node).reads_time && cx.graph.facts(*node).degree == 0);
        let clock = nodes.into_iter().filter_map(|node| ClockSwitch::new(cx, node)).collect();
        Self { clock, surfaces: Surfaces::new(cx, rates), cancellation: cancellation(cx) }
    }
}

impl ClockSwitch {
    fn new(cx: &mut Context<'_>, node: Node) -> Option<Self> {
        let graph = &mut *cx.graph;
        let (side, level) = match graph.op(node) {
            Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                (graph.expr(node), graph.sub(graph.expr(a), graph.expr(b)))
            }
            Op::Unary(Function::abs, u) | Op::Binary(Binary::Atan2, u, _) => {
                (graph.apply(Function::signum, graph.expr(u)), graph.expr(u))
            }
            Op::Unary(function, u) if !function.is_smooth() => (graph.expr(node), graph.expr(u)),
            Op::Binary(Binary::Remainder, a, b) => {
                // The quotient itself may round up to a whole number before the remainder wraps.
                let whole = graph.sub(graph.expr(a), graph.expr(node));
                let periods = graph.div(whole, graph.expr(b));
                (graph.apply(Function::round, periods), graph.div(graph.expr(a), graph.expr(b)))
            }
            _ => return None,
        };
        let rate = cx.temporal.derivative(cx.graph, level, cx.equation.drift.len());
        Some(Self { side, level, rate })
    }
}

impl Surfaces {
    fn new(cx: &mut Context<'_>, rates: KernelId) -> Option<Self> {
        let (states, rates) = (cx.states(), cx.kernels.distinct[rates.0].outputs.clone());
        let surfaces = surfaces(cx.graph, &rates, states);
        if !(1..=MAX_SWITCHING_SURFACES).contains(&surfaces.len()) {
            return None;
        }
        let gaps = surfaces.iter().flat_map(|surface| surface.gaps(cx)).collect();

        let graph = &mut *cx.graph;
        let mut sided_rates = Memo::<Node, Expr>::default();
        for node in graph.needed_by(&rates, |node| !graph.facts(node).has_kink) {
            if !graph.facts(node).has_kink {
                sided_rates.insert(node, graph.expr(node));
                continue;
            }
            let mut value = graph.rebuilt(node, |_, operand| sided_rates[&operand]);
            for (k, surface) in surfaces.iter().enumerate() {
                if let Some(test) = surface.tests.iter().find(|test| test.node == node) {
                    let choice = graph.state(states + triangle(states) + k);
                    let ([below, above], is_above) =
                        (test.values.map(Expr::constant), graph.less(Expr::ZERO, choice));
                    let chosen = graph.select(is_above, above, below);
                    value = graph.select(choice, chosen, value);
                }
            }
            sided_rates.insert(node, value);
        }
        let sided_rates =
            rates.iter().map(|rate| sided_rates[&rate.node].times(rate.factor)).collect();
        let label = Label::of(KernelRole::Switch);
        let (gaps, sided_rates) =
            (cx.kernels.add(label, gaps), cx.kernels.add(label.at(1), sided_rates));
        Some(Self { count: surfaces.len(), gaps, sided_rates })
    }
}

/// Tests such as `v > 0.0` and `v.signum()` share one surface.
fn surfaces(graph: &mut Graph, functions: &[Expr], states: usize) -> Vec<Surface> {
    let mut surfaces: Vec<Surface> = Vec::new();
    for node in graph.needed_by(functions, |node| !graph.facts(node).has_kink) {
        let (level, step_offset, values) = match graph.op(node) {
            Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                (graph.sub(graph.expr(b), graph.expr(a)), None, Some([0.0, 1.0]))
            }
            Op::Binary(Binary::Remainder, a, b) => {
                (graph.div(graph.expr(a), graph.expr(b)), Some(0.0), None)
            }
            Op::Unary(function, u) => match function.singularity() {
                Singularity::Kink => {
                    (graph.expr(u), None, (function == Function::signum).then_some([-1.0, 1.0]))
                }
                Singularity::Steps(offset) => (graph.expr(u), Some(offset), None),
                _ => continue,
            },
            _ => continue,
        };
        // A test that reads a variance is a guard's, and no surface in the state.
        if graph.facts(level.node).degree == 0
            || graph.states_in(level).iter().any(|i| *i >= states)
        {
            continue;
        }
        let flipped = |[below, above]: [f64; 2]| {
            if level.factor < 0.0 { [above, below] } else { [below, above] }
        };
        let test = values.map(|values| Test { node, values: flipped(values) });
        let level = if step_offset.is_some() { graph.node(level) } else { level.node };
        match surfaces
            .iter_mut()
            .find(|known| (known.level, known.step_offset) == (level, step_offset))
        {
            Some(known) => known.tests.extend(test),
            None => {
                surfaces.push(Surface { level, step_offset, tests: test.into_iter().collect() })
            }
        }
    }
    surfaces
}

impl Surface {
    fn gaps(&self, cx: &mut Context<'_>) -> [Expr; 5] {
        let (states, level) = (cx.states(), cx.graph.expr(self.level));
        let terms = cx.temporal.expand(cx.graph, level, 1);
        let graph = &mut *cx.graph;
        let (mut level_rate, mut tolerance, mut magnitude) = (Vec::new(), Vec::new(), Vec::new());
        for term in terms.iter() {
            let Some(i) = term.monomial.first_variable() else { continue };
            if i == states {
                level_rate.push((term.coefficient, Expr::ONE));
                continue;
            }
            let [mean, rate, allowed] = [0, 1, 2].map(|part| graph.state(part * states + i));
            let [partial, size] = [term.coefficient, mean].map(|x| graph.apply(Function::abs, x));
            level_rate.push((term.coefficient, rate));
            tolerance.push((partial, allowed));
            magnitude.push((partial, size));
        }
        let (side, gap) = match self.step_offset {
            None => (graph.less(Expr::ZERO, level), level),
            Some(offset) => {
                let shifted = graph.sub(level, Expr::constant(offset));
                let nearest = graph.apply(Function::round, shifted);
                (graph.apply(Function::floor, shifted), graph.sub(shifted, nearest))
            }
        };
        [side, gap, graph.dot(level_rate), graph.dot(tolerance), graph.dot(magnitude)]
    }
}

/// `None` unless some drift is a sum with an elementary function in it, as ½ + ½ tanh u is.
fn cancellation(cx: &mut Context<'_>) -> Option<KernelId> {
    let drift = cx.dynamics.drift.clone();
    let sizes: Vec<_> =
        drift.iter().map(|f| size_of_terms(cx.graph, *f, CANCELLATION_DEPTH)).collect();
    if sizes.iter().all(Option::is_none) {
        return None;
    }
    let outputs = sizes.into_iter().map(|size| size.unwrap_or(Expr::ZERO)).collect();
    Some(cx.kernels.add(Label::of(KernelRole::Switch), outputs))
}

/// The size of a function if a saturating term in it did not cancel against a constant.
fn size_of_terms(graph: &mut Graph, function: Expr, depth: usize) -> Option<Expr> {
    let part = |graph: &mut Graph, node, factor| {
        size_of_terms(graph, graph.expr(node).times(factor), depth.checked_sub(1)?)
    };
    let is_smooth_nonlinear = |graph: &Graph, node| match graph.op(graph.expr(node).node) {
        Op::Unary(function, u) => function.is_smooth() && graph.facts(u).varies(),
        Op::Div(_, u) => graph.facts(u).varies(),
        _ => false,
    };
    let size = match graph.op(function.node) {
        Op::Add(a, _, b) if !graph.facts(a).varies() && is_smooth_nonlinear(graph, b) => {
            graph.expr(a)
        }
        Op::Add(a, factor, b) if !graph.facts(b).varies() && is_smooth_nonlinear(graph, a) => {
            graph.expr(b).times(factor)
        }
        Op::Add(a, factor, b) => part(graph, a, 1.0).or_else(|| part(graph, b, factor))?,
        Op::Mul(a, b) => {
            let (size, other) =
                part(graph, a, 1.0).zip(Some(b)).or_else(|| part(graph, b, 1.0).zip(Some(a)))?;
            graph.mul(size, graph.expr(other))
        }
        _ => return None,
    };
    Some(size.times(function.factor))
}
