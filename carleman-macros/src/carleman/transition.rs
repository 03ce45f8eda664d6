//! The EKF's transition P⁺ = F P Fᵀ + Q, by the zeros and ones of its Jacobian.

use super::error_expansion::ErrorExpansion;
use super::second_order::second_order;
use super::{Context, KernelId, KernelRole, Label, Owner, RowBlock, SparseJacobian, packed};
use crate::graph::Expr;
use crate::taylor::Monomial;
use crate::tuning::{
    MAX_DENSE_STATES, MAX_SMALL_STATES, MAX_UNROLLED_PRODUCTS, MAX_UNROLLED_STATES,
};

/// What the runtime's trait of this name describes.
pub struct SparseTransition {
    pub linearization: KernelId,
    pub second_order: Option<KernelId>,
    pub moved: Vec<usize>,
    /// The states whose noises are correlated.
    pub correlated: Vec<usize>,
    pub jacobian: SparseJacobian,
    pub blocks: Vec<RowBlock>,
}

impl SparseTransition {
    /// From `expected`, which is the EKF's kernel of the transition as a sensor.
    pub(super) fn new(cx: &mut Context<'_>, index: usize, expected: KernelId) -> Option<Self> {
        let (states, sensor) = (cx.states(), &cx.equation.sensors[index]);
        if !sensor.is_transition || states <= MAX_DENSE_STATES {
            return None;
        }
        let mut outputs = cx.kernels.distinct[expected.0].outputs.clone();
        if !cx.equation.layout.spatial.is_empty() {
            let linearized = value_and_jacobian(cx, &sensor.outputs);
            outputs[..linearized.len()].copy_from_slice(&linearized);
        }
        let (mean, rest) = outputs.split_at(states);
        let (matrix, rest) = rest.split_at(states * states);
        let (jacobian, noise) =
            (SparseJacobian::new(matrix), |i: usize, j: usize| rest[i * states + j]);

        let is_correlated = |i: &usize| {
            (0..states).any(|j| j != *i && !(noise(*i, j).is_zero() && noise(j, *i).is_zero()))
        };
        let correlated: Vec<_> = (0..states).filter(is_correlated).collect();
        let moved: Vec<_> = (0..states)
            .filter(|i| !jacobian.is_identity_in(*i) || correlated.contains(i))
            .collect();
        let variances: Vec<_> = (0..states)
            .map(|i| if correlated.contains(&i) { Expr::ZERO } else { noise(i, i) })
            .collect();
        let block: Vec<_> =
            correlated.iter().flat_map(|i| correlated.iter().map(|j| noise(*i, *j))).collect();

        let (graph, mut own, mut coupled) = (&mut *cx.graph, Vec::new(), Vec::new());
        for &i in &moved {
            let mut terms: Vec<_> = (0..states)
                .map(|k| {
                    let (entry, variance) =
                        (matrix[i * states + k], graph.state(states + packed(k, k)));
                    let weight = if matrix[k * states + i].is_zero() { 0.5 } else { 1.0 };
                    (graph.mul(entry, entry).times(weight), variance)
                })
                .collect();
            own.push(graph.dot([terms.remove(i), (variances[i], Expr::ONE)]));
            coupled.push(graph.dot(terms));
        }
        // A stage that has run out of work leaves zeros.
        if !graph.spend(0) {
            return None;
        }
        let label = Label::of(KernelRole::Transition).for_function(Some(Owner::Sensor(index)));
        let outputs = [mean, &variances, &own, &coupled, &block, &jacobian.values].concat();
        let mut changes = vec![Expr::ZERO; states];
        for (&i, &coupled) in moved.iter().zip(&coupled) {
            // The row's own term counts neither for a state that stays nor for one that is replaced.
            let (entry, variance) = (matrix[i * states + i], graph.state(states + packed(i, i)));
            let weight = graph.dot([(entry, entry), (entry, Expr::constant(-1.0))]);
            let square = graph.mul(weight, weight);
            changes[i] = graph.dot([(square, variance), (coupled, Expr::ONE)]);
        }
        let second_order =
            (states > MAX_SMALL_STATES).then(|| second_order(cx, sensor, &changes)).flatten();
        Some(Self {
            linearization: cx.kernels.add(label.at(1), outputs),
            second_order: second_order.map(|outputs| cx.kernels.add(label.at(2), outputs)),
            blocks: RowBlock::all(&jacobian),
            moved,
            correlated,
            jacobian,
        })
    }

    /// The multiplications of F P Fᵀ.
    pub fn products(&self) -> usize {
        self.blocks.iter().map(|block| block.total_products(self.jacobian.rows.len())).sum()
    }

    /// Whether those are written out for each column of the covariance.
    pub fn is_unrolled(&self) -> bool {
        self.jacobian.rows.len() <= MAX_UNROLLED_STATES && self.products() <= MAX_UNROLLED_PRODUCTS
    }

    pub fn is_tiled(&self) -> bool {
        self.jacobian.suits_tiles()
    }
}

/// The value of each output, and then the Jacobian by rows, where each rotation's error is zero.
fn value_and_jacobian(cx: &mut Context<'_>, outputs: &[Expr]) -> Vec<Expr> {
    let states = cx.states();
    let mut expansion = ErrorExpansion::new(cx.graph, states, outputs, 1);
    let (mut values, mut jacobian) = (Vec::new(), Vec::new());
    for output in outputs {
        let terms = expansion.terms(cx.graph, *output, 1);
        let coefficient = |monomial| {
            let term = terms.iter().find(|term| term.monomial == monomial);
            term.map_or(Expr::ZERO, |term| term.coefficient)
        };
        values.push(coefficient(Monomial::ONE));
        jacobian.extend((0..states).map(Monomial::variable).map(coefficient));
    }
    cx.equation.layout.at_zero_error(cx.graph, [values, jacobian].concat())
}
