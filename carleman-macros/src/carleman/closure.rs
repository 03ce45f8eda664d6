//! The kernels of the moment equations at one degree of the [cumulant closure](super::cumulants):
//! m′ = E f and P′ = Cov(f, x) + Cov(x, f) + E Γ, and likewise for the higher cumulants. At degree
//! 1 they are those of the continuous–discrete EKF (Jazwinski, 1970).

use super::cumulants::Expanded;
use super::expander::Expander;
use super::series::Predictand;
use super::{
    Context, KernelId, KernelRole, Label, Lyapunov, Owner, Tiled, pairs, sensor, triangle,
};
use crate::taylor::Monomial;

/// The kernels that read the moments of one degree. Degree 1 stands for the EKF.
pub struct Closure {
    /// The cumulants above degree 2 that reach some output.
    pub higher: Vec<Monomial>,
    pub rates: KernelId,
    pub jacobian: KernelId,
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
    pub(super) fn new(cx: &mut Context<'_>, degree: usize, targets: &[Predictand<'_>]) -> Self {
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
            // Only an iterated update linearizes about another point than the mean.
            if degree == 1 || sensor.is_transition {
                outputs = cx.equation.layout.at_zero_error(cx.graph, outputs);
            }
            expected.push(cx.kernels.add(label(KernelRole::Sensor), outputs));
            if degree >= 4 {
                let outputs = match sensor.is_transition {
                    true => Vec::new(),
                    false => sensor::higher_cumulants(cx, &mut expander.cumulants, sensor),
                };
                quadratic.push(cx.kernels.add(label(KernelRole::Quadratic), outputs));
            }
        }
        let readouts = targets.iter().map(|target| readout(cx, &mut expander, *target)).collect();
        let jacobian = expander.cumulants.drift_jacobian(cx.graph, &functions.drift);
        expander.cumulants.complete(cx.graph, &cx.dynamics, &functions, &mut rates);
        let mut sources = rates[..states].to_vec();
        let rates = cx.kernels.add(Label::of(KernelRole::Rates).at(degree), rates);
        let lyapunov = (degree <= 2).then(|| {
            sources.extend(
                functions.gamma.iter().map(|gamma| expander.cumulants.mean(cx.graph, *gamma)),
            );
            let jacobian = &jacobian[..states * states];
            let lyapunov = Lyapunov::new(cx, rates, sources.clone(), jacobian);
            if lyapunov.is_none() {
                Tiled::offer(cx, rates, sources, jacobian);
            }
            lyapunov
        });
        Self {
            rates,
            lyapunov: lyapunov.flatten(),
            jacobian: cx.kernels.add(Label::of(KernelRole::Smoother).at(degree), jacobian),
            higher: expander.cumulants.higher,
            expected,
            quadratic,
            readouts,
        }
    }
}

fn readout(cx: &mut Context<'_>, expander: &mut Expander, target: Predictand<'_>) -> KernelId {
    let states = cx.states();
    let outputs = match target {
        Predictand::Mean => (0..states).map(|i| cx.graph.state(i)).collect(),
        Predictand::Covariance => {
            (0..triangle(states)).map(|k| cx.graph.state(states + k)).collect()
        }
        Predictand::Function(_, outputs) => {
            let functions: Vec<_> =
                outputs.iter().map(|output| expander.expectation(cx, *output)).collect();
            functions
                .into_iter()
                .map(|function| expander.cumulants.mean(cx.graph, function))
                .collect()
        }
    };
    cx.kernels.add(target.label(KernelRole::Readout).at(expander.degree), outputs)
}
