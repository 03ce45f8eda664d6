//! A second form of a kernel that moves a covariance, for targets with vector registers.

use std::ops::RangeInclusive;

use super::kernels::Entries;
use super::{Context, KernelId, Role};
use crate::graph::Expr;

/// With fewer states, too many lanes are idle. The runtime shares the upper limit.
const STATES: RangeInclusive<usize> = 7..=16;

/// What the runtime's `tiled` takes.
pub struct Tiled {
    /// The kernel that this stands for.
    pub whole: KernelId,
    pub form: Form,
    /// The outputs without the products, and then the `entries`.
    pub parts: KernelId,
    /// The number of values that vary in the slope.
    pub entries: usize,
    /// For each row of the slope, what is not zero.
    pub rows: Vec<Vec<Factor>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// A P + P Aᵀ.
    Rates,
    /// A P Aᵀ.
    Image,
}

pub struct Factor {
    pub column: usize,
    /// `None` for a one.
    pub entry: Option<usize>,
}

impl Tiled {
    /// Gives `whole` its second form, if that pays. `slope` is A, by rows.
    pub(super) fn offer(
        cx: &mut Context<'_>,
        whole: KernelId,
        form: Form,
        mut sources: Vec<Expr>,
        slope: &[Expr],
    ) {
        let (states, mut entries) = (cx.states(), Entries::default());
        // With fewer, the transposes cost more than the products.
        let products =
            slope.iter().filter(|entry| !entry.is_zero() && **entry != Expr::ONE).count();
        if !STATES.contains(&states)
            || 2 * products < states
            || cx.tiled.iter().any(|tiled| tiled.whole == whole)
        {
            return;
        }
        let mut factor = |(column, value): (usize, &Expr)| {
            (!value.is_zero()).then(|| Factor {
                column,
                entry: (*value != Expr::ONE).then(|| entries.entry(*value)),
            })
        };
        let rows = slope
            .chunks(states)
            .map(|row| row.iter().enumerate().filter_map(&mut factor).collect())
            .collect();
        sources.extend(&entries.values);
        // A role whose kernels may be as long as rates, and hoist nothing.
        let parts = cx.kernels.add_part(Role::Transition, sources);
        cx.tiled.push(Self { whole, form, parts, entries: entries.values.len(), rows });
    }
}
