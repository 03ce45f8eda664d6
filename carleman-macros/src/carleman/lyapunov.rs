//! The Lyapunov equation P′ = A P + P Aᵀ + Γ of many states, whose products are left to the runtime's
//! loops over a sparse Jacobian.

use super::kernels::Entries;
use super::{
    Coefficient, Context, JacobianEntry, KernelId, KernelRole, SparseJacobian, SparseTerm,
};
use crate::graph::Expr;
use crate::tuning::{MAX_LYAPUNOV_PRODUCTS, MIN_LYAPUNOV_LOOP_STATES};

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
    /// A again, over the same values.
    pub jacobian: SparseJacobian,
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
        if states < MIN_LYAPUNOV_LOOP_STATES || terms.len() * states <= MAX_LYAPUNOV_PRODUCTS {
            return None;
        }
        let entry = |term: &SparseTerm| JacobianEntry {
            column: term.column,
            value: Coefficient::Computed(term.entry),
        };
        let row = |i| terms.iter().filter(|term| term.row == i).map(entry).collect();
        Some(Self {
            rates,
            sources: cx.kernels.add_part(KernelRole::Sensor, sources),
            entries: cx.kernels.add_part(KernelRole::Sensor, entries.values.clone()),
            jacobian: SparseJacobian {
                rows: (0..states).map(row).collect(),
                values: entries.values,
            },
            terms,
        })
    }
}
