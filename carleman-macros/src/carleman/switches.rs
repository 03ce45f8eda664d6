//! Where the equation jumps or has a corner: at a time, or on a surface of states.

use super::{Context, KernelId, Label, Role, triangle};
use crate::graph::{Bend, Binary, Expr, Function, Graph, Memo, Node, Op};

/// Beyond so many surfaces, looking out for them would cost more than the steps that it saves.
const MOST_SURFACES: usize = 64;

pub struct Switches {
    /// Each comes after those that it reads.
    pub clock: Vec<ClockSwitch>,
    pub surfaces: Option<Surfaces>,
    /// For each state, the size of the terms that may cancel in its drift.
    pub cancellation: Option<KernelId>,
}

/// A jump or a corner in a function of the time alone.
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
    pub survey: KernelId,
    pub sided: KernelId,
}

/// Where `level` is zero, or for stairs at each whole number plus an offset.
struct Surface {
    level: Node,
    stairs: Option<f64>,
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
        // `LocalLinear` integrates the curved sensors, and a series the expectations.
        let curved =
            equation.sensors.iter().filter(|sensor| sensor.is_appended(cx.graph, &equation.layout));
        let others = curved.map(|sensor| &sensor.outputs).chain(&equation.expectations).flatten();
        let roots: Vec<_> = dynamics.iter().chain(others).map(|function| function.node).collect();
        let mut nodes = cx.graph.needed(&roots, |node| !cx.graph.facts(node).timed);
        nodes.retain(|node| cx.graph.facts(*node).timed && cx.graph.facts(*node).degree == 0);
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
                let turns = graph.div(whole, graph.expr(b));
                (graph.apply(Function::round, turns), graph.div(graph.expr(a), graph.expr(b)))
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
        let surfaces = surfaces(cx.graph, &rates);
        if !(1..=MOST_SURFACES).contains(&surfaces.len()) {
            return None;
        }
        let survey = surfaces.iter().flat_map(|surface| surface.survey(cx)).collect();

        let graph = &mut *cx.graph;
        let roots: Vec<_> = rates.iter().map(|rate| rate.node).collect();
        let mut sided = Memo::<Node, Expr>::default();
        for node in graph.needed(&roots, |node| !graph.facts(node).kinked) {
            if !graph.facts(node).kinked {
                sided.insert(node, graph.expr(node));
                continue;
            }
            let mut value = graph.rebuilt(node, |_, operand| sided[&operand]);
            for (k, surface) in surfaces.iter().enumerate() {
                if let Some(test) = surface.tests.iter().find(|test| test.node == node) {
                    let choice = graph.state(states + triangle(states) + k);
                    let ([below, above], is_above) =
                        (test.values.map(Expr::constant), graph.less(Expr::ZERO, choice));
                    let chosen = graph.select(is_above, above, below);
                    value = graph.select(choice, chosen, value);
                }
            }
            sided.insert(node, value);
        }
        let sided = rates.iter().map(|rate| sided[&rate.node].times(rate.factor)).collect();
        let label = Label::of(Role::Switch);
        let (survey, sided) = (cx.kernels.add(label, survey), cx.kernels.add(label.at(1), sided));
        Some(Self { count: surfaces.len(), survey, sided })
    }
}

/// Tests such as `v > 0.0` and `v.signum()` share one surface.
fn surfaces(graph: &mut Graph, functions: &[Expr]) -> Vec<Surface> {
    let roots: Vec<_> = functions.iter().map(|function| function.node).collect();
    let mut surfaces: Vec<Surface> = Vec::new();
    for node in graph.needed(&roots, |node| !graph.facts(node).kinked) {
        let (level, stairs, values) = match graph.op(node) {
            Op::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                (graph.sub(graph.expr(b), graph.expr(a)), None, Some([0.0, 1.0]))
            }
            Op::Binary(Binary::Remainder, a, b) => {
                (graph.div(graph.expr(a), graph.expr(b)), Some(0.0), None)
            }
            Op::Unary(function, u) => match function.bend() {
                Bend::Corner => {
                    (graph.expr(u), None, (function == Function::signum).then_some([-1.0, 1.0]))
                }
                Bend::Stairs(offset) => (graph.expr(u), Some(offset), None),
                _ => continue,
            },
            _ => continue,
        };
        if graph.facts(level.node).degree == 0 {
            continue;
        }
        let flipped = |[below, above]: [f64; 2]| {
            if level.factor < 0.0 { [above, below] } else { [below, above] }
        };
        let test = values.map(|values| Test { node, values: flipped(values) });
        let level = if stairs.is_some() { graph.node(level) } else { level.node };
        match surfaces.iter_mut().find(|known| (known.level, known.stairs) == (level, stairs)) {
            Some(known) => known.tests.extend(test),
            None => surfaces.push(Surface { level, stairs, tests: test.into_iter().collect() }),
        }
    }
    surfaces
}

impl Surface {
    fn survey(&self, cx: &mut Context<'_>) -> [Expr; 5] {
        let (states, level) = (cx.states(), cx.graph.expr(self.level));
        let terms = cx.temporal.expand(cx.graph, level, 1);
        let graph = &mut *cx.graph;
        let (mut speed, mut reach, mut grain) = (Vec::new(), Vec::new(), Vec::new());
        for term in terms.iter() {
            let Some(i) = term.monomial.first_variable() else { continue };
            if i == states {
                speed.push((term.coefficient, Expr::ONE));
                continue;
            }
            let [mean, rate, allowed] = [0, 1, 2].map(|part| graph.state(part * states + i));
            let [slope, size] = [term.coefficient, mean].map(|x| graph.apply(Function::abs, x));
            speed.push((term.coefficient, rate));
            reach.push((slope, allowed));
            grain.push((slope, size));
        }
        let (side, gap) = match self.stairs {
            None => (graph.less(Expr::ZERO, level), level),
            Some(offset) => {
                let shifted = graph.sub(level, Expr::constant(offset));
                let nearest = graph.apply(Function::round, shifted);
                (graph.apply(Function::floor, shifted), graph.sub(shifted, nearest))
            }
        };
        [side, gap, graph.dot(speed), graph.dot(reach), graph.dot(grain)]
    }
}

/// `None` unless some drift is a sum with an elementary function in it, as ½ + ½ tanh u is.
fn cancellation(cx: &mut Context<'_>) -> Option<KernelId> {
    let drift = cx.dynamics.drift.clone();
    let sizes: Vec<_> = drift.iter().map(|f| size_of_terms(cx.graph, *f, 4)).collect();
    if sizes.iter().all(Option::is_none) {
        return None;
    }
    let outputs = sizes.into_iter().map(|size| size.unwrap_or(Expr::ZERO)).collect();
    Some(cx.kernels.add(Label::of(Role::Switch), outputs))
}

/// The size of a function if a saturating term in it did not cancel against a constant.
fn size_of_terms(graph: &mut Graph, function: Expr, depth: usize) -> Option<Expr> {
    let part = |graph: &mut Graph, node, factor| {
        size_of_terms(graph, graph.expr(node).times(factor), depth.checked_sub(1)?)
    };
    let is_curve = |graph: &Graph, node| match graph.op(graph.expr(node).node) {
        Op::Unary(function, u) => function.is_smooth() && graph.facts(u).varies(),
        Op::Div(_, u) => graph.facts(u).varies(),
        _ => false,
    };
    let size = match graph.op(function.node) {
        Op::Add(a, _, b) if !graph.facts(a).varies() && is_curve(graph, b) => graph.expr(a),
        Op::Add(a, factor, b) if !graph.facts(b).varies() && is_curve(graph, a) => {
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
