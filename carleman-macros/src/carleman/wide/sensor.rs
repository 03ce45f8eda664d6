//! The kernels for statistical linear regression of a sensor (Lefebvre, Bruyninckx and De Schutter,
//! 2002): A = Cov(h, x) P⁻¹ and b = E h − A m. The runtime takes the averages by quadrature.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::integrand::{Draft, Integrals, at_the_mean, directions};
use super::width::{Purpose, Widths};
use super::{Gradient, input_covariance, is_non_polynomial};
use crate::carleman::{Context, KernelId, KernelRole, Label, Owner, SensorEquation};
use crate::graph::{Expr, Function, Graph, Op};
use crate::tuning::{MAX_QUADRATURE_DIMENSIONS, MAX_SENSOR_TERMS};

pub struct WideSensor {
    /// The states in which it is not linear.
    pub nonlinear: Vec<usize>,
    /// `None` if the sensor and its noise are polynomials.
    pub width: Option<KernelId>,
    /// `None` too if they have too many arguments.
    pub regression: Option<Regression>,
}

pub struct Regression {
    /// From the mean to the value and the Jacobian of the outputs' linear terms.
    pub linear: KernelId,
    /// One group: the other terms of each output, and then the noise if it depends on the state.
    pub integrals: Integrals,
}

impl WideSensor {
    pub(super) fn new(cx: &mut Context<'_>, index: usize, sensor: &SensorEquation) -> Self {
        let others: Vec<_> =
            sensor.outputs.iter().map(|output| split_linear(cx.graph, *output).1).collect();
        let nonlinear: BTreeSet<_> =
            others.iter().flat_map(|other| cx.graph.states_in(*other)).collect();
        let nonlinear = nonlinear.into_iter().collect();
        if !sensor
            .outputs
            .iter()
            .chain(&sensor.noise)
            .any(|function| is_non_polynomial(cx.graph, *function))
        {
            return Self { nonlinear, width: None, regression: None };
        }
        let label = Label::of(KernelRole::Width).for_function(Some(Owner::Sensor(index)));
        let marked = |angles: bool| {
            let outputs = sensor.outputs.iter().zip(&sensor.angles);
            outputs.filter(move |(_, is_angle)| **is_angle == angles).map(|(output, _)| *output)
        };
        let mut widths = Widths::new(input_covariance(cx), Purpose::Filter);
        let plain: Vec<_> = marked(false).chain(sensor.noise.iter().copied()).collect();
        let plain = widths.measure(cx, &plain).square;
        widths.is_periodic = true;
        let angles = widths.measure(cx, &marked(true).collect::<Vec<_>>()).square;
        let width = cx.graph.larger(plain, angles);
        Self {
            nonlinear,
            width: Some(cx.kernels.add(label, vec![width])),
            regression: Regression::new(cx, sensor, label),
        }
    }
}

impl Regression {
    fn new(cx: &mut Context<'_>, sensor: &SensorEquation, label: Label) -> Option<Self> {
        let (mut linear, mut functions): (Vec<_>, Vec<_>) =
            sensor.outputs.iter().map(|output| split_linear(cx.graph, *output)).unzip();
        if sensor.noise.iter().any(|entry| cx.graph.facts(entry.node).degree > 0) {
            functions.extend(&sensor.noise);
        }
        let directions = directions(cx, &functions);
        if directions.len() > MAX_QUADRATURE_DIMENSIONS {
            return None;
        }
        // An angle is averaged within half a turn of its value at the mean.
        for (function, _) in
            functions.iter_mut().zip(&sensor.angles).filter(|(_, is_angle)| **is_angle)
        {
            let center = at_the_mean(cx, *function);
            let offset = cx.graph.sub(*function, center);
            let periods = cx.graph.apply(Function::round, offset.times(TAU.recip()));
            *function = cx.graph.sub(*function, periods.times(TAU));
        }
        for output in linear.clone() {
            let gradient = Gradient::of(cx, output);
            linear.extend((0..cx.states()).map(|i| gradient.at(i)));
        }
        linear.extend(&sensor.noise);
        let draft = Draft { directions, functions, orders: Vec::new() };
        Some(Self {
            linear: cx.kernels.add(Label { role: KernelRole::Projection, ..label }, linear),
            integrals: Integrals::new(cx, vec![draft], label),
        })
    }
}

/// The terms of a sum that are linear in the state, and the others.
fn split_linear(graph: &mut Graph, function: Expr) -> (Expr, Expr) {
    let (mut linear, mut others, mut pending) = (Vec::new(), Vec::new(), vec![function]);
    while let Some(term) = pending.pop() {
        match graph.op(term.node) {
            _ if graph.facts(term.node).degree <= 1 => linear.push(term),
            Op::Add(a, factor, b) if linear.len() + others.len() < MAX_SENSOR_TERMS => {
                pending.extend(
                    [graph.expr(a), graph.expr(b).times(factor)]
                        .map(|side| side.times(term.factor)),
                );
            }
            _ => others.push(term),
        }
    }
    (graph.sum(linear), graph.sum(others))
}
