//! Kernels for many states, which exploit the zeros and ones of a sparse Jacobian: the Lyapunov
//! equation P′ = A P + P Aᵀ + Γ, and the EKF's transition P⁺ = F P Fᵀ + Q.

use super::error_jacobian::value_and_jacobian;
use super::kernels::Entries;
use super::{
    Context, KernelId, KernelRole, Label, Owner, SparseTerm, Tiled, TiledForm, packed, pairs,
    triangle,
};
use crate::graph::{Expr, Graph};
use crate::tuning::{
    MAX_DENSE_STATES, MAX_LYAPUNOV_PRODUCTS, MAX_TRANSITION_PRODUCTS, MIN_LYAPUNOV_LOOP_STATES,
};

/// The rates of a Gaussian's moments in two parts: P′ = A P + P Aᵀ + Γ.
pub struct Lyapunov {
    /// The kernel that this stands for.
    pub rates: KernelId,
    /// The mean's rates, and Γ.
    pub sources: KernelId,
    /// The values that `terms` index.
    pub entries: KernelId,
    /// A, in order of rows.
    pub terms: Vec<SparseTerm>,
}

/// A transition whose F P Fᵀ + Q is left to the runtime's loops.
pub struct DiscreteLyapunov {
    /// The kernel that this stands for, with zeros in place of the covariance.
    pub whole: KernelId,
    /// Its other outputs, and then the values that `terms` index.
    pub rest: KernelId,
    /// The rows in which F is not the identity, in order.
    pub terms: Vec<SparseTerm>,
}

impl DiscreteLyapunov {
    /// `jacobian` is F, by rows. `tail` is what follows the covariance among the outputs.
    fn new(
        cx: &mut Context<'_>,
        label: Label,
        mean: &[Expr],
        tail: &[Expr],
        jacobian: &[Expr],
    ) -> Self {
        let (states, mut entries, mut terms) = (cx.states(), Entries::default(), Vec::new());
        for (row, values) in jacobian.chunks(states).enumerate() {
            let is_identity = |(column, value): (usize, &Expr)| {
                if column == row { *value == Expr::ONE } else { value.is_zero() }
            };
            if values.iter().enumerate().all(is_identity) {
                continue;
            }
            // The diagonal stays, so that a row of zeros has a term.
            for column in (0..states).filter(|column| *column == row || !values[*column].is_zero())
            {
                terms.push(SparseTerm {
                    noise: 0,
                    row,
                    column,
                    entry: entries.entry(values[column]),
                    weight: 1,
                });
            }
        }
        let whole =
            cx.kernels.add(label, [mean, &vec![Expr::ZERO; triangle(states)], tail].concat());
        let rest =
            cx.kernels.add_part(KernelRole::Transition, [mean, tail, &entries.values].concat());
        Self { whole, rest, terms }
    }

    /// Those of the loops: a product and a sum for each term and state, in each of two passes.
    pub fn operations(&self, states: usize) -> usize {
        4 * self.terms.len() * states
    }
}

impl Lyapunov {
    /// `jacobian` is A, by rows. `None` if straight-line code is better.
    pub(super) fn new(
        cx: &mut Context<'_>,
        rates: KernelId,
        sources: Vec<Expr>,
        jacobian: &[Expr],
    ) -> Option<Self> {
        let (states, mut entries) = (cx.states(), Entries::default());
        let term = |(k, value): (usize, &Expr)| {
            let (row, column) = (k / states, k % states);
            (!value.is_zero()).then(|| SparseTerm {
                noise: 0,
                row,
                column,
                entry: entries.entry(*value),
                weight: 1,
            })
        };
        let terms: Vec<_> = jacobian.iter().enumerate().filter_map(term).collect();
        (states >= MIN_LYAPUNOV_LOOP_STATES && terms.len() * states > MAX_LYAPUNOV_PRODUCTS).then(
            || Self {
                rates,
                sources: cx.kernels.add_part(KernelRole::Sensor, sources),
                entries: cx.kernels.add_part(KernelRole::Sensor, entries.values),
                terms,
            },
        )
    }
}

/// The runtime's `Sensing::EkfTransition`, from `expected`, which is the transition's kernel as a
/// sensor.
pub(super) fn ekf_transition(
    cx: &mut Context<'_>,
    index: usize,
    expected: KernelId,
) -> Option<KernelId> {
    let (states, mut outputs) = (cx.states(), cx.kernels.distinct[expected.0].outputs.clone());
    if !cx.equation.sensors[index].is_transition || states <= MAX_DENSE_STATES {
        return None;
    }
    if !cx.equation.layout.spatial.is_empty() {
        let linearized = value_and_jacobian(cx, &cx.equation.sensors[index].outputs);
        outputs[..linearized.len()].copy_from_slice(&linearized);
    }
    let (mean, rest) = outputs.split_at(states);
    let jacobian = |i: usize, k: usize| rest[i * states + k];
    let noise = |i: usize, j: usize| rest[(states + i) * states + j];
    let products =
        rest[..states * states].iter().filter(|entry| !entry.is_zero() && **entry != Expr::ONE);
    let is_long = 3 * products.count() * states > 2 * MAX_TRANSITION_PRODUCTS;
    if pairs(states).any(|(i, j)| noise(i, j) != noise(j, i)) {
        return None;
    }

    let graph = &mut *cx.graph;
    let prior: Vec<_> = (0..triangle(states)).map(|k| graph.state(states + k)).collect();
    let mut tail = Vec::new();
    for i in 0..states {
        let mut squares = Vec::new();
        for k in 0..states {
            let departure =
                if i == k { graph.sub(jacobian(i, k), Expr::ONE) } else { jacobian(i, k) };
            squares.push((graph.mul(departure, departure), prior[packed(k, k)]));
        }
        tail.push(graph.dot(squares));
    }
    // Each node once, so that none cancels.
    let entries = rest[..states * states].iter().filter(|entry| entry.as_constant().is_none());
    let mut nodes: Vec<_> = entries.map(|entry| Expr { factor: 1.0, ..*entry }).collect();
    nodes.sort_by_key(|entry| entry.node);
    nodes.dedup();
    tail.push(graph.sum(nodes));
    let is_diagonal = pairs(states).all(|(i, j)| i == j || noise(i, j).is_zero());
    tail.extend(pairs(states).filter(|(i, j)| i == j || !is_diagonal).map(|(i, j)| noise(i, j)));

    let noises: Vec<_> = pairs(states).map(|(i, j)| noise(i, j)).collect();
    let jacobian = &rest[..states * states];
    let covariance = (!is_long).then(|| congruence(graph, jacobian, &prior, &noises));
    // A stage that has run out of work leaves zeros.
    if !graph.spend(0) {
        return None;
    }
    let label = Label::of(KernelRole::Transition).for_function(Some(Owner::Sensor(index))).at(1);
    let Some(covariance) = covariance else {
        let looped = DiscreteLyapunov::new(cx, label, mean, &tail, jacobian);
        let whole = looped.whole;
        cx.looped.push(looped);
        return Some(whole);
    };
    let whole = cx.kernels.add(label, [mean, &covariance, &tail].concat());
    Tiled::offer(cx, whole, TiledForm::Transition, [mean, &noises, &tail].concat(), jacobian);
    Some(whole)
}

/// F P Fᵀ + Q, term by term. F is by rows, and the others are packed.
fn congruence(graph: &mut Graph, jacobian: &[Expr], prior: &[Expr], noise: &[Expr]) -> Vec<Expr> {
    let states = jacobian.len().isqrt();
    let jacobian = |i: usize, k: usize| jacobian[i * states + k];
    // Of F P, only what an output reads is ever computed.
    let half: Vec<_> = (0..states * states)
        .map(|k| {
            graph.dot((0..states).map(|l| (jacobian(k / states, l), prior[packed(l, k % states)])))
        })
        .collect();
    let length = |i| (0..states).filter(|k| !jacobian(i, *k).is_zero()).count();
    let entry = |(i, j)| {
        let (long, short) = if length(i) >= length(j) { (i, j) } else { (j, i) };
        let moved = graph.dot((0..states).map(|k| (jacobian(short, k), half[long * states + k])));
        graph.add(moved, noise[packed(i, j)])
    };
    pairs(states).map(entry).collect()
}
