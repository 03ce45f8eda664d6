//! The error of a moment closure over one interval. The method is the project's own.
//!
//! No moment that a closure carries shows that a tail has crossed into another basin, or that the
//! belief has curled up. So the closure is compared with sample paths of the model itself
//! (`simulation.rs`). That is costly, and is done only after a cheap estimate has found that the
//! neglected terms may have moved the belief (`displacement.rs`).

mod displacement;
mod simulation;

pub(super) use displacement::NeglectedDisplacement;
pub(super) use simulation::Comparison;

/// What an adaptive prediction does when the neglected terms may have moved the belief.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ClosureCheck {
    /// It has a doubt if a simulation disagrees.
    Simulate,
    /// It has a doubt at once, for a caller that can split the belief.
    Doubt,
    /// Nothing.
    Skip,
}
