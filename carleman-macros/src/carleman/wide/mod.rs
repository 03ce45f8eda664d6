//! Moments of a belief that is too wide for a Taylor polynomial.
//!
//! The cumulant closure stays, and the polynomial changes: its coefficients become the Gaussian
//! averages of the derivatives, which makes it the function's least-squares polynomial under the
//! belief. That is bounded where the function is, and sees both sides of a kink.

mod heading;
mod integrand;
mod projector;
mod rates;
mod sensor;
mod terms;
mod wave;
mod width;

pub use heading::Heading;
pub use integrand::{Group, Integrals};
pub use rates::Projection;
pub use sensor::{Regression, WideSensor};

use self::terms::Split;
use self::width::{Purpose, Widths};
use super::series::Target;
use super::{Closure, Context, KernelId, Label, Quantity, Role, Trust, packed, pairs};
use crate::graph::{Expr, Graph};

/// The work that each wide kernel may take. Past it the runtime does without, and says so: a model
/// is never refused for its wide kernels.
const WORK: usize = 500_000;
/// Their length is held below the slots of a table.
const MOST_STEPS: usize = 30_000;

/// The kernels for wide beliefs. A polynomial model has none.
pub struct Wide {
    /// The width of a belief against the bends of the drift and Γ.
    pub width: Option<KernelId>,
    /// The same as the predictor judges it.
    pub reach: Option<KernelId>,
    pub headings: Vec<Heading>,
    /// The radians in a unit of each heading.
    pub radians: KernelId,
    /// By degree from 1, which has none.
    pub projections: Vec<Option<Projection>>,
    pub sensors: Vec<WideSensor>,
    pub quantities: Vec<Reach>,
}

/// How the predictor finds that a quantity is out of its sight.
pub struct Reach {
    /// The width of a belief against the bends of the quantity itself.
    pub width: Option<KernelId>,
    /// From a point, the coefficients of t, t² and t³ in the squared width against all bends,
    /// and that of t in the lean.
    pub onset: Option<KernelId>,
}

impl Wide {
    pub(super) fn new(
        cx: &mut Context<'_>,
        closures: &[Closure],
        targets: &[Target<'_>],
        quantities: &[Quantity],
    ) -> Self {
        cx.graph.allow(usize::MAX);
        let dynamics: Vec<_> = cx.dynamics.coefficients().collect();
        let width = width::kernel(cx, &dynamics, Purpose::Filter, Label::of(Role::Width));
        let reach = width::kernel(cx, &dynamics, Purpose::Predictor, Label::of(Role::Readout));
        let quantities = targets.iter().zip(quantities);
        let quantities =
            quantities.map(|(target, quantity)| Reach::new(cx, *target, quantity)).collect();
        let sensors = cx.equation.sensors.iter().enumerate();
        let sensors = sensors.map(|(index, sensor)| WideSensor::new(cx, index, sensor)).collect();

        let split = width.map(|_| Split::new(cx));
        let headings = split.as_ref().map_or(Vec::new(), |split| Heading::all(cx, split));
        let split = split.filter(|_| cx.graph.spend(0));
        let radians = headings.iter().map(|heading| heading.radians).collect();
        let radians = cx.kernels.add(Label::of(Role::Width), radians);
        // Running out of work leaves the expansions unfinished, so no higher degree may follow.
        let mut projections = vec![None];
        for (closure, degree) in closures.iter().zip(1..).skip(1) {
            let split = split.as_ref().filter(|_| degree == 2 || projections[degree - 2].is_some());
            projections.push(split.and_then(|split| {
                cx.graph.allow(WORK);
                Projection::new(cx, split, &headings, &closure.higher, degree)
            }));
        }
        Self { width, reach, headings, radians, projections, sensors, quantities }
    }
}

impl Reach {
    fn new(cx: &mut Context<'_>, target: Target<'_>, quantity: &Quantity) -> Self {
        if matches!(quantity.moments, Trust::Exact) {
            return Self { width: None, onset: None };
        }
        let own = if let Target::Function(_, outputs) = target { outputs } else { &[] };
        let all: Vec<_> = cx.dynamics.coefficients().chain(own.iter().copied()).collect();
        let onset = all.iter().any(|function| bends(cx.graph, *function)).then(|| {
            let mut terms =
                onset_covariances(cx).map(|term| Widths::new(term, Purpose::Series).with_walls(cx));
            let [a, b, c] = terms.each_mut().map(|widths| widths.measure(cx, &all).square);
            [a, b, c, terms[0].lean(cx)]
        });
        let onset = onset.filter(|onset| onset[..3].iter().any(|term| !term.is_zero()));
        let label = target.label(Role::Readout);
        Self {
            width: width::kernel(cx, own, Purpose::Predictor, label),
            onset: onset.map(|onset| cx.kernels.add(label, onset.to_vec())),
        }
    }
}

/// The leading terms of the covariance about a starting point: Γ t, the travel f fᵀ t², and
/// A Γ Aᵀ t³/3 for the states that noise reaches through others.
fn onset_covariances(cx: &mut Context<'_>) -> [Vec<Expr>; 3] {
    /// The travel is sure, and counts as so many standard deviations.
    const SURE: f64 = 3.0;
    let (states, drift) = (cx.states(), cx.dynamics.drift.clone());
    let gamma: Vec<_> = pairs(states).map(|(i, j)| cx.dynamics.gamma(i, j)).collect();
    let slopes: Vec<_> = drift.iter().map(|f| Slopes::of(cx, *f)).collect();
    let travel = pairs(states).map(|(i, j)| cx.graph.mul(drift[i], drift[j]).times(SURE.powi(-2)));
    let travel = travel.collect();
    let passed = pairs(states)
        .map(|(i, j)| slopes[i].covariance(cx.graph, &slopes[j], &gamma).times(1.0 / 3.0));
    let passed = passed.collect();
    [gamma, travel, passed]
}

/// Whether a function is no polynomial in the state.
fn bends(graph: &Graph, function: Expr) -> bool {
    graph.facts(function.node).power().is_none()
}

/// The packed covariance among a kernel's inputs.
fn input_covariance(cx: &mut Context<'_>) -> Vec<Expr> {
    let states = cx.states();
    pairs(states).map(|(i, j)| cx.graph.state(states + packed(i, j))).collect()
}

/// Whether a wide kernel was finished within its budget.
fn is_affordable(graph: &mut Graph, outputs: &[Expr]) -> bool {
    let roots: Vec<_> = outputs.iter().map(|output| output.node).collect();
    graph.spend(0) && graph.needed(&roots, |_| false).len() + outputs.len() <= MOST_STEPS
}

/// A derivative in one state.
#[derive(Clone, Copy, PartialEq)]
struct Slope {
    state: usize,
    value: Expr,
}

/// The derivatives of a function that are not zero.
#[derive(Clone, PartialEq)]
struct Slopes(Vec<Slope>);

impl Slopes {
    fn of(cx: &mut Context<'_>, function: Expr) -> Self {
        let terms = cx.spatial.expand(cx.graph, function, 1);
        let slopes = terms.iter().filter_map(|term| {
            Some(Slope { state: term.monomial.first_variable()?, value: term.coefficient })
        });
        Self(slopes.collect())
    }

    fn at(&self, state: usize) -> Expr {
        self.0.iter().find(|slope| slope.state == state).map_or(Expr::ZERO, |slope| slope.value)
    }

    /// The covariance of two linear functions, given the packed one of the states.
    fn covariance(&self, graph: &mut Graph, other: &Self, covariance: &[Expr]) -> Expr {
        let row = |left: &Slope| {
            let entries = other.0.iter();
            let entries =
                entries.map(|right| (right.value, covariance[packed(left.state, right.state)]));
            (left.value, graph.dot(entries))
        };
        let rows: Vec<_> = self.0.iter().map(row).collect();
        graph.dot(rows)
    }
}
