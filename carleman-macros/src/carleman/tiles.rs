//! A blocked form of the rates of a covariance, for targets with vector registers. The runtime
//! multiplies the sparse Jacobian by tiles of 4 × 4.

use super::{Context, KernelId, KernelRole, SparseJacobian};
use crate::graph::Expr;

/// What the runtime's `tiled_rates` takes.
pub struct Tiled {
    /// The kernel that this stands for.
    pub whole: KernelId,
    /// The outputs without the products, and then the Jacobian's values.
    pub parts: KernelId,
    pub jacobian: SparseJacobian,
}

impl Tiled {
    /// Gives `whole` its second form, if that pays. `jacobian` is A, by rows.
    pub(super) fn offer(
        cx: &mut Context<'_>,
        whole: KernelId,
        mut sources: Vec<Expr>,
        jacobian: &[Expr],
    ) {
        let jacobian = SparseJacobian::new(jacobian);
        if jacobian.suits_tiles() && cx.tiled.iter().all(|tiled| tiled.whole != whole) {
            sources.extend(&jacobian.values);
            // A role whose kernels may be as long as rates, and hoist nothing.
            let parts = cx.kernels.add_part(KernelRole::Transition, sources);
            cx.tiled.push(Self { whole, parts, jacobian });
        }
    }
}
