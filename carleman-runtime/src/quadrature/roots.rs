//! A bracketed root, by the Illinois variant of false position (Dowell and Jarratt, 1971).
//!
//! The first guess is exact for a linear function. For one that may be very steep, such as an
//! exponential, a step that fails to halve the value is followed by a bisection.

use crate::scalar::{Float, Real, rounding, smaller};

/// A function's value at one place.
#[derive(Clone, Copy)]
pub(crate) struct ValueAt<T> {
    pub(crate) z: T,
    pub(crate) value: T,
}

/// Starts from two values of opposite signs. `function` gives `None` once its argument is near
/// enough.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn find_root<T: Float>(
    [mut kept, mut last]: [ValueAt<T>; 2],
    steps: u32,
    may_be_steep: bool,
    mut function: impl FnMut(T) -> Option<T>,
) -> T {
    let half = T::constant(0.5);
    let (mut z, mut is_slow) = (last.z, false);
    for _ in 0..steps {
        let secant = last.z - last.value * (last.z - kept.z) / (last.value - kept.value);
        let is_inside = have_opposite_signs(secant - kept.z, secant - last.z)
            || (kept.value.is_zero() || last.value.is_zero()) && secant.is_finite();
        let is_secant = is_inside && !(may_be_steep && is_slow);
        z = if is_secant { secant } else { (kept.z + last.z) * half };
        let is_wide = (last.z - kept.z).abs() > rounding::<T>(1) * (z.abs() + half);
        let Some(value) = function(z).filter(|_| is_wide) else { break };
        is_slow = is_secant && value.abs() > half * smaller(last.value.abs(), kept.value.abs());
        if (value < T::zero()) == (last.value < T::zero()) {
            kept.value = kept.value * half;
        } else {
            kept = last;
        }
        last = ValueAt { z, value };
    }
    z
}

/// The root `z` with its derivatives, by the implicit function theorem. The function has this
/// `value` there, and this `derivative` in z.
#[inline(always)]
pub(crate) fn moving_root<S: Real>(z: S::Float, value: S, derivative: S::Float) -> S {
    S::lift(z) - (value - S::lift(value.value())).scaled(num_traits::Float::recip(derivative))
}

pub(super) fn have_opposite_signs<T: Float>(a: T, b: T) -> bool {
    (a < T::zero() && b > T::zero()) || (a > T::zero() && b < T::zero())
}
