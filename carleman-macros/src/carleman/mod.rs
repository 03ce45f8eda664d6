//! From an equation to the kernels of every method, as lists of graph expressions.
//!
//! Everything here follows from Itô's formula (Kloeden and Platen, 1992) for the monomials φ^α of
//! the displacement φ from a point, where f is the drift and Γ = G Gᵀ:
//!
//! d E\[φ^α\]/dt = Σᵢ αᵢ E\[φ^(α−eᵢ) fᵢ\] + ½ Σᵢⱼ αᵢ (αⱼ − δᵢⱼ) E\[φ^(α−eᵢ−eⱼ) Γᵢⱼ\].

mod bilinear;
mod blocks;
mod closure;
mod cumulants;
mod diffusion;
mod dynamics;
mod embedding;
mod equation;
mod error_expansion;
mod expander;
mod generator;
mod guards;
mod increments;
mod jacobian;
mod kernels;
mod local_linear;
mod lyapunov;
mod second_order;
mod sensor;
mod series;
mod switches;
mod tiles;
mod transition;
pub mod wide;

pub use bilinear::Bilinear;
pub use blocks::RowBlock;
pub use closure::Closure;
pub use embedding::Embedding;
pub use equation::{Equation, Layout, SensorEquation};
pub use jacobian::{Coefficient, JacobianEntry, SparseJacobian};
pub use kernels::{Kernel, KernelId, KernelRole, Kernels, Label, Owner, SparseTerm};
pub use local_linear::LocalLinearModel;
pub use lyapunov::Lyapunov;
pub use switches::{ClockSwitch, Surfaces, Switches};
pub use tiles::Tiled;
pub use transition::SparseTransition;

use self::dynamics::Dynamics;
use self::series::{Predictand, Series};
use self::wide::Wide;
use crate::graph::{Expr, Graph};
use crate::taylor::Taylor;
use crate::tuning::{DEFAULT_EMBEDDING_WORK, WORK_LIMIT};

/// How far to expand.
#[derive(Clone, Copy)]
pub struct Settings {
    pub order: usize,
    pub degree: usize,
    pub embedding: Option<usize>,
    pub stratonovich: bool,
}

/// The setting that took the model past its budget.
#[derive(Clone, Copy)]
pub enum OverBudget {
    Order,
    Degree,
    Embedding,
}

/// All that is to be emitted.
pub struct Plan {
    pub kernels: Kernels,
    /// How many nodes the user's functions made, before any calculus.
    pub written: usize,
    pub states: usize,
    pub noises: usize,
    pub domain: KernelId,
    pub coefficients: KernelId,
    /// By degree from 1, which stands for the EKF.
    pub closures: Vec<Closure>,
    /// Whether each sensor is linear in the state.
    pub linear_sensors: Vec<bool>,
    /// For each sensor, the kernel of the quaternions that it returns.
    pub nominals: Vec<KernelId>,
    /// For each sensor whose noise depends on the state, the kernel of its gradient.
    pub noise_gradients: Vec<Option<KernelId>>,
    /// For each sensor that is a transition, its sparse form.
    pub sparse_transitions: Vec<Option<SparseTransition>>,
    /// And the kernel of its increments.
    pub increments: Vec<Option<KernelId>>,
    pub tiled: Vec<Tiled>,
    pub bilinears: Vec<Bilinear>,
    pub local_linear: LocalLinearModel,
    /// The mean, the covariance, and then each expectation.
    pub quantities: Vec<Quantity>,
    /// For each expectation.
    pub expectation_functions: Vec<ExpectationFunction>,
    pub wide: Wide,
    pub switches: Switches,
}

/// The terms of a series past the last one, as the runtime's type of this name describes them.
#[derive(Clone, Copy, Debug)]
pub enum Tail {
    Unknown,
    Zero,
    ZeroAtEquilibrium,
}

/// The accuracy of the moment equations, as the runtime's type of this name describes it.
#[derive(Clone, Copy, Debug)]
pub enum MomentAccuracy {
    Exact,
    Estimated,
    Unverifiable,
}

/// Something to predict from a point.
pub struct Quantity {
    pub size: usize,
    pub series: KernelId,
    pub tails: Vec<Tail>,
    pub moments: MomentAccuracy,
    pub embedding: Option<Embedding>,
}

/// An expectation's function, for simulation.
pub struct ExpectationFunction {
    pub values: KernelId,
    pub is_kinked: bool,
}

/// What every stage works with.
struct Context<'a> {
    graph: &'a mut Graph,
    kernels: Kernels,
    tiled: Vec<Tiled>,
    equation: &'a Equation,
    dynamics: Dynamics,
    /// The expansion in the states, at a fixed time.
    spatial: Taylor,
    /// The expansion in the states and time.
    temporal: Taylor,
}

impl Context<'_> {
    fn states(&self) -> usize {
        self.equation.drift.len()
    }

    fn within_budget(&mut self, setting: OverBudget) -> Result<(), OverBudget> {
        if self.graph.spend(0) { Ok(()) } else { Err(setting) }
    }
}

pub fn plan(
    graph: &mut Graph,
    equation: &Equation,
    mut settings: Settings,
) -> Result<Plan, OverBudget> {
    let has_predictor = equation.layout.is_plain();
    if !has_predictor {
        (settings.order, settings.embedding) = (1, None);
    }
    let (written, states) = (graph.len(), equation.drift.len());
    let mut spatial = Taylor::in_states(states);
    let dynamics = Dynamics::new(graph, &mut spatial, equation, settings.stratonovich);
    let temporal = Taylor::in_states_and_time(states);
    let cx = &mut Context {
        graph,
        kernels: Kernels::default(),
        tiled: Vec::new(),
        equation,
        dynamics,
        spatial,
        temporal,
    };

    let is_kinked =
        |outputs: &[Expr]| outputs.iter().any(|output| cx.graph.facts(output.node).has_kink);
    let has_kink: Vec<_> = equation.expectations.iter().map(|outputs| is_kinked(outputs)).collect();
    // No expansion sees across a kink, so none is made.
    let expectations = equation.expectations.iter().enumerate().map(|(index, outputs)| {
        Predictand::Function(index, if has_kink[index] { &[Expr::ZERO] } else { outputs })
    });
    let targets: Vec<_> =
        [Predictand::Mean, Predictand::Covariance].into_iter().chain(expectations).collect();
    let closures: Vec<_> =
        (1..=settings.degree).map(|degree| Closure::new(cx, degree, &targets)).collect();
    let bilinears = (2..=settings.degree).map_while(|degree| Bilinear::new(cx, degree)).collect();
    let local_linear = LocalLinearModel::new(cx);
    let noise_gradient = |(index, own): (usize, &SensorEquation)| {
        let label = Label::of(KernelRole::Sensor).for_function(Some(Owner::Sensor(index)));
        sensor::noise_gradient(cx, own).map(|outputs| cx.kernels.add(label, outputs))
    };
    let noise_gradients = equation.sensors.iter().enumerate().map(noise_gradient).collect();
    cx.within_budget(OverBudget::Degree)?;

    let mut series = Series::new(cx, settings);
    let mut quantities: Vec<_> =
        targets.iter().map(|target| series.quantity(cx, *target)).collect();
    cx.within_budget(OverBudget::Order)?;
    if let Some(degree) = settings.embedding {
        for (quantity, target) in quantities.iter_mut().zip(&targets) {
            quantity.embedding =
                Some(Embedding::new(cx, *target, degree).ok_or(OverBudget::Embedding)?);
        }
    }
    cx.within_budget(OverBudget::Embedding)?;

    let rows = (0..states).flat_map(|i| equation.diffusion.iter().map(move |column| column[i]));
    let coefficients = cx.dynamics.drift.iter().copied().chain(rows).collect();
    cx.graph.allow(WORK_LIMIT);
    let expected = closures[0].expected.iter().enumerate();
    let sparse_transitions: Vec<_> =
        expected.map(|(index, kernel)| SparseTransition::new(cx, index, *kernel)).collect();
    let increments =
        (0..equation.sensors.len()).map(|index| increments::kernel(cx, index)).collect();
    let switches = Switches::new(cx, closures[0].rates);
    let wide = Wide::new(cx, &closures, &targets, &quantities);
    // Last, since running out of work here must cost the model nothing else.
    if has_predictor && settings.embedding.is_none() {
        cx.graph.allow(DEFAULT_EMBEDDING_WORK);
        for (quantity, target) in quantities.iter_mut().zip(&targets) {
            if !matches!(quantity.moments, MomentAccuracy::Exact) {
                quantity.embedding = Embedding::affordable(cx, *target);
            }
        }
    }
    let nominal = |(index, sensor): (usize, &SensorEquation)| {
        let label = Label::of(KernelRole::Sensor).for_function(Some(Owner::Sensor(index)));
        cx.kernels.add(label, equation.layout.at_zero_error(cx.graph, sensor.nominals.clone()))
    };
    let nominals = equation.sensors.iter().enumerate().map(nominal).collect();
    let expectation_function = |(index, outputs): (usize, &Vec<Expr>)| {
        let label =
            Label::of(KernelRole::Coefficients).for_function(Some(Owner::Expectation(index)));
        ExpectationFunction {
            values: cx.kernels.add(label, outputs.clone()),
            is_kinked: has_kink[index],
        }
    };
    let expectation_functions =
        equation.expectations.iter().enumerate().map(expectation_function).collect();
    Ok(Plan {
        expectation_functions,
        written,
        states,
        noises: equation.diffusion.len(),
        domain: cx.kernels.add(Label::of(KernelRole::Domain), cx.dynamics.radicands.clone()),
        coefficients: cx.kernels.add(Label::of(KernelRole::Coefficients), coefficients),
        closures,
        linear_sensors: equation.sensors.iter().map(|sensor| sensor.is_linear(cx.graph)).collect(),
        nominals,
        noise_gradients,
        sparse_transitions,
        increments,
        tiled: std::mem::take(&mut cx.tiled),
        bilinears,
        local_linear,
        quantities,
        wide,
        switches,
        kernels: std::mem::take(&mut cx.kernels),
    })
}

/// The pairs i ≤ j below `n`, in the order in which symmetric matrices are packed.
fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..n).flat_map(|j| (0..=j).map(move |i| (i, j)))
}

/// Where a pair is among [`pairs`].
fn packed(i: usize, j: usize) -> usize {
    triangle(i.max(j)) + i.min(j)
}

pub fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}
