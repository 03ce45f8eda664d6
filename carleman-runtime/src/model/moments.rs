//! The order in which kernels read and write moments: the mean, the lower triangle of the covariance
//! by rows, and then whichever higher cumulants a degree carries.

use crate::linalg::{Size, Square, Vector, packed, triangle};
use crate::scalar::Number;

/// The covariance among moments whose mean has the length `D`.
#[inline(always)]
pub(crate) fn covariance_of<S: Number, Z: Size, D: Size>(moments: &Vector<S, Z>) -> Square<S, D> {
    Square::from_fn(|i, j| moments.at(D::LEN + packed(i, j)))
}

/// Where the variance of state `i` stands among the moments of `states` states.
#[inline(always)]
pub(crate) const fn variance_index(states: usize, i: usize) -> usize {
    states + triangle(i) + i
}

/// Where the covariance of states `i` and `j` stands among the moments of `states` states.
#[inline(always)]
pub(crate) const fn covariance_index(states: usize, i: usize, j: usize) -> usize {
    states + packed(i, j)
}

/// How many moments a Gaussian of so many states has, and so where the higher ones begin.
#[inline(always)]
pub(crate) const fn gaussian_len(states: usize) -> usize {
    states + triangle(states)
}
