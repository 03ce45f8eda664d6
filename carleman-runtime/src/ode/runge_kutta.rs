//! The classical Runge–Kutta method in equal steps.

use crate::linalg::{Compensated, Size, Vector};
use crate::scalar::Number;

/// Equations for [`integrate`], which counts time in half steps.
pub(crate) trait Stages<S: Number, Z: Size> {
    fn rates(&self, half_steps: u64, values: &Vector<S, Z>) -> Vector<S, Z>;

    /// Is shown the values after each step but the last.
    #[inline(always)]
    fn pass(&self, _steps: u32, _values: &Vector<S, Z>) {}
}

/// What the last step shows of the stability of one value.
pub(crate) struct Pull<S> {
    pub(crate) increment: S,
    /// How far its final stage would have gone beyond that.
    pub(crate) strain: S,
}

/// Few of its strains are read, so none is worked out before.
pub(crate) struct LastStep<S: Number, Z: Size> {
    increment: Vector<S, Z>,
    /// The rates of its final stage.
    last: Vector<S, Z>,
    step: S,
}

impl<S: Number, Z: Size> LastStep<S, Z> {
    #[inline(always)]
    pub(crate) fn pull(&self, i: usize) -> Pull<S> {
        let increment = self.increment.at(i);
        Pull { increment, strain: self.step * self.last.at(i) - increment }
    }
}

/// Takes `steps` steps of length `step`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn integrate<S: Number, Z: Size>(
    equations: &impl Stages<S, Z>,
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
        let k1 = equations.rates(now, y);
        let k2 = equations.rates(now + 1, &ahead(half, &k1));
        let k3 = equations.rates(now + 1, &ahead(half, &k2));
        let sum =
            Vector::<S, Z>::from_fn(|i| S::fused(S::constant(2.0), k2.at(i) + k3.at(i), k1.at(i)));
        let k4 = equations.rates(now + 2, &ahead(step, &k3));
        let increment = |i| sixth * (sum.at(i) + k4.at(i));
        for i in 0..Z::LEN {
            state.add_at(i, increment(i));
        }
        done += 1;
        if done >= steps {
            return LastStep { increment: Vector::from_fn(increment), last: k4, step };
        }
        equations.pass(done, &state.values);
    }
}
