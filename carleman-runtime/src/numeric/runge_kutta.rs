//! The classical Runge–Kutta method in equal steps.

use super::{Size, Vector};
use crate::scalar::Number;

/// Values together with what rounding has taken from them.
#[derive(Clone, Copy, Debug)]
pub struct Compensated<S: Number, Z: Size> {
    pub(crate) values: Vector<S, Z>,
    pub(crate) carry: Vector<S::Carry, Z>,
}

impl<S: Number, Z: Size> Compensated<S, Z> {
    #[inline(always)]
    pub(crate) fn new(values: Vector<S, Z>) -> Self {
        Self { values, carry: Vector::filled(S::Carry::default()) }
    }

    /// The leading values in another length, padded with zeros.
    #[inline(always)]
    pub(crate) fn resized<K: Size>(&self) -> Compensated<S, K> {
        Compensated {
            values: Vector::padded(&self.values, S::nought()),
            carry: Vector::padded(&self.carry, S::Carry::default()),
        }
    }

    /// Takes the leading values from another length, and zeroes the rest.
    #[inline(always)]
    pub(crate) fn assign(&mut self, other: &Compensated<S, impl Size>) {
        for (i, (value, carry)) in self.values.iter_mut().zip(self.carry.iter_mut()).enumerate() {
            (*value, *carry) =
                (other.values.at_or_zero(i), other.carry.get(i).copied().unwrap_or_default());
        }
    }

    #[inline(always)]
    pub(crate) fn add_at(&mut self, i: usize, increment: S) {
        if let (Some(value), Some(carry)) = (self.values.get_mut(i), self.carry.get_mut(i)) {
            *value = value.accumulate(increment, carry);
        }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, i: usize, value: S) {
        self.values.set(i, value);
        self.carry.set(i, S::Carry::default());
    }

    #[inline(always)]
    pub(crate) fn copy_from(&mut self, i: usize, source: &Compensated<S, impl Size>, from: usize) {
        self.values.set(i, source.values.at(from));
        self.carry.set(i, source.carry.get(from).copied().unwrap_or_default());
    }
}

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
