//! The moment equations about the moving mean, closed at one degree.

use super::cumulants::{Cumulants, FunctionId};
use super::rows::{Coefficient, ItoTerm, ito_terms};
use super::series::Target;
use super::{Context, KernelId, Label, Role, packed, pairs, sensor, triangle};
use crate::graph::Expr;
use crate::taylor::Monomial;

/// The highest degree of a polynomial whose expectation is read from the moments in full.
pub(super) const MOST_POWER: usize = 12;

/// The kernels that read the moments of one degree. Degree 1 stands for the EKF.
pub struct Closure {
    /// The cumulants above degree 2 that reach some output.
    pub higher: Vec<Monomial>,
    pub rates: KernelId,
    pub slope: KernelId,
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
    /// How far a drift or a sensor is expanded.
    pub(super) fn reach(&self) -> usize {
        if self.degree == 1 { 1 } else { self.degree + 1 }
    }

    pub(super) fn function(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        self.cumulants.function(cx.spatial.expand(cx.graph, function, self.reach()))
    }

    /// A polynomial is taken whole, or x⁴ at zero would look like nothing at every low degree.
    fn expectation(&mut self, cx: &mut Context<'_>, function: Expr) -> FunctionId {
        let power = cx.graph.facts(function.node).power().filter(|_| self.degree > 1);
        let reach = power.filter(|power| *power <= MOST_POWER).unwrap_or(0).max(self.reach());
        self.cumulants.function(cx.spatial.expand(cx.graph, function, reach))
    }

    /// The EKF takes a noise at the mean.
    pub(super) fn noise(&mut self, cx: &mut Context<'_>, noise: Expr) -> FunctionId {
        let reach = if self.degree == 1 { 0 } else { self.reach() };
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
        // For cumulants, Itô's formula holds with joint cumulants in place of expectations.
        let rate = |cx: &mut Context<'_>, cumulants: &mut Cumulants, alpha| {
            let term = |ItoTerm { weight, rest, coefficient }| {
                let function = match coefficient {
                    Coefficient::Drift(i) => drift[i],
                    Coefficient::Gamma(i, j) => gamma[packed(i, j)],
                };
                cumulants.joint(cx.graph, function, rest).times(weight as f64)
            };
            let terms = ito_terms(&cx.dynamics, alpha)
                .into_iter()
                .map(term)
                .filter(|term| !term.is_zero())
                .collect();
            cx.graph.sum(terms)
        };
        let lower = (0..states)
            .map(Monomial::variable)
            .chain(pairs(states).map(|(i, j)| Monomial::pair(i, j)));
        let mut rates: Vec<_> =
            lower.map(|alpha| rate(cx, &mut expander.cumulants, alpha)).collect();

        let (mut expected, mut quadratic) = (Vec::new(), Vec::new());
        for (index, sensor) in cx.equation.sensors.iter().enumerate() {
            let label = |role| Label::of(role).for_function(Some(index)).at(degree);
            let outputs = sensor::expected(cx, &mut expander, sensor);
            expected.push(cx.kernels.add(label(Role::Sensor), outputs));
            if degree >= 4 {
                let outputs = sensor::higher_cumulants(cx, &mut expander.cumulants, sensor);
                quadratic.push(cx.kernels.add(label(Role::Quadratic), outputs));
            }
        }
        let readouts = targets.iter().map(|target| readout(cx, &mut expander, *target)).collect();
        let cumulants = &mut expander.cumulants;
        let entries = || drift.iter().flat_map(|f| (0..states).map(move |j| (*f, j)));
        let mut slope: Vec<_> = entries().map(|(f, j)| cumulants.slope(cx.graph, f, j)).collect();
        slope.extend(
            entries()
                .filter(|_| degree > 2)
                .map(|(f, j)| cumulants.skew_covariance(cx.graph, f, j)),
        );

        // Each rate may call for further cumulants; those that nothing calls for are not carried.
        while let Some(&alpha) = cumulants.higher.get(rates.len() - states - triangle(states)) {
            rates.push(rate(cx, cumulants, alpha));
        }
        Self {
            rates: cx.kernels.add(Label::of(Role::Rates).at(degree), rates),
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
