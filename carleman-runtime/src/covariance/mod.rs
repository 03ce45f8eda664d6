//! How a covariance P is stored and changed.
//!
//! Estimators, and the Kalman update, reach P only through [`Covariance`]. Generated kernels read and
//! write a packed triangle, so what runs them on a covariance needs [`Packed`]: the propagators of a
//! drift, and the expansions above degree 1.
//!
//! To add a form beside that and [`UdFactors`], implement [`Covariance`] in a new file here, and name it as a
//! propagator's `Covariance`.

pub(crate) mod belief;
mod gram_schmidt;
mod margin;
mod packed;
mod packed_transition;
mod rounding;
mod sparse;
mod ud;

pub use belief::Belief;
pub(crate) use margin::{Margin, MarginChange};
pub use packed::Packed;
pub(crate) use rounding::{
    ErrorChange, Rounding, cancellation_error, representable_noise, transition_error,
};
pub(crate) use sparse::Pattern;
pub use sparse::SparseRow;
pub use ud::UdFactors;

use crate::error::Error;
use crate::linalg::{Len, Square, StateSet, Vector, unrolled};
use crate::model::{LinearizedTransition, SparseTransition};
use crate::scalar::{Real, rounding};
use crate::tuning;
use crate::warnings::Warnings;

/// The covariance of `N` states, in one form of storage. Users cannot name this trait.
///
/// A value is a working copy of the N (N + 1) / 2 slots that a [`Belief`] has for it. A call stores
/// its copy only when it has succeeded.
pub trait Covariance<S: Real, const N: usize>: Copy {
    /// Whether the slots hold P's lower triangle, on which generated kernels can work directly.
    const IS_TRIANGLE: bool;

    /// P = 0.
    fn zero() -> Self;

    /// Becomes a copy of the leading slots. It works in place, since moving a large one is slow.
    fn load(&mut self, slots: &[S]);

    /// The reverse of [`Self::load`].
    fn store(&self, slots: &mut [S]);

    /// What is stored.
    fn slots(&self) -> &[S];

    /// From a symmetric, positive semidefinite matrix.
    fn from_matrix(matrix: &Square<S, Len<N>>) -> Self;

    /// P.
    fn matrix(&self) -> Square<S, Len<N>>;

    /// One entry of a P that is stored in these slots.
    fn entry_in(slots: &[S], i: usize, j: usize) -> S;

    /// One of its variances.
    #[inline(always)]
    fn variance_in(slots: &[S], state: usize) -> S {
        Self::entry_in(slots, state, state)
    }

    /// All of them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn variances_in(slots: &[S]) -> Vector<S, Len<N>> {
        let mut variances = Vector::zeros();
        unrolled::<N>(
            #[inline(always)]
            |i| variances.set(i, Self::variance_in(slots, i)),
        );
        variances
    }

    /// The diagonal of P.
    #[inline(always)]
    fn variances(&self) -> Vector<S, Len<N>> {
        Self::variances_in(self.slots())
    }

    /// h P gᵀ.
    fn between(&self, h: &SparseRow<'_, S, N>, g: &SparseRow<'_, S, N>) -> S;

    /// The Kalman update for a scalar `sample` of h x. It adds the change of the mean to `shift`.
    fn update(
        &mut self,
        h: &SparseRow<'_, S, N>,
        sample: ScalarSample<S>,
        shift: &mut Vector<S, Len<N>>,
    ) -> ScalarUpdate<S>;

    /// Ends the updates of the covariance whose slots were `prior`. Returns the relative error of the
    /// variances which were cut so far that their rounding shows.
    fn end_updates(&mut self, prior: &[S], measured: impl FnOnce() -> MeasuredStates) -> S::Float;

    /// P ← F P Fᵀ + Q, for a transition. Over an interval, a propagator integrates P′ instead.
    fn propagate(&mut self, jacobian: &Square<S, Len<N>>, noise: &Square<S, Len<N>>);

    /// The same by the Jacobian's sparsity, on the stored `slots`, which an error leaves as they were.
    /// `survives` says whether a margin vouches for the result, if one is kept.
    ///
    /// # Errors
    /// If the noise or the result is no covariance.
    fn transition<T: SparseTransition>(
        slots: &mut [S],
        linearized: &LinearizedTransition<'_, S>,
        survives: impl FnOnce(&MarginChange<S::Float>) -> Option<bool>,
    ) -> Result<Propagated<S::Float>, Error>;

    /// P ← G P Gᵀ, where G is the identity but for `block` on the three states from `first` on.
    /// This is the reset of a rotation's error.
    fn reset(&mut self, first: usize, block: &Square<S, Len<3>>);

    /// Adds to one variance.
    fn inflate(&mut self, state: usize, amount: S);

    /// Undoes the updates since it was `prior`, on the covariances among `states` alone. A form that has
    /// no such entries to put back adds s k kᵀ for each of the `gains`, with k zero elsewhere.
    fn restore(&mut self, states: StateSet, prior: &[S], gains: impl Gains<S, N>);

    /// Makes `states` independent of the others, with the covariances among them that `block` gives.
    fn replace(&mut self, states: StateSet, block: impl Fn(usize, usize) -> S);

    /// What has become of the margin of definiteness since it was loaded.
    fn margin_change(&self) -> MarginChange<S::Float>;

    /// Checks that P is finite and positive semidefinite. It may raise variance `i` by
    /// `allowance(i)` to make it so, and then says so.
    ///
    /// # Errors
    /// [`Error::LostDefiniteness`] if that is not enough.
    fn repair(&mut self, allowance: impl Fn(usize) -> S::Float) -> Result<Warnings, Error>;
}

/// The scalar updates that a sample has made.
pub trait Gains<S: Real, const N: usize> {
    /// Calls `visit` with the gain k and the innovation's variance s of each.
    fn for_each(self, visit: impl FnMut(&Vector<S, Len<N>>, S));
}

/// One component of a sample, whose noise is independent of the others'.
#[derive(Clone, Copy)]
pub struct ScalarSample<S> {
    pub(crate) innovation: S,
    /// The variance r of the noise.
    pub(crate) noise: S,
}

/// The states that the components of a sample read.
#[derive(Clone, Copy)]
pub struct MeasuredStates {
    /// Those that one reads alone. After an exact sample these are all, since any may rightly be left no variance.
    pub(crate) alone: StateSet,
    pub(crate) together: StateSet,
}

/// What [`Covariance::update`] finds.
pub struct ScalarUpdate<S: Real> {
    /// The innovation's variance, s = h P hᵀ + r.
    pub(crate) variance: S,
    /// Whether s is zero but for rounding. The covariance is then of no use.
    pub(crate) is_singular: bool,
    /// How far rounding may move the new variance along h, as a part of r.
    pub(crate) error: S::Float,
}

/// What [`Covariance::transition`] finds.
pub struct Propagated<T> {
    pub(crate) change: MarginChange<T>,
    /// The greatest relative error that cancellation has left in a variance.
    pub(crate) error: T,
    pub(crate) warnings: Warnings,
}

/// What rounding may have done to a variance that was computed from terms of this size.
#[inline(always)]
pub(crate) fn update_rounding<S: Real, const N: usize>(size: S) -> S::Float {
    size.value() * rounding(tuning::REPAIR_ROUNDINGS * N)
}
