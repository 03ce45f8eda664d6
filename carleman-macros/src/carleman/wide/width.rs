//! The cheap test of whether a Taylor polynomial serves.
//!
//! A belief's width is the largest standard deviation of any function's argument, as a part of the
//! distance at which that function's series fails.

use std::f64::consts::FRAC_1_PI;

use super::{Slopes, bends, input_covariance};
use crate::carleman::{Context, KernelId, Label};
use crate::graph::{Bend, Binary, Expr, Function, Graph, Memo, Node, Op};

/// Keeps 0/0 from a point that sits on a kink. It is a normal number in `f32`.
pub(super) const TINY: Expr = Expr::constant(1e-36);

/// Who asks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Filter,
    /// The predictor's own estimates of error see much of a function of a linear argument.
    Predictor,
    /// A series sees all of an exponential or a sine, and needs a width whose square is linear in the covariance.
    Series,
}

pub(super) struct Width {
    pub(super) square: Expr,
    /// A number that changes when the mean crosses a kink.
    side: Expr,
    /// The squared width against the walls, which `square` leaves out.
    walls: Expr,
}

/// The guard of a root, which switches off the noise of the very state that it tests. That keeps
/// the state from diffusing across, so a Gaussian's tail beyond is mostly not real.
#[derive(Clone, Copy)]
struct Wall {
    node: Node,
    noise: Expr,
}

/// Propagates variances through the graph. They are exact for linear expressions, and otherwise
/// take the operands as independent, which is cheap and errs towards the wide.
pub(super) struct Widths {
    covariance: Vec<Expr>,
    purpose: Purpose,
    /// Whether the functions count only up to whole turns, so that `atan2` has no jump.
    pub(super) is_periodic: bool,
    walls: Vec<Wall>,
    variances: Memo<Node, Expr>,
}

/// The kernel that the runtime's trait `Bends` describes, unless all is polynomial.
pub(super) fn kernel(
    cx: &mut Context<'_>,
    functions: &[Expr],
    purpose: Purpose,
    label: Label,
) -> Option<KernelId> {
    functions.iter().any(|function| bends(cx.graph, *function)).then(|| {
        let mut widths = Widths::new(input_covariance(cx), purpose).with_walls(cx);
        let Width { square, side, walls } = widths.measure(cx, functions);
        let last = if purpose == Purpose::Filter { walls } else { widths.lean(cx) };
        cx.kernels.add(label, vec![square, side, last])
    })
}

impl Widths {
    pub(super) fn new(covariance: Vec<Expr>, purpose: Purpose) -> Self {
        Self {
            covariance,
            purpose,
            is_periodic: false,
            walls: Vec::new(),
            variances: Memo::default(),
        }
    }

    pub(super) fn with_walls(mut self, cx: &mut Context<'_>) -> Self {
        let in_drift = bent_nodes(cx.graph, &cx.dynamics.drift);
        let is_rooted = |graph: &Graph, i: usize| {
            cx.equation.diffusion.iter().any(|g| graph.facts(g[i].node).rooted)
        };
        for i in 0..cx.equation.drift.len() {
            let noise = cx.dynamics.gamma(i, i);
            for node in bent_nodes(cx.graph, &[noise]) {
                if let [(argument, Bend::Corner)] = arguments(cx.graph, node)[..]
                    && cx.graph.states_in(argument).contains(&i)
                    && is_rooted(cx.graph, i)
                    && !in_drift.contains(&node)
                {
                    self.walls.push(Wall { node, noise });
                }
            }
        }
        self
    }

    pub(super) fn measure(&mut self, cx: &mut Context<'_>, functions: &[Expr]) -> Width {
        let (mut squares, mut walls, mut side) = (Vec::new(), Vec::new(), Expr::ZERO);
        for (k, node) in bent_nodes(cx.graph, functions).into_iter().enumerate() {
            for (argument, bend) in arguments(cx.graph, node) {
                let square = self.against(cx, argument, bend);
                let graph = &mut *cx.graph;
                match self.walls.iter().find(|wall| wall.node == node) {
                    // From the side where there is noise, it shows within half a deviation.
                    Some(wall) => {
                        let is_noisy = graph.less(Expr::ZERO, wall.noise);
                        walls.push(graph.select(is_noisy, square.times(0.01), square));
                    }
                    None => squares.push(square),
                }
                let own = side_of(graph, node, argument, bend);
                side = graph.add(side, own.times(1.0 + k as f64 * FRAC_1_PI));
            }
            squares.push(self.in_the_plane(cx, node));
            squares.push(self.outside(cx, node));
        }
        Width { square: largest(cx.graph, &squares), side, walls: largest(cx.graph, &walls) }
    }

    /// How much the size of a noise varies across the belief, squared. It fattens one tail, as a
    /// lognormal's is.
    pub(super) fn lean(&mut self, cx: &mut Context<'_>) -> Expr {
        let states = cx.states();
        let lean = |i| {
            let noise = cx.dynamics.gamma(i, i);
            let variance = self.variance(cx, noise);
            let size = cx.graph.dot([(noise, noise), (TINY, Expr::ONE)]);
            cx.graph.div(variance, size).times(0.25)
        };
        let leans: Vec<_> = (0..states).map(lean).collect();
        largest(cx.graph, &leans)
    }

    fn against(&mut self, cx: &mut Context<'_>, argument: Expr, bend: Bend) -> Expr {
        let variance = self.variance(cx, argument);
        let graph = &mut *cx.graph;
        let is_plain = self.purpose != Purpose::Filter && graph.facts(argument.node).degree == 1;
        let (distance, offset) = match bend {
            Bend::Entire => {
                let reach: f64 = match self.purpose {
                    Purpose::Predictor if is_plain => 8.0,
                    Purpose::Series if is_plain => f64::INFINITY,
                    _ => 1.5,
                };
                return variance.times(reach.powi(-2));
            }
            // Derivatives tell of a pole from any distance, and of a turn from near by.
            Bend::Edge(_) if is_plain => return Expr::ZERO,
            Bend::Turn(offset) if is_plain => {
                let square = graph.mul(argument, argument);
                let is_near = graph.less(square, Expr::constant(9.0));
                (
                    argument,
                    graph.select(is_near, Expr::constant(64.0), Expr::constant(offset * offset)),
                )
            }
            Bend::Turn(offset) => (argument, Expr::constant(offset * offset)),
            Bend::Edge(edge) => (graph.sub(argument, Expr::constant(edge)), TINY),
            Bend::Corner => (argument, TINY),
            Bend::Poles => (graph.apply(Function::cos, argument), TINY),
            Bend::Ends => {
                let size = graph.apply(Function::abs, argument);
                (graph.sub(size, Expr::ONE), TINY)
            }
            Bend::Stairs(offset) => {
                let shifted = graph.sub(argument, Expr::constant(offset));
                let nearest = graph.apply(Function::round, shifted);
                (graph.sub(shifted, nearest), TINY)
            }
        };
        let reach = graph.dot([(distance, distance), (offset, Expr::ONE)]);
        graph.div(variance, reach)
    }

    /// `hypot` and `atan2` bend at the origin, and `atan2` jumps on the negative axis.
    fn in_the_plane(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
        let Op::Binary(function @ (Binary::Hypot | Binary::Atan2), a, b) = cx.graph.op(node) else {
            return Expr::ZERO;
        };
        let [a, b] = [a, b].map(|operand| cx.graph.expr(operand));
        let [across, along] = [a, b].map(|operand| self.variance(cx, operand));
        let graph = &mut *cx.graph;
        let variance = graph.larger(across, along);
        let reach = graph.dot([(a, a), (b, b), (TINY, Expr::ONE)]);
        let origin = graph.div(variance, reach);
        if function == Binary::Hypot || self.is_periodic {
            return origin;
        }
        let (is_behind, reach) =
            (graph.less(b, Expr::ZERO), graph.dot([(a, a), (TINY, Expr::ONE)]));
        let cut = graph.div(across, reach);
        let cut = graph.select(is_behind, cut, Expr::ZERO);
        graph.larger(origin, cut)
    }

    /// Nothing is known of an outside function, so its cubic is tried far out on both sides.
    fn outside(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
        let Op::Outside { function, order: 0, argument } = cx.graph.op(node) else {
            return Expr::ZERO;
        };
        let argument = cx.graph.expr(argument);
        let variance = self.variance(cx, argument);
        let graph = &mut *cx.graph;
        let [value, first, second, third] =
            [0, 1, 2, 3].map(|order| graph.outside(function, order, argument));
        if self.purpose == Purpose::Series {
            let [first, second, third] =
                [first, second, third].map(|x| graph.apply(Function::abs, x));
            let bend = graph.dot([(second, second), (first, third)]);
            let (bend, slope) =
                (graph.mul(bend, variance), graph.dot([(first, first), (TINY, Expr::ONE)]));
            return graph.div(bend, slope);
        }
        let far = graph.apply(Function::sqrt, variance).times(4.0);
        let square = graph.mul(far, far);
        let even = graph.mul(second, square).times(0.5);
        let odd = graph.dot([(first, Expr::ONE), (third.times(1.0 / 6.0), square)]);
        let odd = graph.mul(odd, far);
        let misses = [1.0, -1.0].map(|sign| {
            let point = graph.add(argument, far.times(sign));
            let probe = graph.outside(function, 0, point);
            let miss =
                graph.sum(vec![probe, value.times(-1.0), even.times(-1.0), odd.times(-sign)]);
            graph.apply(Function::abs, miss)
        });
        let miss = graph.sum(misses.to_vec());
        // The value's share keeps rounding from looking like a bend.
        let sizes = [odd, even, value.times(1e-4), TINY].map(|x| graph.apply(Function::abs, x));
        let size = graph.sum(sizes.to_vec());
        let (ratio, is_defined) = (graph.div(miss, size), graph.equal(miss, miss));
        // With this factor an exponential is as wide as when it is written out.
        graph.select(is_defined, ratio.times(0.45), Expr::ONE)
    }

    pub(super) fn variance(&mut self, cx: &mut Context<'_>, function: Expr) -> Expr {
        let is_leaf = |node| self.variances.contains_key(&node) || cx.graph.facts(node).degree <= 1;
        for node in cx.graph.needed(&[function.node], is_leaf) {
            if !self.variances.contains_key(&node) {
                let variance = if cx.graph.facts(node).degree <= 1 {
                    let slopes = Slopes::of(cx, cx.graph.expr(node));
                    slopes.covariance(cx.graph, &slopes, &self.covariance)
                } else {
                    self.propagate(cx.graph, node)
                };
                self.variances.insert(node, variance);
            }
        }
        let factor = Expr::constant(function.factor);
        let once = cx.graph.mul(self.variances[&function.node], factor);
        cx.graph.mul(once, factor)
    }

    fn propagate(&self, graph: &mut Graph, node: Node) -> Expr {
        let (variance, w) = (|operand| self.variances[&operand], graph.expr(node));
        // A term of second order is the slope's own variance times the operand's.
        let half = if self.purpose == Purpose::Series { 0.0 } else { 0.5 };
        let (slopes, curved) = match graph.op(node) {
            Op::Scale(factor, a) => (vec![(Expr::constant(factor), a)], Expr::ZERO),
            Op::Add(a, factor, b) => {
                (vec![(Expr::ONE, a), (Expr::constant(factor), b)], Expr::ZERO)
            }
            Op::Mul(a, b) => {
                let both = graph.mul(variance(a), variance(b)).times(2.0 * half);
                let [left, right] = [a, b].map(|operand| graph.expr(operand));
                match a == b {
                    true => (vec![(left.times(2.0), a)], both.times(2.0)),
                    false => (vec![(right, a), (left, b)], both),
                }
            }
            Op::Div(a, b) => {
                let inverse = graph.div(Expr::ONE, graph.expr(b));
                (vec![(inverse, a), (graph.mul(w, inverse), b)], Expr::ZERO)
            }
            Op::Unary(function, u) => {
                let slope = function.derivative(graph, graph.expr(u), w);
                let scaled = graph.mul(w, variance(u));
                let curved = if function.bend() == Bend::Entire { half } else { 0.0 };
                (vec![(slope, u)], graph.mul(scaled, scaled).times(curved))
            }
            Op::Binary(function, a, b) => {
                let [in_a, in_b] = function.derivatives(graph, graph.expr(a), graph.expr(b), w);
                (vec![(in_a, a), (in_b, b)], Expr::ZERO)
            }
            Op::Outside { function, order, argument } => (
                vec![(graph.outside(function, order + 1, graph.expr(argument)), argument)],
                Expr::ZERO,
            ),
            Op::Select(condition, a, b) => {
                return graph.select(graph.expr(condition), variance(a), variance(b));
            }
            Op::One | Op::Time | Op::Parameter(_) | Op::State(_) | Op::Narrow(_) => {
                return Expr::ZERO;
            }
        };
        let mut terms = vec![(curved, Expr::ONE)];
        terms.extend(slopes.into_iter().map(|(slope, u)| (graph.mul(slope, slope), variance(u))));
        graph.dot(terms)
    }
}

/// The nodes of `functions` that are no polynomials, each after its operands.
pub(super) fn bent_nodes(graph: &Graph, functions: &[Expr]) -> Vec<Node> {
    let roots: Vec<_> = functions.iter().map(|function| function.node).collect();
    let is_polynomial = |node| graph.facts(node).power().is_some();
    let mut nodes = graph.needed(&roots, is_polynomial);
    nodes.retain(|node| !is_polynomial(*node));
    nodes
}

/// What a node bends in, and how.
pub(super) fn arguments(graph: &mut Graph, node: Node) -> Vec<(Expr, Bend)> {
    let mut arguments = match graph.op(node) {
        Op::Div(_, b) => vec![(graph.expr(b), Bend::Edge(0.0))],
        Op::Unary(function, u) => vec![(graph.expr(u), function.bend())],
        Op::Binary(function, a, b) => {
            let [a, b] = [a, b].map(|operand| graph.expr(operand));
            match function {
                Binary::Less | Binary::LessOrEqual => vec![(graph.sub(a, b), Bend::Corner)],
                Binary::Remainder => vec![(graph.div(a, b), Bend::Stairs(0.0))],
                Binary::Power if graph.facts(b.node).degree > 0 => {
                    let logarithm = graph.apply(Function::ln, a);
                    vec![(a, Bend::Edge(0.0)), (graph.mul(b, logarithm), Bend::Entire)]
                }
                Binary::Power => vec![(a, Bend::Edge(0.0))],
                Binary::Atan2 | Binary::Hypot | Binary::Equal => Vec::new(),
            }
        }
        _ => Vec::new(),
    };
    arguments.retain(|(argument, _)| graph.facts(argument.node).degree > 0);
    arguments
}

fn side_of(graph: &mut Graph, node: Node, argument: Expr, bend: Bend) -> Expr {
    match (bend, graph.op(node)) {
        (Bend::Corner, Op::Binary(..)) => graph.expr(node),
        (Bend::Corner, _) => graph.less(argument, Expr::ZERO),
        (Bend::Stairs(offset), _) => {
            let shifted = graph.sub(argument, Expr::constant(offset));
            graph.apply(Function::floor, shifted)
        }
        _ => Expr::ZERO,
    }
}

/// From zero on, so that a NaN on a branch that is not taken is passed over.
fn largest(graph: &mut Graph, squares: &[Expr]) -> Expr {
    let fresh = |(k, square): &(usize, &Expr)| !square.is_zero() && !squares[..*k].contains(square);
    squares
        .iter()
        .enumerate()
        .filter(fresh)
        .fold(Expr::ZERO, |most, (_, next)| graph.larger(most, *next))
}
