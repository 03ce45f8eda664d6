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
    /// `slope` is A, by rows. `None` if scalar code is as good.
    pub(super) fn new(
        cx: &mut Context<'_>,
        whole: KernelId,
        form: Form,
        mut sources: Vec<Expr>,
        slope: &[Expr],
    ) -> Option<Self> {
        let (states, mut entries) = (cx.states(), Entries::default());
        if !STATES.contains(&states) {
            return None;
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
        let role = if form == Form::Rates { Role::Sensor } else { Role::Transition };
        let parts = cx.kernels.add_part(role, sources);
        Some(Self { whole, form, parts, entries: entries.values.len(), rows })
    }
}
