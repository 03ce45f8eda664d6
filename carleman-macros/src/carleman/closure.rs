//! The moment equations about the moving mean, closed at one degree.

use super::cumulants::{Cumulants, Expanded, FunctionId};
use super::series::Target;
use super::{Context, KernelId, Label, Lyapunov, Owner, Role, pairs, sensor, triangle};
use crate::graph::{Expr, Graph};
use crate::taylor::Monomial;

/// The highest degree of a polynomial whose expectation is read from the moments in full.
pub(super) const MOST_POWER: usize = 12;
/// The most monomials that a drift or a sensor may have, if it is to be taken whole.
const MOST_TERMS: usize = 56;

/// The kernels that read the moments of one degree. Degree 1 stands for the EKF.
pub struct Closure {
    /// The cumulants above degree 2 that reach some output.
    pub higher: Vec<Monomial>,
    pub rates: KernelId,
    pub slope: KernelId,
    /// How `rates` is computed, if not in one piece.
    pub lyapunov: Option<Lyapunov>,
    /// For each sensor.
    pub expected: Vec<KernelId>,
    /// For each sensor, from degree 4 on.
    pub quadratic: Vec<KernelId>,
    /// For each quantity.
    pub readouts: Vec<KernelId>,
}

/// Expands functions as far as one closure needs.
pub(super) struct Expander {
    pub(super) cumulants: Cumulants,
    degree: usize,
}

impl Expander {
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
    fn expectation(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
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

impl Closure {
    pub(super) fn new(cx: &mut Context<'_>, degree: usize, targets: &[Target<'_>]) -> Self {
        let states = cx.states();
        let mut expander =
            Expander { cumulants: Cumulants::new(degree.max(2), &cx.dynamics.gaussian), degree };
        let drift: Vec<_> =
            (0..states).map(|i| expander.function(cx, cx.dynamics.drift[i])).collect();
        let gamma: Vec<_> =
            pairs(states).map(|(i, j)| expander.noise(cx, cx.dynamics.gamma(i, j))).collect();
        let functions = Expanded { drift, gamma };
        let mut rates = Vec::new();
        expander.cumulants.complete(cx.graph, &cx.dynamics, &functions, &mut rates);

        let (mut expected, mut quadratic) = (Vec::new(), Vec::new());
        for (index, sensor) in cx.equation.sensors.iter().enumerate() {
            let label = |role| Label::of(role).for_function(Some(Owner::Sensor(index))).at(degree);
            let mut outputs = sensor::expected(cx, &mut expander, sensor);
            // Only a repeated correction expands about another point than the mean.
            if degree == 1 || sensor.is_transition {
                outputs = cx.equation.layout.centred(cx.graph, outputs);
            }
            expected.push(cx.kernels.add(label(Role::Sensor), outputs));
            if degree >= 4 {
                let outputs = match sensor.is_transition {
                    true => Vec::new(),
                    false => sensor::higher_cumulants(cx, &mut expander.cumulants, sensor),
                };
                quadratic.push(cx.kernels.add(label(Role::Quadratic), outputs));
            }
        }
        let readouts = targets.iter().map(|target| readout(cx, &mut expander, *target)).collect();
        let slope = expander.cumulants.drift_slopes(cx.graph, &functions.drift);
        expander.cumulants.complete(cx.graph, &cx.dynamics, &functions, &mut rates);
        let mut sources = rates[..states].to_vec();
        let rates = cx.kernels.add(Label::of(Role::Rates).at(degree), rates);
        let lyapunov = (degree <= 2).then(|| {
            sources.extend(
                functions.gamma.iter().map(|gamma| expander.cumulants.mean(cx.graph, *gamma)),
            );
            Lyapunov::new(cx, rates, sources, &slope[..states * states])
        });
        Self {
            rates,
            lyapunov: lyapunov.flatten(),
            slope: cx.kernels.add(Label::of(Role::Smoother).at(degree), slope),
            higher: expander.cumulants.higher,
            expected,
            quadratic,
            readouts,
        }
    }
}

fn readout(cx: &mut Context<'_>, expander: &mut Expander, target: Target<'_>) -> KernelId {
    let states = cx.states();
    let outputs = match target {
        Target::Mean => (0..states).map(|i| cx.graph.state(i)).collect(),
        Target::Covariance => (0..triangle(states)).map(|k| cx.graph.state(states + k)).collect(),
        Target::Function(_, outputs) => {
            let functions: Vec<_> =
                outputs.iter().map(|output| expander.expectation(cx, *output)).collect();
            functions
                .into_iter()
                .map(|function| expander.cumulants.mean(cx.graph, function))
                .collect()
        }
    };
    cx.kernels.add(target.label(Role::Readout).at(expander.degree), outputs)
}
