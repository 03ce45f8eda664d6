//! Angles on the circle.

use core::f64::consts::{PI, TAU};

use num_traits::Float as _;

use crate::scalar::{Number, Real};

/// The angle in [−π, π] that is a whole number of turns away.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn wrap<S: Real>(angle: S) -> S {
    let (value, turn) = (angle.value(), S::Float::constant(TAU));
    if value.abs() <= S::Float::constant(PI) {
        return angle;
    }
    angle - S::lift(turn * (value / turn).round())
}
