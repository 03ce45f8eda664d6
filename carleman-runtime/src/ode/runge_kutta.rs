//! The classical Runge–Kutta method of order 4 (Kutta, 1901), in equal steps:
//! y ← y + h (k₁ + 2 k₂ + 2 k₃ + k₄) / 6.

use crate::linalg::{Compensated, Size, Vector};
use crate::scalar::Number;

/// What the last step shows of the stability of one value.
pub(crate) struct StepChange<S> {
    pub(crate) increment: S,
    /// How far its final stage would have gone beyond that.
    pub(crate) overshoot: S,
}

/// Few of its overshoots are read, so none is worked out before.
pub(crate) struct LastStep<S: Number, Z: Size> {
    increment: Vector<S, Z>,
    /// The rates of its final stage.
    last: Vector<S, Z>,
    step: S,
}

impl<S: Number, Z: Size> LastStep<S, Z> {
    #[inline(always)]
    pub(crate) fn change(&self, i: usize) -> StepChange<S> {
        let increment = self.increment.at(i);
        StepChange { increment, overshoot: self.step * self.last.at(i) - increment }
    }
}

/// Those of one step, if the rates of `len` components take `evaluation`.
pub(crate) const fn step_operations(evaluation: usize, len: usize) -> usize {
    4 * evaluation + 14 * len
}

/// Takes `steps` steps of length `step`. `rates` counts time in half steps, and `between_steps` is
/// shown the count and the values after each step but the last.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn integrate<S: Number, Z: Size>(
    rates: impl Fn(u64, &Vector<S, Z>) -> Vector<S, Z>,
    between_steps: impl Fn(u32, &Vector<S, Z>),
    state: &mut Compensated<S, Z>,
    step: S,
    steps: u32,
) -> LastStep<S, Z> {
    let half = step * S::constant(0.5);
    let sixth = step * S::constant(1.0 / 6.0);
    let mut done = 0;
    loop {
        let now = 2 * u64::from(done);
        let y = &state.values;
        let ahead =
            |length, k: &Vector<S, Z>| Vector::from_fn(|i| S::fused(length, k.at(i), y.at(i)));
        let k1 = rates(now, y);
        let k2 = rates(now + 1, &ahead(half, &k1));
        let k3 = rates(now + 1, &ahead(half, &k2));
        let sum =
            Vector::<S, Z>::from_fn(|i| S::fused(S::constant(2.0), k2.at(i) + k3.at(i), k1.at(i)));
        let k4 = rates(now + 2, &ahead(step, &k3));
        let increment = |i| sixth * (sum.at(i) + k4.at(i));
        for i in 0..Z::LEN {
            state.add_at(i, increment(i));
        }
        done += 1;
        if done >= steps {
            return LastStep { increment: Vector::from_fn(increment), last: k4, step };
        }
        between_steps(done, &state.values);
    }
}
