//! Integrating the closed moment equations, and falling back to a lower degree.

use num_traits::{Float as _, One, Zero};

use super::belief::{gaussian_sizes, settle, variance_index};
use super::{Belief, Fallback, Interval, Rider, Stepping, Work, covariance_of};
use crate::error::Error;
use crate::generated::{Carried, Closure, Fields, Prepared, System};
use crate::model::Model;
use crate::numeric::adaptive::{Budget, Pacer};
use crate::numeric::dormand_prince::{self, Equations};
use crate::numeric::runge_kutta::{self, Compensated, Stages};
use crate::numeric::{Len, Size, Tolerance, Vector, definite, triangle};
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};

/// Predicts at degree `D`; where that breaks down, at degree 2, and then as an EKF.
#[inline(always)]
pub(crate) fn predict<M, S, Z, const D: usize, const N: usize>(
    stepping: &Stepping,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    interval: Interval,
    rider: &mut impl Rider<S, N>,
) -> Result<Work, Error>
where
    M: Model<N> + Closure<D>,
    S: Real,
    Z: Size,
{
    let mut driver = Driver::new(stepping, interval)?;
    let mut outcome = advance::<M, S, Z, D, N>(&mut driver, system, belief, rider);
    if const { D > 2 } && is_breakdown(outcome) {
        outcome = retry::<M, S, Z, 2, N>(&mut driver, system, belief, rider);
        outcome = outcome.and(Ok(Some(Fallback::Gaussian)));
    }
    if const { D > 1 } && is_breakdown(outcome) {
        outcome = retry::<M, S, Z, 1, N>(&mut driver, system, belief, rider);
        outcome = outcome.and(Ok(Some(Fallback::Ekf)));
    }
    Ok(Work::new(driver.budget, outcome?))
}

/// Whether a lower degree might do better.
#[inline(always)]
pub(crate) fn is_breakdown<T>(outcome: Result<T, Error>) -> bool {
    matches!(outcome, Err(Error::Domain | Error::Diverged | Error::LostDefiniteness))
}

#[cold]
#[inline(never)]
fn retry<M: Model<N> + Closure<D>, S: Real, Z: Size, const D: usize, const N: usize>(
    driver: &mut Driver<S::Float>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Result<Option<Fallback>, Error> {
    advance::<M, S, Z, D, N>(driver, system, belief, rider)
}

/// One attempt at one degree. Only a success touches `belief` and `rider`.
#[inline(always)]
pub(crate) fn advance<
    M: Model<N> + Closure<D>,
    S: Real,
    Z: Size,
    const D: usize,
    const N: usize,
>(
    driver: &mut Driver<S::Float>,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, Z>,
    rider: &mut impl Rider<S, N>,
) -> Result<Option<Fallback>, Error> {
    let flow = Flow::<M, S, D, N>::new(system, driver.interval);
    let mut moments = belief.moments.resized();
    let mut carried = *rider;
    driver.step = belief.step;
    carried.integrate(&flow, &mut moments, driver)?;
    let before = &belief.moments.values;
    let fallback = settle::<S, _, N>(&mut moments.values, |i, variance| {
        driver.allowance(D, before.at(variance_index(N, i)), variance)
    })?;
    belief.moments = moments.resized();
    belief.step = driver.step;
    belief.appended = false;
    *rider = carried;
    Ok(fallback)
}

/// Runs the chosen integrator over one interval.
pub struct Driver<T> {
    interval: Interval,
    control: Control<T>,
    /// The adaptive integrator's first step, and afterwards its next.
    pub(crate) step: T,
    pub(crate) budget: Budget,
}

#[derive(Clone, Copy)]
enum Control<T> {
    Fixed(u32),
    Adaptive(Tolerance<T>),
}

impl<T: Float> Driver<T> {
    #[inline(always)]
    pub(crate) fn new(stepping: &Stepping, interval: Interval) -> Result<Self, Error> {
        let control = match stepping.fixed_steps()? {
            Some(steps) => Control::Fixed(steps),
            None => Control::Adaptive(Tolerance::resolve(
                stepping.tolerance,
                T::by_precision(1e-5, 1e-8),
            )?),
        };
        Ok(Self { interval, control, step: T::zero(), budget: stepping.budget() })
    }

    pub(crate) fn adaptive(tolerance: Tolerance<T>, budget: Budget, interval: Interval) -> Self {
        Self { interval, control: Control::Adaptive(tolerance), step: T::zero(), budget }
    }

    #[inline(always)]
    pub(crate) fn integrate<S: Real<Float = T>, E: Equations<S> + Timed<S, E::Size>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        match self.control {
            Control::Fixed(steps) => {
                self.budget.accepted = self.budget.accepted.saturating_add(steps);
                let step = self.interval.span::<T>() / T::from_count(steps);
                let stages = Equal { equations, interval: self.interval, steps };
                runge_kutta::integrate(&stages, state, S::lift(step), steps);
                Ok(())
            }
            Control::Adaptive(tolerance) => {
                // A copy, so that the fixed path can keep `state` in registers.
                let mut copy = *state;
                self.adapt(equations, &mut copy, tolerance)?;
                *state = copy;
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn adapt<S: Real<Float = T>, E: Equations<S>>(
        &mut self,
        equations: &E,
        state: &mut Compensated<S, E::Size>,
        tolerance: Tolerance<T>,
    ) -> Result<(), Error> {
        let mut pacer = Pacer::new(self.interval.span(), self.step);
        let mut budget = self.budget;
        let outcome =
            dormand_prince::integrate(equations, state, &mut pacer, tolerance, &mut budget);
        (self.step, self.budget) = (pacer.proposal, budget);
        outcome
    }

    /// How far the integrator's own error can have pushed a variance.
    #[inline(always)]
    pub(crate) fn allowance<S: Real<Float = T>>(&self, degree: usize, before: S, after: S) -> T {
        // Above degree 2 the closure itself may be at fault, and a lower degree is the better cure.
        let most = if degree > 2 { T::constant(1e-4) } else { T::constant(1e-2) };
        let tolerance = match self.control {
            Control::Fixed(_) => Tolerance::relative(most),
            Control::Adaptive(tolerance) => tolerance.times(T::constant(100.0)),
        };
        let relative = smaller(most, larger(tolerance.relative, rounding(64)));
        tolerance.absolute + definite::allowance(before, after, relative)
    }
}

/// Equations that can be evaluated at a time on the clock, in line if they are small.
pub(crate) trait Timed<S: Number, Z: Size> {
    fn rates_at(&self, time: f64, values: &Vector<S, Z>) -> Vector<S, Z>;
}

/// Equations over an interval in equal steps.
struct Equal<'a, E> {
    equations: &'a E,
    interval: Interval,
    steps: u32,
}

impl<S: Number, Z: Size, E: Timed<S, Z>> Stages<S, Z> for Equal<'_, E> {
    #[inline(always)]
    fn rates(&self, half_steps: u64, values: &Vector<S, Z>) -> Vector<S, Z> {
        let time = self.interval.part_way(half_steps, 2 * u64::from(self.steps));
        self.equations.rates_at(time, values)
    }
}

/// The moment equations of one model at degree `D`.
pub struct Flow<'a, M: Fields + Closure<D>, S: Real, const D: usize, const N: usize> {
    pub(super) system: &'a System<'a, M, S>,
    pub(super) interval: Interval,
    kernel: Prepared<M::Rates, S, M::Parameters>,
}

impl<'a, M: Fields + Closure<D>, S: Real, const D: usize, const N: usize> Flow<'a, M, S, D, N> {
    #[inline(always)]
    fn new(system: &'a System<'a, M, S>, interval: Interval) -> Self {
        Self { system, interval, kernel: Prepared::new(&system.parameters) }
    }
}

impl<M: Fields + Closure<D>, S: Real, const D: usize, const N: usize> Timed<S, Carried<M, D>>
    for Flow<'_, M, S, D, N>
{
    #[inline(always)]
    fn rates_at(&self, time: f64, values: &Vector<S, Carried<M, D>>) -> Vector<S, Carried<M, D>> {
        self.kernel.run(self.system.model, &self.system.signals::<M::Rates>(time), values)
    }
}

impl<M: Fields + Closure<D>, S: Real, const D: usize, const N: usize> Equations<S>
    for Flow<'_, M, S, D, N>
{
    type Size = Carried<M, D>;
    const MEANS: usize = N;

    #[inline(always)]
    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        let signals = self.system.signals::<M::Rates>(self.interval.after(offset));
        self.kernel.run_shared(self.system.model, &signals, values)
    }

    #[inline]
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        let mut sizes = Vector::filled(S::Float::zero());
        let spreads = gaussian_sizes::<S, _, Len<N>>(values, &mut sizes, N);
        let spread =
            |state: &u8| spreads.get(usize::from(*state)).copied().unwrap_or(S::Float::one());
        for (k, states) in M::HIGHER.as_chunks::<D>().0.iter().enumerate() {
            let index = N + triangle(N) + k;
            let product = states.iter().map(spread).fold(S::Float::one(), |a, b| a * b);
            sizes.set(index, larger(product, values.at(index).value().abs()));
        }
        sizes
    }

    /// A closure that has gone indefinite can oscillate ever faster, and would use up the steps
    /// that its fallback needs.
    fn has_broken_down(&self, values: &Vector<S, Self::Size>) -> bool {
        let covariance = covariance_of::<_, _, Len<N>>(&values.values());
        let pivots =
            definite::pivots(&covariance, S::Float::constant(0.01), S::Float::min_positive_value());
        D > 2 && pivots.iter().any(|pivot| *pivot < S::Float::zero())
    }
}
