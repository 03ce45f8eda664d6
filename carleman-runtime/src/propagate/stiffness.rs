//! The stiffness test: whether a fixed step was near the limit of its rule's stability.
//!
//! The test is the project's own, and costs no evaluation. It compares the overshoot of the last
//! step, h k − Δy for its final stage k, with the sizes of y before and after that step.

use crate::linalg::{Size, Vector, is_large};
use crate::model::variance_index;
use crate::ode::runge_kutta::StepChange;
use crate::scalar::{Float, Number};
use crate::tuning;

/// Whether the last step was too long for a mean or a variance of so many states. `plain` picks
/// a float from a number.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn is_stiff<S: Number, T: Float, Z: Size>(
    states: usize,
    values: &Vector<S, Z>,
    change: impl Fn(usize) -> StepChange<S>,
    plain: impl Fn(S) -> T,
) -> bool {
    let (value, overshoot) = (|i| plain(values.at(i)), |i| plain(change(i).overshoot));
    if is_large(states) && !has_large_overshoot(states, value, overshoot) {
        return false;
    }
    let excess =
        |i| overshoot(i).abs() * T::constant(1.0 / tuning::STIFF_OVERSHOOT) - value(i).abs();
    let is_large =
        |i| excess(i) > T::zero() && excess(i) > plain(values.at(i) - change(i).increment).abs();
    // Through `any`, the stages would not stay in a microcontroller's registers.
    for i in 0..states {
        let k = variance_index(states, i);
        if is_large(k) || (is_large(i) && excess(i) * excess(i) >= value(k)) {
            return true;
        }
    }
    false
}

/// A necessary condition for [`is_stiff`], found with no branch.
#[cfg_attr(not(debug_assertions), inline(always))]
fn has_large_overshoot<T: Float>(
    states: usize,
    value: impl Fn(usize) -> T,
    overshoot: impl Fn(usize) -> T,
) -> bool {
    let mut is_so = false;
    for i in 0..states {
        let variance = variance_index(states, i);
        let limit = value(variance).abs() * T::constant(tuning::STIFF_OVERSHOOT);
        is_so |= overshoot(variance).abs() > limit;
        is_so |= overshoot(i).powi(2) >= limit;
    }
    is_so
}

/// A necessary condition for [`is_stiff`] to hold in some lane.
#[cfg(feature = "bank")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn may_be_stiff<L: crate::scalar::lanes::Lanes, Z: Size>(
    states: usize,
    values: &Vector<L, Z>,
    change: impl Fn(usize) -> StepChange<L>,
) -> bool {
    let excess = |i| {
        change(i).overshoot.magnitude() * L::constant(1.0 / tuning::STIFF_OVERSHOOT)
            - values.at(i).magnitude()
    };
    let own = |i| excess(i).larger(excess(variance_index(states, i)));
    let greatest = (1..states).fold(own(0), |greatest, i| greatest.larger(own(i)));
    greatest.any_exceeds(L::zeroed())
}
