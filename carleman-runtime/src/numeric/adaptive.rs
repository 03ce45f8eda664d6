//! The Dormand–Prince pair of orders 5 and 4, with error control that is free of units.

use num_traits::{Float as _, One, Zero};

use super::runge_kutta::Compensated;
use super::{Size, Tolerance, Vector};
use crate::error::Error;
use crate::scalar::{Float, Number, Real, larger, smaller};

/// Equations for [`integrate`].
pub(crate) trait Equations<S: Real> {
    type Size: Size;
    /// The leading components are means; the rest are moments of degree two or more.
    const MEANS: usize;

    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size>;

    /// The natural size of each component, in its own units; infinite to leave it uncontrolled.
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size>;

    /// Whether the values are so far gone that further steps are wasted. Asked now and then.
    fn has_broken_down(&self, _values: &Vector<S, Self::Size>) -> bool {
        false
    }
}

/// Counts the steps of one call against its limit.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: u32,
    pub(crate) accepted: u32,
    pub(crate) failed: u32,
}

impl Budget {
    pub(crate) fn new(limit: u32) -> Self {
        Self { limit, accepted: 0, failed: 0 }
    }

    /// Fails if another step would pass the limit.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.accepted.saturating_add(self.failed) < self.limit {
            Ok(())
        } else {
            Err(Error::StepLimit { limit: self.limit })
        }
    }
}

/// Chooses steps that end exactly at the end of an interval.
pub(crate) struct Pacer<T> {
    span: T,
    pub(crate) offset: T,
    /// The step to try next, if the interval has room for it.
    pub(crate) proposal: T,
}

impl<T: Float> Pacer<T> {
    /// Starts from `hint`, the proposal that the last interval left, or zero if there is none.
    pub(crate) fn new(span: T, hint: T) -> Self {
        let mut pacer = Self { span, offset: T::zero(), proposal: span };
        if hint > T::zero() {
            pacer.proposal = larger(hint, pacer.negligible());
        }
        pacer
    }

    /// A step too short to matter to what grows from zero like a power of time. The relative
    /// error of such a component need not fall with the step, so its first step goes unchecked.
    pub(crate) fn negligible(&self) -> T {
        self.span * T::by_precision(1e-3, 1e-5)
    }

    pub(crate) fn is_done(&self) -> bool {
        self.offset >= self.span
    }

    /// The next step, as the clock can represent it.
    pub(crate) fn step(&self) -> Result<T, Error> {
        let rest = self.span - self.offset;
        if self.proposal * T::constant(1.01) >= rest {
            return Ok(rest);
        }
        let resolution = T::epsilon() * (self.offset + self.span * T::constant(1e-20));
        if self.proposal > resolution {
            Ok((self.offset + self.proposal) - self.offset)
        } else {
            Err(Error::Diverged)
        }
    }

    pub(crate) fn accept(&mut self, step: T, growth: T) {
        if step >= self.span - self.offset {
            // A step cut short by the end says nothing against the longer proposal.
            self.offset = self.span;
            self.proposal = larger(step * growth, smaller(self.proposal, self.proposal * growth));
        } else {
            self.offset = self.offset + step;
            self.proposal = step * growth;
        }
    }
}

/// Integrates over the pacer's interval. On an error, `state` is wherever it had got to.
#[inline(never)]
pub(crate) fn integrate<S: Real, E: Equations<S>>(
    equations: &E,
    state: &mut Compensated<S, E::Size>,
    pacer: &mut Pacer<S::Float>,
    tolerance: Tolerance<S::Float>,
    budget: &mut Budget,
) -> Result<(), Error> {
    let constant = S::Float::constant;
    let mut rate = equations.rates(S::Float::zero(), &state.values);
    if !rate.is_finite() {
        return Err(Error::Domain);
    }
    let mut gauge = Gauge::new(equations.sizes(&state.values), E::MEANS, tolerance);
    while !pacer.is_done() {
        budget.check()?;
        let step = pacer.step()?;
        let trial = attempt(equations, state, &rate, pacer.offset, step);
        let sizes = equations.sizes(&trial.state.values);
        let error = if trial.state.values.is_finite() && trial.error.is_finite() {
            gauge.measure(&trial.error, &sizes, step <= pacer.negligible())
        } else {
            S::Float::infinity()
        };
        // The fourth root, for the theory's fifth, is as stable and needs no power function.
        let factor = constant(0.85) / error.sqrt().sqrt();
        if error <= S::Float::one() {
            budget.accepted += 1;
            pacer.accept(step, smaller(constant(5.0), factor));
            gauge.advance(sizes);
            (*state, rate) = (trial.state, trial.rate);
            if budget.accepted.is_multiple_of(64) && equations.has_broken_down(&state.values) {
                return Err(Error::LostDefiniteness);
            }
        } else {
            budget.failed += 1;
            pacer.proposal = step * larger(constant(0.1), factor);
        }
    }
    Ok(())
}

/// Weighs the errors of a step against the sizes of the components.
pub(crate) struct Gauge<T: Float, Z: Size> {
    sizes: Vector<T, Z>,
    /// The rounding of the largest size so far. Without this floor, a component that dies away
    /// would be followed in small steps for ever.
    floors: Vector<T, Z>,
    means: usize,
    tolerance: Tolerance<T>,
}

impl<T: Float, Z: Size> Gauge<T, Z> {
    #[inline]
    pub(crate) fn new(sizes: Vector<T, Z>, means: usize, mut tolerance: Tolerance<T>) -> Self {
        tolerance.relative = larger(tolerance.relative, T::epsilon());
        let floors = Vector::filled(T::min_positive_value());
        let mut gauge = Self { sizes, floors, means, tolerance };
        gauge.advance(sizes);
        gauge
    }

    #[inline]
    pub(crate) fn advance(&mut self, sizes: Vector<T, Z>) {
        self.sizes = sizes;
        for i in 0..Z::LEN {
            let part = if i < self.means { T::epsilon() } else { T::epsilon() * T::epsilon() };
            self.floors.set(i, larger(self.floors.at(i), part * sizes.at(i)));
        }
    }

    /// The error of component `i` as a multiple of what is allowed.
    #[inline(always)]
    pub(crate) fn ratio(&self, i: usize, error: T, size: T, negligible: bool) -> T {
        let before = self.sizes.at(i);
        let ratio = error.abs() / (self.tolerance.of(larger(before, size)) + self.floors.at(i));
        if negligible && before == T::zero() { T::zero() } else { ratio }
    }

    #[inline]
    fn measure(&self, errors: &Vector<T, Z>, sizes: &Vector<T, Z>, negligible: bool) -> T {
        let ratios =
            Vector::<T, Z>::from_fn(|i| self.ratio(i, errors.at(i), sizes.at(i), negligible));
        ratios.iter().fold(T::zero(), |worst, ratio| larger(worst, *ratio))
    }
}

struct Trial<S: Real, Z: Size> {
    state: Compensated<S, Z>,
    /// The rates at the end, with which the next step begins.
    rate: Vector<S, Z>,
    error: Vector<S::Float, Z>,
}

#[inline(always)]
fn attempt<S: Real, E: Equations<S>>(
    equations: &E,
    start: &Compensated<S, E::Size>,
    k1: &Vector<S, E::Size>,
    offset: S::Float,
    step: S::Float,
) -> Trial<S, E::Size> {
    let part = |weight: f64| step * S::Float::constant(weight);
    // `Σ weight * k` for one component. A macro, so that each weight is rounded at compile time.
    macro_rules! mix {
        ($i:ident; $first:expr => $k:ident $(, $weight:expr => $ks:ident)*) => {
            $k.at($i).scaled(part($first)) $(+ $ks.at($i).scaled(part($weight)))*
        };
    }
    macro_rules! stage {
        ($time:expr; $($weights:tt)*) => {{
            let point = Vector::from_fn(|i| start.values.at(i) + mix!(i; $($weights)*));
            equations.rates(offset + part($time), &point)
        }};
    }
    let k2 = stage!(0.2; 0.2 => k1);
    let k3 = stage!(0.3; 3.0 / 40.0 => k1, 9.0 / 40.0 => k2);
    let k4 = stage!(0.8; 44.0 / 45.0 => k1, -56.0 / 15.0 => k2, 32.0 / 9.0 => k3);
    let k5 = stage!(8.0 / 9.0; 19372.0 / 6561.0 => k1, -25360.0 / 2187.0 => k2,
        64448.0 / 6561.0 => k3, -212.0 / 729.0 => k4);
    let k6 = stage!(1.0; 9017.0 / 3168.0 => k1, -355.0 / 33.0 => k2, 46732.0 / 5247.0 => k3,
        49.0 / 176.0 => k4, -5103.0 / 18656.0 => k5);
    let mut state = *start;
    for i in 0..E::Size::LEN {
        let increment = mix!(i; 35.0 / 384.0 => k1, 500.0 / 1113.0 => k3, 125.0 / 192.0 => k4,
            -2187.0 / 6784.0 => k5, 11.0 / 84.0 => k6);
        state.add_at(i, increment);
    }
    let rate = equations.rates(offset + step, &state.values);
    let error = Vector::from_fn(|i| {
        let error = mix!(i; 71.0 / 57600.0 => k1, -71.0 / 16695.0 => k3, 71.0 / 1920.0 => k4,
            -17253.0 / 339200.0 => k5, 22.0 / 525.0 => k6, -1.0 / 40.0 => rate);
        error.value()
    });
    Trial { state, rate, error }
}
