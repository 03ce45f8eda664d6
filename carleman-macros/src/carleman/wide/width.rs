//! The width of a belief, a cheap test of whether a Taylor polynomial is accurate. The method is
//! this project's own.
//!
//! The *width* is a standard deviation over the radius of convergence of the model's Taylor series.
//! It is taken for the argument u of each elementary function, as σ(u) over the distance from ū to
//! the nearest [`Singularity`], and the largest counts. An entire function is given a nominal
//! radius.

use std::f64::consts::FRAC_1_PI;

use super::{Gradient, input_covariance, is_non_polynomial};
use crate::carleman::{Context, KernelId, Label};
use crate::graph::rotation::RotationOp;
use crate::graph::{Binary, Expr, Function, Graph, Memo, Node, Op, Singularity};
use crate::tuning::{
    BOUNDARY_WEIGHT, ENTIRE_RADIUS, OFF_AXIS_NEAR, OUTSIDE_PROBE_DEVIATIONS, OUTSIDE_VALUE_WEIGHT,
    OUTSIDE_WIDTH_FACTOR, PREDICTOR_ENTIRE_RADIUS,
};

/// Keeps 0/0 from a point that sits on a kink. It is a normal number in `f32`.
pub(super) const TINY: Expr = Expr::constant(1e-36);

/// The method that the width is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Filter,
    /// The predictor's own error estimates detect much of the error in a function of a linear
    /// argument.
    Predictor,
    /// A series in time is accurate for an exponential or a sine, and needs a width whose square is
    /// linear in the covariance.
    Series,
}

pub(super) struct Width {
    pub(super) square: Expr,
    /// A number that changes when the mean crosses a kink.
    side: Expr,
    /// The squared width for the [boundaries](Boundary), which `square` leaves out.
    boundaries: Expr,
}

/// The kink in a noise such as √max(x, 0), which switches off the noise of the very state that it
/// tests. The state cannot diffuse across, so a Gaussian's tail beyond it is mostly not real.
#[derive(Clone, Copy)]
struct Boundary {
    node: Node,
    noise: Expr,
}

/// Propagates variances through the graph, by the delta method. They are exact for linear
/// expressions, and otherwise take the operands as independent, which is cheap and errs towards the
/// wide.
pub(super) struct Widths {
    covariance: Vec<Expr>,
    purpose: Purpose,
    /// Whether the functions count only up to whole turns, so that `atan2` has no jump.
    pub(super) is_periodic: bool,
    /// Whether the predictor's terms have cancelled, so that they reveal no pole.
    pub(super) hides_poles: bool,
    boundaries: Vec<Boundary>,
    variances: Memo<Node, Expr>,
}

/// The kernel that the runtime's trait `Nonlinearity` describes, unless all is polynomial.
pub(super) fn kernel(
    cx: &mut Context<'_>,
    functions: &[Expr],
    purpose: Purpose,
    label: Label,
) -> Option<KernelId> {
    functions.iter().any(|function| is_non_polynomial(cx.graph, *function)).then(|| {
        let mut widths = Widths::new(input_covariance(cx), purpose).with_boundaries(cx);
        let Width { square, side, boundaries } = widths.measure(cx, functions);
        let last = if purpose == Purpose::Filter { boundaries } else { widths.noise_variation(cx) };
        cx.kernels.add(label, vec![square, side, last])
    })
}

impl Widths {
    pub(super) fn new(covariance: Vec<Expr>, purpose: Purpose) -> Self {
        Self {
            covariance,
            purpose,
            is_periodic: false,
            hides_poles: false,
            boundaries: Vec::new(),
            variances: Memo::default(),
        }
    }

    pub(super) fn with_boundaries(mut self, cx: &mut Context<'_>) -> Self {
        let in_drift = non_polynomial_nodes(cx.graph, &cx.dynamics.drift);
        let noise_has_root = |graph: &Graph, i: usize| {
            cx.equation.diffusion.iter().any(|g| graph.facts(g[i].node).has_root)
        };
        for i in 0..cx.equation.drift.len() {
            let noise = cx.dynamics.gamma(i, i);
            for node in non_polynomial_nodes(cx.graph, &[noise]) {
                if let [(argument, Singularity::Kink)] = singular_arguments(cx.graph, node)[..]
                    && cx.graph.states_in(argument).contains(&i)
                    && noise_has_root(cx.graph, i)
                    && !in_drift.contains(&node)
                {
                    self.boundaries.push(Boundary { node, noise });
                }
            }
        }
        self
    }

    pub(super) fn measure(&mut self, cx: &mut Context<'_>, functions: &[Expr]) -> Width {
        // The exponential of a rotation vector is entire, though it is computed from a norm and a branch.
        let mut exponentials = cx.graph.rotation_ops.clone();
        exponentials.retain(|operation| matches!(operation, RotationOp::ScaledAxis { .. }));
        let (nodes, reached) = nodes_outside(cx.graph, functions, &exponentials);
        let halves = reached.iter().flat_map(RotationOp::operands).map(|angle| angle.times(0.5));
        let squares =
            halves.map(|half| self.squared_width(cx, half, Singularity::Entire)).collect();
        self.measure_nodes(cx, nodes, squares)
    }

    /// The same, with nothing for what happens within these operations.
    pub(super) fn measure_outside(
        &mut self,
        cx: &mut Context<'_>,
        functions: &[Expr],
        operations: &[RotationOp],
    ) -> Width {
        self.measure_nodes(cx, nodes_outside(cx.graph, functions, operations).0, Vec::new())
    }

    /// Adds the squared widths of these nodes to some `squares`.
    fn measure_nodes(
        &mut self,
        cx: &mut Context<'_>,
        nodes: Vec<Node>,
        mut squares: Vec<Expr>,
    ) -> Width {
        let (mut boundaries, mut side) = (Vec::new(), Expr::ZERO);
        for (k, node) in nodes.into_iter().enumerate() {
            for (argument, singularity) in singular_arguments(cx.graph, node) {
                let square = self.squared_width(cx, argument, singularity);
                let graph = &mut *cx.graph;
                match self.boundaries.iter().find(|boundary| boundary.node == node) {
                    Some(boundary) => {
                        let is_noisy = graph.less(Expr::ZERO, boundary.noise);
                        boundaries.push(graph.select(
                            is_noisy,
                            square.times(BOUNDARY_WEIGHT),
                            square,
                        ));
                    }
                    None => squares.push(square),
                }
                let own = side_of(graph, node, argument, singularity);
                side = graph.add(side, own.times(1.0 + k as f64 * FRAC_1_PI));
            }
            squares.push(self.planar_squared_width(cx, node));
            squares.push(self.outside_squared_width(cx, node));
        }
        Width {
            square: largest(cx.graph, &squares),
            side,
            boundaries: largest(cx.graph, &boundaries),
        }
    }

    /// The squared coefficient of variation of a noise's amplitude across the belief. It makes one
    /// tail heavy, as a lognormal's is.
    pub(super) fn noise_variation(&mut self, cx: &mut Context<'_>) -> Expr {
        let states = cx.states();
        let noise_variation = |i| {
            let noise = cx.dynamics.gamma(i, i);
            let variance = self.variance(cx, noise);
            let size = cx.graph.dot([(noise, noise), (TINY, Expr::ONE)]);
            cx.graph.div(variance, size).times(0.25)
        };
        let variations: Vec<_> = (0..states).map(noise_variation).collect();
        largest(cx.graph, &variations)
    }

    fn squared_width(
        &mut self,
        cx: &mut Context<'_>,
        argument: Expr,
        singularity: Singularity,
    ) -> Expr {
        let variance = self.variance(cx, argument);
        let graph = &mut *cx.graph;
        let is_linear = self.purpose != Purpose::Filter && graph.facts(argument.node).degree == 1;
        let (distance, offset) = match singularity {
            Singularity::Entire => {
                let radius: f64 = match self.purpose {
                    Purpose::Predictor if is_linear => PREDICTOR_ENTIRE_RADIUS,
                    Purpose::Series if is_linear => f64::INFINITY,
                    _ => ENTIRE_RADIUS,
                };
                return variance.times(radius.powi(-2));
            }
            // The derivatives reveal a real singularity from any distance, and a complex one from
            // near by.
            Singularity::At(_) if is_linear && !self.hides_poles => return Expr::ZERO,
            Singularity::OffAxis(offset) if is_linear => {
                let square = graph.mul(argument, argument);
                let is_near = graph.less(square, Expr::constant(OFF_AXIS_NEAR.powi(2)));
                (
                    argument,
                    graph.select(
                        is_near,
                        Expr::constant(PREDICTOR_ENTIRE_RADIUS.powi(2)),
                        Expr::constant(offset * offset),
                    ),
                )
            }
            Singularity::OffAxis(offset) => (argument, Expr::constant(offset * offset)),
            Singularity::At(edge) => (graph.sub(argument, Expr::constant(edge)), TINY),
            Singularity::Kink => (argument, TINY),
            Singularity::CosineZeros => (graph.apply(Function::cos, argument), TINY),
            Singularity::AtPlusMinusOne => {
                let size = graph.apply(Function::abs, argument);
                (graph.sub(size, Expr::ONE), TINY)
            }
            Singularity::Steps(offset) => {
                let shifted = graph.sub(argument, Expr::constant(offset));
                let nearest = graph.apply(Function::round, shifted);
                (graph.sub(shifted, nearest), TINY)
            }
        };
        let radius_squared = graph.dot([(distance, distance), (offset, Expr::ONE)]);
        graph.div(variance, radius_squared)
    }

    /// `hypot` and `atan2` are singular at the origin, and `atan2` jumps on the negative axis.
    fn planar_squared_width(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
        let Op::Binary(function @ (Binary::Hypot | Binary::Atan2), a, b) = cx.graph.op(node) else {
            return Expr::ZERO;
        };
        let [a, b] = [a, b].map(|operand| cx.graph.expr(operand));
        let [across, along] = [a, b].map(|operand| self.variance(cx, operand));
        let graph = &mut *cx.graph;
        let variance = graph.larger(across, along);
        let radius_squared = graph.dot([(a, a), (b, b), (TINY, Expr::ONE)]);
        let origin = graph.div(variance, radius_squared);
        if function == Binary::Hypot || self.is_periodic {
            return origin;
        }
        let (is_behind, radius_squared) =
            (graph.less(b, Expr::ZERO), graph.dot([(a, a), (TINY, Expr::ONE)]));
        let cut = graph.div(across, radius_squared);
        let cut = graph.select(is_behind, cut, Expr::ZERO);
        graph.larger(origin, cut)
    }

    /// The singularities of an outside function are unknown, so it is compared with its Taylor
    /// cubic far out on both sides.
    fn outside_squared_width(&mut self, cx: &mut Context<'_>, node: Node) -> Expr {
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
            let curvature = graph.dot([(second, second), (first, third)]);
            let (curvature, partial) =
                (graph.mul(curvature, variance), graph.dot([(first, first), (TINY, Expr::ONE)]));
            return graph.div(curvature, partial);
        }
        let far = graph.apply(Function::sqrt, variance).times(OUTSIDE_PROBE_DEVIATIONS);
        let square = graph.mul(far, far);
        let even = graph.mul(second, square).times(0.5);
        let odd = graph.dot([(first, Expr::ONE), (third.times(1.0 / 6.0), square)]);
        let odd = graph.mul(odd, far);
        let residuals = [1.0, -1.0].map(|sign| {
            let point = graph.add(argument, far.times(sign));
            let probe = graph.outside(function, 0, point);
            let residual =
                graph.sum(vec![probe, value.times(-1.0), even.times(-1.0), odd.times(-sign)]);
            graph.apply(Function::abs, residual)
        });
        let residual = graph.sum(residuals.to_vec());
        let sizes = [odd, even, value.times(OUTSIDE_VALUE_WEIGHT), TINY]
            .map(|x| graph.apply(Function::abs, x));
        let size = graph.sum(sizes.to_vec());
        let (ratio, is_defined) = (graph.div(residual, size), graph.equal(residual, residual));
        graph.select(is_defined, ratio.times(OUTSIDE_WIDTH_FACTOR), Expr::ONE)
    }

    pub(super) fn variance(&mut self, cx: &mut Context<'_>, function: Expr) -> Expr {
        let is_leaf = |node| self.variances.contains_key(&node) || cx.graph.facts(node).degree <= 1;
        for node in cx.graph.needed(&[function.node], is_leaf) {
            if !self.variances.contains_key(&node) {
                let variance = if cx.graph.facts(node).degree <= 1 {
                    let gradient = Gradient::of(cx, cx.graph.expr(node));
                    gradient.covariance(cx.graph, &gradient, &self.covariance)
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
        // A term of second order is the derivative's own variance times the operand's.
        let half = if self.purpose == Purpose::Series { 0.0 } else { 0.5 };
        let (gradient, nonlinear) = match graph.op(node) {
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
                let partial = function.derivative(graph, graph.expr(u), w);
                let scaled = graph.mul(w, variance(u));
                let nonlinear =
                    if function.singularity() == Singularity::Entire { half } else { 0.0 };
                (vec![(partial, u)], graph.mul(scaled, scaled).times(nonlinear))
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
        let mut terms = vec![(nonlinear, Expr::ONE)];
        terms.extend(
            gradient.into_iter().map(|(partial, u)| (graph.mul(partial, partial), variance(u))),
        );
        graph.dot(terms)
    }
}

/// The nodes of `functions` that are not polynomials, each after its operands.
pub(super) fn non_polynomial_nodes(graph: &Graph, functions: &[Expr]) -> Vec<Node> {
    let is_polynomial = |node| graph.facts(node).power().is_some();
    let mut nodes = graph.needed_by(functions, is_polynomial);
    nodes.retain(|node| !is_polynomial(*node));
    nodes
}

/// Whether `functions` are known to be analytic at every real point.
pub(super) fn is_analytic(graph: &Graph, functions: &[Expr]) -> bool {
    non_polynomial_nodes(graph, functions).into_iter().all(|node| match graph.op(node) {
        Op::Scale(..) | Op::Add(..) | Op::Mul(..) => true,
        Op::Div(_, b) => graph.facts(b).degree == 0,
        Op::Unary(function, _) => {
            matches!(function.singularity(), Singularity::Entire | Singularity::OffAxis(_))
        }
        _ => false,
    })
}

/// The same, going from the result of any of these `operations` straight to its operands. It also returns
/// those that were reached.
fn nodes_outside(
    graph: &Graph,
    functions: &[Expr],
    operations: &[RotationOp],
) -> (Vec<Node>, Vec<RotationOp>) {
    // An operation with a constant may hand an operand on as its result.
    let made_by = |operation: &RotationOp, node| {
        let is_among = |values: &[Expr]| values.iter().any(|value| value.node == node);
        is_among(operation.result()) && !is_among(&operation.operands())
    };
    let is_leaf = |node| {
        graph.facts(node).power().is_some() || operations.iter().any(|own| made_by(own, node))
    };
    let (mut roots, mut unreached, mut reached) =
        (functions.to_vec(), operations.to_vec(), Vec::new());
    loop {
        let mut nodes = graph.needed_by(&roots, is_leaf);
        nodes.retain(|node| graph.facts(*node).power().is_none());
        let is_reached =
            |operation: &mut RotationOp| nodes.iter().any(|node| made_by(operation, *node));
        let next: Vec<_> = unreached.extract_if(.., is_reached).collect();
        if next.is_empty() {
            nodes.retain(|node| !is_leaf(*node));
            return (nodes, reached);
        }
        roots.extend(next.iter().flat_map(RotationOp::operands));
        reached.extend(next);
    }
}

/// The arguments in which a node is not a polynomial, each with its singularity.
pub(super) fn singular_arguments(graph: &mut Graph, node: Node) -> Vec<(Expr, Singularity)> {
    let mut arguments = match graph.op(node) {
        Op::Div(_, b) => vec![(graph.expr(b), Singularity::At(0.0))],
        Op::Unary(function, u) => vec![(graph.expr(u), function.singularity())],
        Op::Binary(function, a, b) => {
            let [a, b] = [a, b].map(|operand| graph.expr(operand));
            match function {
                Binary::Less | Binary::LessOrEqual => vec![(graph.sub(a, b), Singularity::Kink)],
                Binary::Remainder => vec![(graph.div(a, b), Singularity::Steps(0.0))],
                Binary::Power if graph.facts(b.node).degree > 0 => {
                    let logarithm = graph.apply(Function::ln, a);
                    vec![(a, Singularity::At(0.0)), (graph.mul(b, logarithm), Singularity::Entire)]
                }
                Binary::Power => vec![(a, Singularity::At(0.0))],
                Binary::Atan2 | Binary::Hypot | Binary::Equal => Vec::new(),
            }
        }
        _ => Vec::new(),
    };
    arguments.retain(|(argument, _)| graph.facts(argument.node).degree > 0);
    arguments
}

fn side_of(graph: &mut Graph, node: Node, argument: Expr, singularity: Singularity) -> Expr {
    match (singularity, graph.op(node)) {
        (Singularity::Kink, Op::Binary(..)) => graph.expr(node),
        (Singularity::Kink, _) => graph.less(argument, Expr::ZERO),
        (Singularity::Steps(offset), _) => {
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
