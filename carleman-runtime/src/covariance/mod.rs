//! How a covariance P is stored and changed.
//!
//! Estimators, and the Kalman update, reach P only through [`Covariance`]. Generated kernels read and
//! write a packed triangle, so what runs them on a covariance needs [`Packed`]: the propagators of a
//! drift, and the expansions above degree 1.
//!
//! To add a form, such as UD, implement [`Covariance`] in a new file here, and name it as a
//! propagator's `Covariance`.

pub(crate) mod belief;
mod margin;
mod packed;
mod sparse;

pub use belief::Belief;
pub(crate) use margin::{CovarianceChange, Margin, repair_transition};
pub use packed::Packed;
pub use sparse::SparseRow;

use crate::error::Error;
use crate::linalg::{Len, Square, Vector};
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

    /// Copies the leading slots.
    fn load(slots: &[S]) -> Self;

    /// What to store.
    fn slots(&self) -> &[S];

    /// From a symmetric, positive semidefinite matrix.
    fn from_matrix(matrix: &Square<S, Len<N>>) -> Self;

    /// P.
    fn matrix(&self) -> Square<S, Len<N>>;

    /// The diagonal of P.
    fn variances(&self) -> Vector<S, Len<N>>;

    /// P hᵀ.
    fn times(&self, h: &SparseRow<S, N>) -> Vector<S, Len<N>>;

    /// The Kalman update for the scalar y = h x + w, where w has the variance `noise`.
    fn update(&mut self, h: &SparseRow<S, N>, noise: S) -> ScalarUpdate<S, N>;

    /// P ← F P Fᵀ + Q, for a transition. Over an interval, a propagator integrates P′ instead.
    fn propagate(&mut self, jacobian: &Square<S, Len<N>>, noise: &Square<S, Len<N>>);

    /// P ← G P Gᵀ, where G is the identity but for `block` on the three states from `first` on.
    /// This is the reset of a rotation's error.
    fn reset(&mut self, first: usize, block: &Square<S, Len<3>>);

    /// Adds to one variance.
    fn inflate(&mut self, state: usize, amount: S);

    /// Checks that P is finite and positive semidefinite. It may raise variance `i` by
    /// `allowance(i)` to make it so, and then says so.
    ///
    /// # Errors
    /// [`Error::LostDefiniteness`] if that is not enough.
    fn repair(&mut self, allowance: impl Fn(usize) -> S::Float) -> Result<Warnings, Error>;
}

/// What [`Covariance::update`] finds.
pub struct ScalarUpdate<S: Real, const N: usize> {
    /// The Kalman gain, P hᵀ / s.
    pub(crate) gain: Vector<S, Len<N>>,
    /// The innovation's variance, s = h P hᵀ + r.
    pub(crate) variance: S,
    /// Whether s is zero but for rounding. The covariance is then of no use.
    pub(crate) is_singular: bool,
}

/// What rounding may have done to a variance that was computed from terms of this size.
#[inline(always)]
pub(crate) fn update_rounding<S: Real, const N: usize>(size: S) -> S::Float {
    size.value() * rounding(tuning::REPAIR_ROUNDINGS * N)
}
