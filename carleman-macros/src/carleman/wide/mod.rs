//! Moments of a wide belief: one whose [width](mod@width) is too large for a Taylor polynomial.
//!
//! The cumulant closure stays, and the polynomial changes: its coefficients become the Gaussian
//! averages of the derivatives, which makes it the function's [Fourier–Hermite series](mod@hermite).
//! That is bounded where the function is, and accounts for both sides of a kink.

mod decomposition;
mod heading;
mod hermite;
mod integrand;
mod rates;
mod residual;
mod sensor;
mod sinusoid;
mod width;

pub use heading::Heading;
pub use integrand::{Integrals, IntegrandGroup};
pub use rates::Projection;
pub use sensor::{Regression, WideSensor};

use self::decomposition::Decomposition;
use self::width::{Purpose, Widths};
use super::series::Predictand;
use super::{
    Closure, Context, KernelId, KernelRole, Label, MomentAccuracy, Quantity, Tail, packed, pairs,
};
use crate::graph::rotation::RotationOp;
use crate::graph::{Expr, Graph};
use crate::tuning::{DRIFT_DEVIATIONS, MAX_WIDE_STEPS, WIDE_WORK_LIMIT};

/// The kernels for wide beliefs. A polynomial model has only `residual`.
pub struct Wide {
    /// The width of a belief for the drift and Γ.
    pub width: Option<KernelId>,
    /// The same as the predictor judges it.
    pub predictor_width: Option<KernelId>,
    /// The size of the drift's nonlinear terms, which a polynomial has too.
    pub residual: Option<KernelId>,
    pub headings: Vec<Heading>,
    /// The radians in a unit of each heading.
    pub radians: KernelId,
    /// By degree from 1, which has none.
    pub projections: Vec<Option<Projection>>,
    pub sensors: Vec<WideSensor>,
    pub quantities: Vec<QuantityWidth>,
}

/// The kernels by which the predictor finds that a belief is too wide for a quantity.
pub struct QuantityWidth {
    /// The width of a belief for the quantity's own function.
    pub width: Option<KernelId>,
    /// From a point, the coefficients of t, t² and t³ in the squared width for all functions, and
    /// that of t in the noise variation.
    pub width_series: Option<KernelId>,
}

impl Wide {
    pub(super) fn new(
        cx: &mut Context<'_>,
        closures: &[Closure],
        targets: &[Predictand<'_>],
        quantities: &[Quantity],
    ) -> Self {
        cx.graph.allow(usize::MAX);
        let dynamics: Vec<_> = cx.dynamics.coefficients().collect();
        let width = width::kernel(cx, &dynamics, Purpose::Filter, Label::of(KernelRole::Width));
        let predictor_width =
            width::kernel(cx, &dynamics, Purpose::Predictor, Label::of(KernelRole::Readout));
        let residual = residual::kernel(cx);
        let quantities = targets.iter().zip(quantities);
        let quantities = quantities
            .map(|(target, quantity)| QuantityWidth::new(cx, *target, quantity))
            .collect();
        let sensors = cx.equation.sensors.iter().enumerate();
        let sensors = sensors.map(|(index, sensor)| WideSensor::new(cx, index, sensor)).collect();

        let decomposition = width.map(|_| Decomposition::new(cx));
        let headings = decomposition
            .as_ref()
            .map_or(Vec::new(), |decomposition| Heading::all(cx, decomposition));
        let decomposition = decomposition.filter(|_| cx.graph.spend(0));
        let radians = headings.iter().map(|heading| heading.radians).collect();
        let radians = cx.kernels.add(Label::of(KernelRole::Width), radians);
        // Running out of work leaves the expansions unfinished, so no higher degree may follow.
        let mut projections = vec![None];
        for (closure, degree) in closures.iter().zip(1..).skip(1) {
            let decomposition =
                decomposition.as_ref().filter(|_| degree == 2 || projections[degree - 2].is_some());
            projections.push(decomposition.and_then(|decomposition| {
                cx.graph.allow(WIDE_WORK_LIMIT);
                Projection::new(cx, decomposition, &headings, &closure.higher, degree)
            }));
        }
        Self {
            width,
            predictor_width,
            residual,
            headings,
            radians,
            projections,
            sensors,
            quantities,
        }
    }
}

impl QuantityWidth {
    fn new(cx: &mut Context<'_>, target: Predictand<'_>, quantity: &Quantity) -> Self {
        if matches!(quantity.moments, MomentAccuracy::Exact) {
            return Self { width: None, width_series: None };
        }
        let own = if let Predictand::Function(_, outputs) = target { outputs } else { &[] };
        let all: Vec<_> = cx.dynamics.coefficients().chain(own.iter().copied()).collect();
        // A series that ends is exact, unless a path can meet a point where its terms do not hold.
        let is_exact = quantity.tails.iter().all(|tail| matches!(tail, Tail::Zero))
            && width::is_analytic(cx.graph, &all);
        let sources = if let Predictand::Mean = target { &cx.dynamics.drift } else { own };
        let hides_poles = sources.iter().zip(&quantity.tails).any(|(source, tail)| {
            matches!(tail, Tail::Zero) && is_non_polynomial(cx.graph, *source)
        });
        let is_polynomial = !all.iter().any(|function| is_non_polynomial(cx.graph, *function));
        let width_series = (!is_exact && !is_polynomial).then(|| {
            let mut terms = covariance_series(cx)
                .map(|term| Widths::new(term, Purpose::Series).with_boundaries(cx));
            terms.iter_mut().for_each(|widths| widths.hides_poles = hides_poles);
            let [a, b, c] = terms.each_mut().map(|widths| widths.measure(cx, &all).square);
            [a, b, c, terms[0].noise_variation(cx)]
        });
        let width_series = width_series
            .filter(|width_series| width_series[..3].iter().any(|term| !term.is_zero()));
        let label = target.label(KernelRole::Readout);
        Self {
            width: width::kernel(cx, own, Purpose::Predictor, label),
            width_series: width_series
                .map(|width_series| cx.kernels.add(label, width_series.to_vec())),
        }
    }
}

/// The squared width for `functions`, but for what happens within these operations.
pub(super) fn width_outside(
    cx: &mut Context<'_>,
    functions: &[Expr],
    operations: &[RotationOp],
) -> Expr {
    Widths::new(input_covariance(cx), Purpose::Filter)
        .measure_outside(cx, functions, operations)
        .square
}

/// The leading terms of the mean squared displacement from a starting point: Γ t, f fᵀ t², and A Γ
/// Aᵀ t³/3 for the states that noise reaches through others.
fn covariance_series(cx: &mut Context<'_>) -> [Vec<Expr>; 3] {
    let (states, drift) = (cx.states(), cx.dynamics.drift.clone());
    let gamma: Vec<_> = pairs(states).map(|(i, j)| cx.dynamics.gamma(i, j)).collect();
    let gradient: Vec<_> = drift.iter().map(|f| Gradient::of(cx, *f)).collect();
    let displacement = pairs(states)
        .map(|(i, j)| cx.graph.mul(drift[i], drift[j]).times(DRIFT_DEVIATIONS.powi(-2)));
    let displacement = displacement.collect();
    let propagated = pairs(states)
        .map(|(i, j)| gradient[i].covariance(cx.graph, &gradient[j], &gamma).times(1.0 / 3.0));
    let propagated = propagated.collect();
    [gamma, displacement, propagated]
}

/// Whether a function is not a polynomial in the state.
fn is_non_polynomial(graph: &Graph, function: Expr) -> bool {
    graph.facts(function.node).power().is_none()
}

/// The packed covariance among a kernel's inputs.
fn input_covariance(cx: &mut Context<'_>) -> Vec<Expr> {
    let states = cx.states();
    pairs(states).map(|(i, j)| cx.graph.state(states + packed(i, j))).collect()
}

/// Whether a wide kernel was finished within its budget.
fn is_affordable(graph: &mut Graph, outputs: &[Expr]) -> bool {
    graph.spend(0) && graph.needed_by(outputs, |_| false).len() + outputs.len() <= MAX_WIDE_STEPS
}

/// A partial derivative.
#[derive(Clone, Copy, PartialEq)]
struct Partial {
    state: usize,
    value: Expr,
}

/// The partial derivatives of a function that are not zero.
#[derive(Clone, PartialEq)]
struct Gradient(Vec<Partial>);

impl Gradient {
    fn of(cx: &mut Context<'_>, function: Expr) -> Self {
        let terms = cx.spatial.expand(cx.graph, function, 1);
        let gradient = terms.iter().filter_map(|term| {
            Some(Partial { state: term.monomial.first_variable()?, value: term.coefficient })
        });
        Self(gradient.collect())
    }

    fn at(&self, state: usize) -> Expr {
        self.0
            .iter()
            .find(|partial| partial.state == state)
            .map_or(Expr::ZERO, |partial| partial.value)
    }

    /// The covariance of two linear functions, given the packed one of the states.
    fn covariance(&self, graph: &mut Graph, other: &Self, covariance: &[Expr]) -> Expr {
        let row = |left: &Partial| {
            let entries = other.0.iter();
            let entries =
                entries.map(|right| (right.value, covariance[packed(left.state, right.state)]));
            (left.value, graph.dot(entries))
        };
        let rows: Vec<_> = self.0.iter().map(row).collect();
        graph.dot(rows)
    }
}
