//! How a linear model moves a covariance P: the two forms of Lyapunov's equation.

use super::array::Size;
use super::matrix::Square;
use crate::scalar::Real;

/// F P Fᵀ + Q, the covariance after x ← F x + w. Out of line on a microcontroller, to save flash.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn discrete<S: Real, Z: Size>(
    f: &Square<S, Z>,
    p: &Square<S, Z>,
    q: &Square<S, Z>,
) -> Square<S, Z> {
    f.sandwich(p) + *q
}

/// A P + P Aᵀ, the rate of the covariance under x′ = A x.
#[inline(always)]
pub(crate) fn continuous<S: Real, Z: Size>(a: &Square<S, Z>, p: &Square<S, Z>) -> Square<S, Z> {
    a.product(p).plus_transpose()
}
