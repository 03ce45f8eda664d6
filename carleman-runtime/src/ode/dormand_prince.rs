//! The embedded Runge–Kutta pair of orders 5 and 4 of Dormand and Prince (1980).
//!
//! With the stages kᵢ = f(t + cᵢ h, y + h Σ aᵢⱼ kⱼ), the last stage's argument is the next y, and
//! h Σ eᵢ kᵢ estimates its error. The last stage is the first of the next step.

use num_traits::{Float as _, One};

use super::adaptive::{Stepper, TrialStep};
use super::error_norm::ErrorNorm;
use super::events::{StepStart, add_jump};
use super::step_control::StepControl;
use super::{Ode, adaptive};
use crate::error::Error;
use crate::linalg::{Compensated, Size, Vector};
use crate::scalar::{Float, Literal, Number, Real, larger, smaller};
use crate::tuning;

/// Integrates over the control's interval. On an error, `state` is wherever it had got to.
#[inline(never)]
pub(crate) fn integrate<S: Real, E: Ode<S>>(
    ode: &E,
    state: &mut Compensated<S, E::Size>,
    control: &mut StepControl<S::Float>,
) -> Result<(), Error> {
    ode.meter().pay(ode.operations())?;
    let rates = &mut [ode.rates(control.time(), &state.values); 7];
    if !rates[0].is_finite() {
        return Err(Error::Domain);
    }
    let norm = &mut ErrorNorm::new(ode.sizes(&state.values), E::MEANS, control.tolerance);
    ode.raise_absolute_tolerances(control.interval, &state.values, norm.scales());
    let (increment, end) = (&mut Vector::zeros(), &mut Vector::zeros());
    let (sizes, growth_limit) = (&mut Vector::zeros(), S::Float::infinity());
    let mut stepper =
        DormandPrince { ode, state, rates, norm, increment, end, sizes, growth_limit };
    adaptive::integrate(&mut stepper, ode.events(), control, ode.meter())
}

/// c: when each stage after the first is taken, as a part of the step.
const TIMES: [Literal; 6] = Literal::all([0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0]);

/// a: how each such stage combines the rates before it. The last is the step itself.
#[rustfmt::skip]
const WEIGHTS: [&[Literal]; 6] = [
    &Literal::all([0.2]),
    &Literal::all([3.0 / 40.0, 9.0 / 40.0]),
    &Literal::all([44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
    &Literal::all([19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]),
    &Literal::all([9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]),
    &Literal::all([35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]),
];

/// e: the difference between the two orders.
#[rustfmt::skip]
const ERROR: [Literal; 7] = Literal::all([
    71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -0.025,
]);

/// It only borrows its arrays, so that the compiler can keep the rest of it in registers.
struct DormandPrince<'a, S: Real, E: Ode<S>> {
    ode: &'a E,
    state: &'a mut Compensated<S, E::Size>,
    /// The stages. The first is always the rate at the present state.
    rates: &'a mut [Vector<S, E::Size>; 7],
    norm: &'a mut ErrorNorm<S::Float, E::Size>,
    /// These three belong to the step that has been tried.
    increment: &'a mut Vector<S, E::Size>,
    end: &'a mut Vector<S, E::Size>,
    sizes: &'a mut Vector<S::Float, E::Size>,
    /// The growth that the step before would allow of this one.
    growth_limit: S::Float,
}

impl<S: Real, E: Ode<S>> Stepper<S> for DormandPrince<'_, S, E> {
    const TIME_VARYING: bool = E::TIME_VARYING;

    /// Six evaluations, and for each component 28 multiply-adds and its part in the norm.
    #[inline(always)]
    fn operations(&self) -> usize {
        6 * self.ode.operations() + 80 * E::Size::LEN
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn try_step(
        &mut self,
        control: &StepControl<S::Float>,
        step: S::Float,
    ) -> Result<TrialStep<S::Float>, Error> {
        let Self { ode, state, rates, increment, end, sizes, .. } = self;
        for (stage, (time, weights)) in (1..7).zip(TIMES.into_iter().zip(WEIGHTS)) {
            combine(increment, weights, *rates, step, |rate| rate);
            add(end, &state.values, increment);
            rates[stage] = ode.rates(control.time_ahead(step * S::Float::literal(time)), end);
        }
        let mut errors = Vector::zeros();
        combine(&mut errors, &ERROR, *rates, step, S::value);
        **sizes = ode.sizes(end);
        if E::TIME_VARYING {
            // On an epoch clock a forcing is a staircase, whose error no shorter step removes.
            let stair = (rates[6] - rates[0]).values().times(control.interval.clock_resolution());
            let allowed = self.norm.allowed();
            errors = Vector::from_fn(|i| {
                let allowed = larger(allowed.at(i), control.tolerance.of(sizes.at(i)));
                errors.at(i) / (S::Float::one() + stair.at(i).abs() / allowed)
            });
        }
        let error = if end.is_finite() && errors.is_finite() {
            self.norm.maximum(&errors, sizes, step <= control.negligible())
        } else {
            S::Float::infinity()
        };
        let (is_finite, is_forced) =
            (error.is_finite(), error > S::Float::one() && control.is_at_shortest());
        let is_unstable =
            is_forced && !(is_finite && is_jump(control.shortest, [&errors, sizes], &rates[0]));
        let if_forced = if is_unstable { Err(Error::Diverged) } else { Ok(()) };
        Ok(TrialStep { error, is_finite, if_forced })
    }

    #[inline(always)]
    fn growth(&mut self, error: S::Float) -> S::Float {
        let factor = step_factor(error);
        // The estimate for a forcing passes through zero, so one good step is no reason for a
        // longer one.
        let growth = if E::TIME_VARYING { smaller(factor, self.growth_limit) } else { factor };
        let growth = smaller(S::Float::constant(tuning::GREATEST_STEP_FACTOR), growth);
        self.growth_limit = factor / growth;
        growth
    }

    #[inline(always)]
    fn shrinkage(&mut self, error: S::Float) -> S::Float {
        self.growth_limit = S::Float::one();
        step_factor(error)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn accept(&mut self, control: &StepControl<S::Float>, length: S::Float) -> Result<(), Error> {
        self.norm.advance(self.sizes);
        self.state.add(self.increment);
        self.rates[0] = self.rates[6];
        if !self.ode.monitor(control.time(), &self.state.values) {
            return Err(Error::Diverged);
        }
        self.ode.record_step(control.time(), length, &self.state.values);
        let is_due = control.budget.accepted.is_multiple_of(tuning::BREAKDOWN_TEST_PERIOD);
        if is_due && self.ode.has_broken_down(&self.state.values) {
            return Err(Error::LostDefiniteness);
        }
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn start<Z: Size>(&self, time: f64) -> StepStart<S, Z> {
        StepStart::new(time, &self.state.values, &self.rates[0], &self.norm.allowed())
    }

    #[inline(always)]
    fn ends<'a>(&'a self) -> impl Iterator<Item = &'a [S]>
    where
        S: 'a,
    {
        core::iter::once(&**self.end)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn cross(&mut self, time: f64, delay: S) -> Result<(), Error> {
        self.state.add(self.increment);
        self.switch(time, delay);
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn switch(&mut self, time: f64, delay: S) {
        if S::HAS_DERIVATIVES && !delay.vanishes() {
            let after = self.ode.rates(time, &self.state.values);
            add_jump(&mut self.state.values, |i| i, delay, [&self.rates[0], &after]);
        }
        self.rates[0] = self.ode.rates(time, &self.state.values);
    }
}

/// The fourth root, for the theory's fifth, is as stable and needs no power function.
#[inline(always)]
fn step_factor<T: Float>(error: T) -> T {
    T::constant(tuning::DORMAND_PRINCE_SAFETY) / error.sqrt().sqrt()
}

/// Whether a step that cannot be shortened has only passed over a jump in the rates. That leaves an
/// error that is small beside the step's own travel, and instability does not.
#[cold]
#[inline(never)]
fn is_jump<S: Real>(step: S::Float, [errors, sizes]: [&[S::Float]; 2], rates: &[S]) -> bool {
    errors.iter().zip(sizes).zip(rates).all(|((error, size), rate)| {
        let travel = (rate.value() * step).abs();
        error.abs() <= (*size + travel) * S::Float::constant(tuning::FORCED_STEP_ERROR)
    })
}

/// Sets `sum` to `step` × Σ weight × rate.
/// A loop over a table, since the unrolled pair takes 6 kB of flash for
/// each degree that a filter can fall back to.
#[cfg_attr(not(debug_assertions), inline(always))]
fn combine<S: Real, R: Real<Float = S::Float>, Z: Size>(
    sum: &mut Vector<R, Z>,
    weights: &[Literal],
    rates: &[Vector<S, Z>],
    step: S::Float,
    part: impl Fn(S) -> R + Copy,
) {
    *sum = Vector::zeros();
    for (weight, rate) in weights.iter().zip(rates) {
        add_multiple(sum, R::lift(step * S::Float::literal(*weight)), rate, part);
    }
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn add_multiple<S: Real, R: Real>(sums: &mut [R], weight: R, terms: &[S], part: impl Fn(S) -> R) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = R::fused(weight, part(*term), *sum);
    }
}

/// `sums` = `a` + `b`. On a microcontroller, all degrees share one copy of it in flash.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn add<S: Real>(sums: &mut [S], a: &[S], b: &[S]) {
    for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
        *sum = *a + *b;
    }
}
