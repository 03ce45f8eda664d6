//! The moment equations about the moving mean, closed at one degree.

use super::cumulants::Expanded;
use super::expander::Expander;
use super::series::Target;
use super::{
    Context, Form, KernelId, Label, Lyapunov, Owner, Role, Tiled, pairs, sensor, triangle,
};
use crate::taylor::Monomial;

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

impl Closure {
    pub(super) fn new(cx: &mut Context<'_>, degree: usize, targets: &[Target<'_>]) -> Self {
        let states = cx.states();
        let mut expander = Expander::new(cx, degree);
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
            let slope = &slope[..states * states];
            let lyapunov = Lyapunov::new(cx, rates, sources.clone(), slope);
            if lyapunov.is_none() {
                Tiled::offer(cx, rates, Form::Rates, sources, slope);
            }
            lyapunov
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
