//! A sensor under a wide belief, which the runtime regresses on the state by quadrature.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::integrand::{Draft, Integrals, MOST_DIMENSIONS, at_the_mean, directions};
use super::width::{Purpose, Widths};
use super::{Slopes, bends, input_covariance};
use crate::carleman::{Context, KernelId, Label, Owner, Role, Sensor};
use crate::graph::{Expr, Function, Graph, Op};

pub struct WideSensor {
    /// The states in which it is not linear.
    pub curved: Vec<usize>,
    /// `None` if the sensor and its noise are polynomials.
    pub width: Option<KernelId>,
    /// `None` too if they have too many arguments.
    pub regression: Option<Regression>,
}

pub struct Regression {
    /// From the mean to the value and the slopes of the outputs' linear terms.
    pub linear: KernelId,
    /// One group: the other terms of each output, and then the noise if it depends on the state.
    pub integrals: Integrals,
}

impl WideSensor {
    pub(super) fn new(cx: &mut Context<'_>, index: usize, sensor: &Sensor) -> Self {
        let others: Vec<_> =
            sensor.outputs.iter().map(|output| apart(cx.graph, *output).1).collect();
        let curved: BTreeSet<_> =
            others.iter().flat_map(|other| cx.graph.states_in(*other)).collect();
        let curved = curved.into_iter().collect();
        if !sensor.outputs.iter().chain(&sensor.noise).any(|function| bends(cx.graph, *function)) {
            return Self { curved, width: None, regression: None };
        }
        let label = Label::of(Role::Width).for_function(Some(Owner::Sensor(index)));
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
            curved,
            width: Some(cx.kernels.add(label, vec![width])),
            regression: Regression::new(cx, sensor, label),
        }
    }
}

impl Regression {
    fn new(cx: &mut Context<'_>, sensor: &Sensor, label: Label) -> Option<Self> {
        let (mut linear, mut functions): (Vec<_>, Vec<_>) =
            sensor.outputs.iter().map(|output| apart(cx.graph, *output)).unzip();
        if sensor.noise.iter().any(|entry| cx.graph.facts(entry.node).degree > 0) {
            functions.extend(&sensor.noise);
        }
        let directions = directions(cx, &functions);
        if directions.len() > MOST_DIMENSIONS {
            return None;
        }
        // An angle is averaged within half a turn of its value at the mean.
        for (function, _) in
            functions.iter_mut().zip(&sensor.angles).filter(|(_, is_angle)| **is_angle)
        {
            let centre = at_the_mean(cx, *function);
            let offset = cx.graph.sub(*function, centre);
            let turns = cx.graph.apply(Function::round, offset.times(TAU.recip()));
            *function = cx.graph.sub(*function, turns.times(TAU));
        }
        for output in linear.clone() {
            let slopes = Slopes::of(cx, output);
            linear.extend((0..cx.states()).map(|i| slopes.at(i)));
        }
        linear.extend(&sensor.noise);
        let draft = Draft { directions, functions, orders: Vec::new() };
        Some(Self {
            linear: cx.kernels.add(Label { role: Role::Projection, ..label }, linear),
            integrals: Integrals::new(cx, vec![draft], label),
        })
    }
}

/// The terms of a sum that are linear in the state, and the others.
fn apart(graph: &mut Graph, function: Expr) -> (Expr, Expr) {
    /// Bounds the work on sums that share their terms.
    const MOST_TERMS: usize = 64;
    let (mut linear, mut others, mut pending) = (Vec::new(), Vec::new(), vec![function]);
    while let Some(term) = pending.pop() {
        match graph.op(term.node) {
            _ if graph.facts(term.node).degree <= 1 => linear.push(term),
            Op::Add(a, factor, b) if linear.len() + others.len() < MOST_TERMS => {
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
