//! Kernels for many states, which exploit the zeros and ones of a sparse Jacobian: the Lyapunov
//! equation P′ = A P + P Aᵀ + Γ, and the EKF's transition P⁺ = F P Fᵀ + Q.

use super::error_jacobian::value_and_jacobian;
use super::kernels::Entries;
use super::{
    Context, KernelId, KernelRole, Label, Owner, SparseTerm, Tiled, TiledForm, packed, pairs,
    triangle,
};
use crate::graph::Expr;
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
    if 3 * products.count() * states > 2 * MAX_TRANSITION_PRODUCTS
        || pairs(states).any(|(i, j)| noise(i, j) != noise(j, i))
    {
        return None;
    }

    let graph = &mut *cx.graph;
    let prior: Vec<_> = (0..triangle(states)).map(|k| graph.state(states + k)).collect();
    // Of F P, only what an output reads is ever computed.
    let half: Vec<_> = (0..states * states)
        .map(|k| {
            graph.dot((0..states).map(|l| (jacobian(k / states, l), prior[packed(l, k % states)])))
        })
        .collect();
    let length = |i| (0..states).filter(|k| !jacobian(i, *k).is_zero()).count();
    let mut outputs = mean.to_vec();
    for (i, j) in pairs(states) {
        let (long, short) = if length(i) >= length(j) { (i, j) } else { (j, i) };
        let moved = graph.dot((0..states).map(|k| (jacobian(short, k), half[long * states + k])));
        outputs.push(graph.add(moved, noise(i, j)));
    }
    for i in 0..states {
        let mut squares = Vec::new();
        for k in 0..states {
            let departure =
                if i == k { graph.sub(jacobian(i, k), Expr::ONE) } else { jacobian(i, k) };
            squares.push((graph.mul(departure, departure), prior[packed(k, k)]));
        }
        outputs.push(graph.dot(squares));
    }
    // Each node once, so that none cancels.
    let entries = rest[..states * states].iter().filter(|entry| entry.as_constant().is_none());
    let mut nodes: Vec<_> = entries.map(|entry| Expr { factor: 1.0, ..*entry }).collect();
    nodes.sort_by_key(|entry| entry.node);
    nodes.dedup();
    outputs.push(graph.sum(nodes));
    let is_diagonal = pairs(states).all(|(i, j)| i == j || noise(i, j).is_zero());
    outputs.extend(pairs(states).filter(|(i, j)| i == j || !is_diagonal).map(|(i, j)| noise(i, j)));
    // A stage that has run out of work leaves zeros.
    if !graph.spend(0) {
        return None;
    }
    let label = Label::of(KernelRole::Transition).for_function(Some(Owner::Sensor(index))).at(1);
    let mut sources = outputs.clone();
    sources[states..].iter_mut().zip(pairs(states)).for_each(|(slot, (i, j))| *slot = noise(i, j));
    let whole = cx.kernels.add(label, outputs);
    Tiled::offer(cx, whole, TiledForm::Transition, sources, &rest[..states * states]);
    Some(whole)
}
