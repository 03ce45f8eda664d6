//! Whether a fixed step was near the limit of its rule's stability.

use crate::linalg::{Size, Vector, rows};
use crate::model::variance_index;
use crate::ode::runge_kutta::Pull;
use crate::scalar::{Float, Number};

/// Whether the last step strained a mean or a variance of so many states. `plain` picks a float.
///
/// On a mode with the rate λ, the strain passes three times the sizes before and after the step at
/// |λ| × step = 2.3, short of the limit of 2.8, and stays there however fast the mode blows up. A
/// variance that merely touches zero reaches twice.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn is_stiff<S: Number, T: Float, Z: Size>(
    states: usize,
    values: &Vector<S, Z>,
    pull: impl Fn(usize) -> Pull<S>,
    plain: impl Fn(S) -> T,
) -> bool {
    let (value, strain) = (|i| plain(values.at(i)), |i| plain(pull(i).strain));
    if rows::is_large(states) && !is_any_stretched(states, value, strain) {
        return false;
    }
    let excess = |i| strain(i).abs() * T::constant(1.0 / 3.0) - value(i).abs();
    let is_large =
        |i| excess(i) > T::zero() && excess(i) > plain(values.at(i) - pull(i).increment).abs();
    // Through `any`, the stages would not stay in a microcontroller's registers.
    for i in 0..states {
        let k = variance_index(states, i);
        if is_large(k) || (is_large(i) && excess(i) * excess(i) >= value(k)) {
            return true;
        }
    }
    false
}

/// What any strain needs, found with no branch.
#[cfg_attr(not(debug_assertions), inline(always))]
fn is_any_stretched<T: Float>(
    states: usize,
    value: impl Fn(usize) -> T,
    strain: impl Fn(usize) -> T,
) -> bool {
    let mut is_so = false;
    for i in 0..states {
        let variance = variance_index(states, i);
        let limit = value(variance).abs() * T::constant(3.0);
        is_so |= strain(variance).abs() > limit;
        is_so |= strain(i).powi(2) >= limit;
    }
    is_so
}

/// What [`is_stiff`] needs in some lane.
#[cfg(feature = "bank")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn may_be_stiff<L: crate::scalar::lanes::Lanes, Z: Size>(
    states: usize,
    values: &Vector<L, Z>,
    pull: impl Fn(usize) -> Pull<L>,
) -> bool {
    let excess = |i| pull(i).strain.magnitude() * L::constant(1.0 / 3.0) - values.at(i).magnitude();
    let own = |i| excess(i).larger(excess(variance_index(states, i)));
    let greatest = (1..states).fold(own(0), |greatest, i| greatest.larger(own(i)));
    greatest.any_exceeds(L::zeroed())
}
