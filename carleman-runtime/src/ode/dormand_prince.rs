//! The Dormand–Prince pair of orders 5 and 4, in adaptive steps.

use num_traits::{Float as _, One, Zero};

use crate::error::Error;
use crate::linalg::{Compensated, Size, Vector};

use super::adaptive::{Budget, ErrorNorm, ErrorScales, StepControl};
use super::events::{Events, Lookahead, Place, Verdict, shift_switch};
use super::tolerance::Tolerance;
use crate::scalar::{Literal, Number, Real, larger, smaller};

/// When each stage after the first is taken, as a part of the step.
const TIMES: [Literal; 6] = Literal::all([0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0]);

/// How each such stage mixes the rates before it. The last is the step itself.
#[rustfmt::skip]
const WEIGHTS: [&[Literal]; 6] = [
    &Literal::all([0.2]),
    &Literal::all([3.0 / 40.0, 9.0 / 40.0]),
    &Literal::all([44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
    &Literal::all([19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]),
    &Literal::all([9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]),
    &Literal::all([35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]),
];

/// The difference between the two orders.
#[rustfmt::skip]
const ERROR: [Literal; 7] = Literal::all([
    71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -0.025,
]);

/// Equations for [`integrate`].
pub trait Ode<S: Real> {
    type Size: Size;
    /// The leading components are means; the rest are moments of degree two or more.
    const MEANS: usize;

    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size>;

    /// The natural size of each component, in its own units; infinite to leave it uncontrolled.
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size>;

    /// How coarsely the clock ticks, if the rates read it.
    #[inline(always)]
    fn clock_resolution(&self) -> Option<S::Float> {
        None
    }

    /// Is shown the values on the way, and says whether the equations have held so far.
    #[inline(always)]
    fn monitor(&self, _offset: S::Float, _values: &Vector<S, Self::Size>) -> bool {
        true
    }

    /// Whether [`Self::monitor`] has seen something that fixed steps may have passed over.
    #[inline(always)]
    fn needs_short_steps(&self) -> bool {
        false
    }

    /// Allows the means errors that their sizes at the start would not.
    #[inline(always)]
    fn raise_absolute_tolerances(&self, _values: &[S], _margins: ErrorScales<'_, S::Float>) {}

    /// The surfaces on which the rates switch.
    #[inline(always)]
    fn events(&self) -> impl Events<S> {}

    /// Whether the values are so far gone that further steps are wasted. Asked now and then.
    fn has_broken_down(&self, _values: &Vector<S, Self::Size>) -> bool {
        false
    }
}

/// Integrates over the pacer's interval. On an error, `state` is wherever it had got to.
#[inline(never)]
pub(crate) fn integrate<S: Real, E: Ode<S>>(
    equations: &E,
    state: &mut Compensated<S, E::Size>,
    pacer: &mut StepControl<S::Float>,
    tolerance: Tolerance<S::Float>,
    budget: &mut Budget,
) -> Result<(), Error> {
    let constant = S::Float::constant;
    let mut rates = [equations.rates(S::Float::zero(), &state.values); 7];
    if !rates[0].is_finite() {
        return Err(Error::Domain);
    }
    let mut gauge = ErrorNorm::new(equations.sizes(&state.values), E::MEANS, tolerance);
    equations.raise_absolute_tolerances(&state.values, gauge.scales());
    let events = equations.events();
    let mut ahead = Lookahead::new(&events, pacer, tolerance, equations.clock_resolution());
    // The growth that the step before would allow of this one.
    let mut earlier = S::Float::infinity();
    while !pacer.is_done() {
        budget.check()?;
        let mut step = pacer.step()?;
        if events.exist() {
            let allowed = gauge.allowed();
            let place = Place {
                offset: pacer.offset,
                values: &state.values,
                rates: &rates[0],
                allowed: &allowed,
            };
            if let Some(delay) = ahead.plan(&place, pacer, &mut step)? {
                let turned = equations.rates(pacer.offset, &state.values);
                shift_switch(state, delay, [&rates[0], &turned]);
                rates[0] = equations.rates(pacer.offset, &state.values);
                budget.failed += 1;
                continue;
            }
        }
        let (mut point, mut increment) = (state.values, Vector::zeros());
        for (stage, (time, weights)) in (1..7).zip(TIMES.into_iter().zip(WEIGHTS)) {
            increment = mix(weights, &rates, step, |rate| rate);
            point = state.values + increment;
            rates[stage] = equations.rates(pacer.offset + step * S::Float::literal(time), &point);
        }
        let (mut errors, sizes) = (mix(&ERROR, &rates, step, S::value), equations.sizes(&point));
        if let Some(tick) = equations.clock_resolution() {
            // On an epoch clock a forcing is a staircase, whose error no shorter step removes.
            let blur = (rates[6] - rates[0]).values().times(tick);
            let allowed = gauge.allowed();
            errors = Vector::from_fn(|i| {
                let allowed = larger(allowed.at(i), tolerance.of(sizes.at(i)));
                errors.at(i) / (S::Float::one() + blur.at(i).abs() / allowed)
            });
        }
        let error = if point.is_finite() && errors.is_finite() {
            gauge.measure(&errors, &sizes, step <= pacer.negligible())
        } else {
            S::Float::infinity()
        };
        // The fourth root, for the theory's fifth, is as stable and needs no power function.
        let factor = constant(0.85) / error.sqrt().sqrt();
        if events.exist() && error.is_finite() {
            let allowed = gauge.allowed();
            let place = Place {
                offset: pacer.offset,
                values: &state.values,
                rates: &rates[0],
                allowed: &allowed,
            };
            match ahead.judge(&place, step, &point) {
                Verdict::Ordinary => {}
                Verdict::Overshot => {
                    budget.failed += 1;
                    continue;
                }
                Verdict::Across { delay } => {
                    budget.accepted += 1;
                    pacer.pass(step);
                    (0..E::Size::LEN).for_each(|i| state.add_at(i, increment.at(i)));
                    let after = equations.rates(pacer.offset, &state.values);
                    shift_switch(state, delay, [&rates[0], &after]);
                    rates[0] = equations.rates(pacer.offset, &state.values);
                    continue;
                }
            }
        }
        let is_forced = error > S::Float::one() && pacer.is_at_its_least();
        if is_forced {
            force(pacer, error, [&errors, &sizes], &rates[0])?;
        }
        if error <= S::Float::one() || is_forced {
            budget.accepted += 1;
            // The estimate for a forcing passes through zero, so one good step is no reason for a
            // longer one.
            let growth = if equations.clock_resolution().is_some() {
                smaller(factor, earlier)
            } else {
                factor
            };
            ahead.accept(pacer, step, smaller(constant(5.0), growth));
            earlier = factor / smaller(constant(5.0), growth);
            gauge.advance(sizes);
            (0..E::Size::LEN).for_each(|i| state.add_at(i, increment.at(i)));
            rates[0] = rates[6];
            if !equations.monitor(pacer.offset, &state.values) {
                return Err(Error::Diverged);
            }
            if budget.accepted.is_multiple_of(64) && equations.has_broken_down(&state.values) {
                return Err(Error::LostDefiniteness);
            }
        } else {
            budget.failed += 1;
            pacer.proposal = step * larger(constant(0.1), factor);
            earlier = S::Float::one();
        }
    }
    Ok(())
}

/// Lets a step that cannot be shortened pass over a jump, which leaves an error that is small beside
/// the step's own travel. Instability does not.
#[cold]
#[inline(never)]
fn force<S: Real>(
    pacer: &mut StepControl<S::Float>,
    worst: S::Float,
    [errors, sizes]: [&[S::Float]; 2],
    rates: &[S],
) -> Result<(), Error> {
    pacer.was_forced = true;
    let is_small = |((error, size), rate): ((&S::Float, &S::Float), &S)| {
        error.abs() <= (*size + (rate.value() * pacer.least).abs()) * S::Float::constant(0.3)
    };
    let is_sound = worst.is_finite() && errors.iter().zip(sizes).zip(rates).all(is_small);
    if is_sound { Ok(()) } else { Err(Error::Diverged) }
}

/// `step` × Σ weight × rate. A loop over a table, since the unrolled pair takes 6 kB of flash for
/// each degree that a filter can fall back to.
#[cfg_attr(not(debug_assertions), inline(always))]
fn mix<S: Real, R: Real<Float = S::Float>, Z: Size>(
    weights: &[Literal],
    rates: &[Vector<S, Z>],
    step: S::Float,
    part: impl Fn(S) -> R + Copy,
) -> Vector<R, Z> {
    let mut sum = Vector::zeros();
    for (weight, rate) in weights.iter().zip(rates) {
        add_multiple(&mut sum, R::lift(step * S::Float::literal(*weight)), rate, part);
    }
    sum
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn add_multiple<S: Real, R: Real>(sums: &mut [R], weight: R, terms: &[S], part: impl Fn(S) -> R) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = R::fused(weight, part(*term), *sum);
    }
}
