//! A blocked form of a kernel that propagates a covariance, for targets with vector registers. The
//! runtime multiplies the sparse Jacobian by tiles of 4 × 4.

use super::kernels::Entries;
use super::{Context, KernelId, KernelRole};
use crate::graph::Expr;
use crate::tuning::{MAX_STATES_PER_TILED_PRODUCT, TILED_STATES};

/// What the runtime's `tiled` takes.
pub struct Tiled {
    /// The kernel that this stands for.
    pub whole: KernelId,
    pub form: TiledForm,
    /// The outputs without the products, and then the `entries`.
    pub parts: KernelId,
    /// The number of distinct entries of the Jacobian, other than zeros and ones.
    pub entries: usize,
    /// For each row of the Jacobian, the entries that are not zero.
    pub rows: Vec<Vec<JacobianEntry>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TiledForm {
    /// A P + P Aᵀ.
    Rates,
    /// A P Aᵀ.
    Transition,
}

pub struct JacobianEntry {
    pub column: usize,
    /// `None` for a one.
    pub entry: Option<usize>,
}

impl Tiled {
    /// Gives `whole` its second form, if that pays. `jacobian` is A, by rows.
    pub(super) fn offer(
        cx: &mut Context<'_>,
        whole: KernelId,
        form: TiledForm,
        mut sources: Vec<Expr>,
        jacobian: &[Expr],
    ) {
        let (states, mut entries) = (cx.states(), Entries::default());
        let products =
            jacobian.iter().filter(|entry| !entry.is_zero() && **entry != Expr::ONE).count();
        if !TILED_STATES.contains(&states)
            || MAX_STATES_PER_TILED_PRODUCT * products < states
            || cx.tiled.iter().any(|tiled| tiled.whole == whole)
        {
            return;
        }
        let mut factor = |(column, value): (usize, &Expr)| {
            (!value.is_zero()).then(|| JacobianEntry {
                column,
                entry: (*value != Expr::ONE).then(|| entries.entry(*value)),
            })
        };
        let rows = jacobian
            .chunks(states)
            .map(|row| row.iter().enumerate().filter_map(&mut factor).collect())
            .collect();
        sources.extend(&entries.values);
        // A role whose kernels may be as long as rates, and hoist nothing.
        let parts = cx.kernels.add_part(KernelRole::Transition, sources);
        cx.tiled.push(Self { whole, form, parts, entries: entries.values.len(), rows });
    }
}
