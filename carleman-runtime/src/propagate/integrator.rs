//! Solving moment equations over one interval, with the integrator that a method's settings choose.
//!
//! Fixed steps are Runge–Kutta steps. If they fail the stiffness test, or may have passed over a
//! jump, they are redone by Dormand–Prince within bounds. Adaptive steps are Dormand–Prince steps.
//! An integrator that may not adapt reports those two cases, and links no Dormand–Prince.

use super::closure_error::{ClosureCheck, Comparison};
use super::moment_equations::MomentOde;
use super::stepping::Stepping;
use super::stiffness::is_stiff;
use super::variational::Variational;
use crate::covariance::Belief;
use crate::covariance::belief::check_moments;
use crate::error::{Error, Setting};
use crate::linalg::{Compensated, Size, Vector, definite, is_large};
use crate::meter::check_operations;
use crate::model::variance_index;
use crate::ode::{Interval, Ode, StepBudget, StepControl, Tolerance, dormand_prince, runge_kutta};
use crate::scalar::{Float, Real, larger, per_precision, rounding, smaller};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// Makes attempts at one interval, and counts their steps.
pub(crate) struct Integrator<T, const ADAPTS: bool = true> {
    pub(super) interval: Interval,
    mode: StepMode<T>,
    /// The adaptive integrator's first step, and afterwards its next.
    pub(crate) step: T,
    pub(crate) budget: StepBudget,
    check: FixedStepCheck,
    /// Whether a step was kept that may have passed over a jump, since none may be shorter.
    was_forced: bool,
}

#[derive(Clone, Copy)]
enum StepMode<T> {
    Fixed(u32),
    Adaptive(Tolerance<T>, ClosureCheck),
}

/// How the fixed steps of the current attempt have fared.
#[derive(Clone, Copy, PartialEq)]
enum FixedStepCheck {
    Passed,
    /// They may have passed over a jump, and are to be redone in steps that adapt within bounds.
    Crossed,
    /// The same, since they were near or past the limit of stability.
    Stiff,
}

impl<T: Float, const ADAPTS: bool> Integrator<T, ADAPTS> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(stepping: &Stepping, interval: Interval) -> Result<Self, Error> {
        let mode = match stepping.fixed_steps()? {
            Some(steps) => StepMode::Fixed(steps),
            None if const { !ADAPTS } => return Err(Error::Setting(Setting::Steps)),
            None => StepMode::Adaptive(
                Tolerance::resolve(stepping.tolerance, per_precision(tuning::MOMENT_TOLERANCE))?,
                stepping.closure_check,
            ),
        };
        Ok(Self::with(mode, stepping.budget(), interval))
    }

    pub(crate) fn adaptive(
        tolerance: Tolerance<T>,
        budget: StepBudget,
        interval: Interval,
    ) -> Self {
        Self::with(StepMode::Adaptive(tolerance, ClosureCheck::Skip), budget, interval)
    }

    #[inline(always)]
    fn with(mode: StepMode<T>, budget: StepBudget, interval: Interval) -> Self {
        Self {
            interval,
            mode,
            step: T::zero(),
            budget,
            check: FixedStepCheck::Passed,
            was_forced: false,
        }
    }

    /// Begins another attempt at the interval.
    pub(super) fn renew(&mut self) {
        self.budget = self.budget.renewed(u32::MAX);
        (self.check, self.was_forced) = (FixedStepCheck::Passed, false);
    }

    /// Moves `belief` and `variational` over the interval. An error leaves both untouched.
    ///
    /// Fixed steps and adaptive ones each get their own equations, so that the first never leave
    /// the registers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn propagate<S: Real<Float = T>, E: MomentOde<S, N>, const N: usize>(
        &mut self,
        equations: impl Fn() -> E,
        belief: &mut Belief<S, impl Size>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error> {
        // Higher degrees do not fit in registers, and would only take more flash.
        if const { E::DEGREE > 2 || !ADAPTS } {
            return self.propagate_shared(&equations(), belief, variational);
        }
        if self.is_fixed() {
            let result = self.attempt::<_, _, _, true, N>(&equations(), belief, variational);
            if self.is_fixed() {
                return result;
            }
        }
        self.propagate_adaptively(&equations(), belief, variational)
    }

    /// The same with one set of equations, which may keep what they see.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn propagate_shared<S: Real<Float = T>, const N: usize>(
        &mut self,
        equations: &impl MomentOde<S, N>,
        belief: &mut Belief<S, impl Size>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error> {
        if const { !ADAPTS } {
            return self.attempt::<_, _, _, true, N>(equations, belief, variational);
        }
        if self.is_fixed() {
            let result = self.attempt::<_, _, _, true, N>(equations, belief, variational);
            if self.is_fixed() {
                return result;
            }
        }
        self.propagate_adaptively(equations, belief, variational)
    }

    /// Out of line, so that the fixed steps can keep their moments in registers.
    #[inline(never)]
    pub(crate) fn propagate_adaptively<S: Real<Float = T>, const N: usize>(
        &mut self,
        equations: &impl MomentOde<S, N>,
        belief: &mut Belief<S, impl Size>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error> {
        self.attempt::<_, _, _, false, N>(equations, belief, variational)
    }

    /// Solves the equations on a copy of the moments, checks the result, and only then stores it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn attempt<
        S: Real<Float = T>,
        E: MomentOde<S, N>,
        V: Variational<S, N>,
        const FIXED: bool,
        const N: usize,
    >(
        &mut self,
        equations: &E,
        belief: &mut Belief<S, impl Size>,
        variational: &mut V,
    ) -> Result<Warnings, Error> {
        let mut moments = belief.moments.resized();
        let mut carried = *variational;
        self.step = belief.step;
        let earlier_steps = self.budget.accepted;
        if const { V::IS_ABSENT } {
            self.solve::<_, _, FIXED>(equations, &mut moments)?;
        } else if let Some(transition) = carried.transition() {
            transition.solve_with::<_, FIXED, ADAPTS>(equations, &mut moments, self)?;
        }
        equations.meter().charge(check_operations(N));
        let mut warnings =
            self.repair::<S, N>(E::DEGREE, &belief.moments.values, &mut moments.values)?;
        if const { !FIXED } && equations.may_be_inaccurate() {
            let steps = self.budget.accepted.saturating_sub(earlier_steps);
            warnings |=
                self.check_closure(equations, steps, &belief.moments.values, &moments.values);
        }
        if const { is_large(N) } {
            belief.moments.assign(&moments);
        } else {
            belief.moments = moments.resized();
        }
        (belief.step, belief.has_auxiliary, *variational) = (self.step, false, carried);
        Ok(warnings | self.warnings())
    }

    /// Judges the moments that so many adaptive `steps` have given.
    #[inline(always)]
    fn check_closure<S: Real<Float = T>, const N: usize>(
        &self,
        equations: &impl MomentOde<S, N>,
        steps: u32,
        before: &[S],
        after: &[S],
    ) -> Warnings {
        Fallback::Doubtful.when(match self.mode {
            StepMode::Adaptive(tolerance, ClosureCheck::Simulate) => {
                let steps = Comparison::<S>::path_steps(steps, tolerance.relative);
                equations.is_contradicted(&Comparison {
                    interval: self.interval,
                    steps,
                    before,
                    after,
                })
            }
            StepMode::Adaptive(_, ClosureCheck::Doubt) => true,
            StepMode::Adaptive(_, ClosureCheck::Skip) | StepMode::Fixed(_) => false,
        })
    }

    /// Takes equal steps if `FIXED`, and otherwise adaptive ones.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn solve<S: Real<Float = T>, E: Ode<S>, const FIXED: bool>(
        &mut self,
        ode: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        if const { FIXED } { self.solve_fixed(ode, state) } else { self.solve_adaptive(ode, state) }
    }

    /// Steps that fail their check give an error, and end [`Self::is_fixed`]. If they cannot be
    /// redone, those that are stable are kept with a doubt.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn solve_fixed<S: Real<Float = T>, E: Ode<S>>(
        &mut self,
        ode: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        let (StepMode::Fixed(steps), interval) = (self.mode, self.interval) else {
            return Err(Error::Setting(Setting::Steps));
        };
        ode.meter().pay_for(steps, runge_kutta::step_operations(ode.operations(), E::Size::LEN))?;
        self.budget.accepted = self.budget.accepted.saturating_add(steps);
        let (step, halves) = (interval.span::<T>() / T::from_count(steps), 2 * u64::from(steps));
        let last = runge_kutta::integrate(
            #[inline(always)]
            |half, values| ode.rates_inline(interval.part_way(half, halves), values),
            #[inline(always)]
            |done, values| _ = ode.monitor(interval.after(step * T::from_count(done)), values),
            state,
            S::lift(step),
            steps,
        );
        if !ode.monitor(interval.after(interval.span::<T>()), &state.values) {
            return Err(Error::Diverged);
        }
        self.check = if is_stiff(
            E::MEANS,
            &state.values,
            #[inline(always)]
            |i| last.change(i),
            S::value,
        ) {
            FixedStepCheck::Stiff
        } else if ode.needs_short_steps() {
            FixedStepCheck::Crossed
        } else {
            return Ok(());
        };
        if const { ADAPTS } {
            return Err(Error::Diverged);
        }
        self.was_forced = self.check == FixedStepCheck::Crossed;
        if self.was_forced { Ok(()) } else { Err(Error::Unstable) }
    }

    /// The steps adapt to the tolerance, or else within the bounds for redoing fixed ones.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn solve_adaptive<S: Real<Float = T>, E: Ode<S>>(
        &mut self,
        ode: &E,
        state: &mut Compensated<S, E::Size>,
    ) -> Result<(), Error> {
        let mut control = self.step_control(E::TIME_VARYING);
        let result = dormand_prince::integrate(ode, state, &mut control);
        (self.step, self.budget) = (control.proposal, control.budget);
        self.was_forced |= control.was_forced;
        match (result, self.mode) {
            (Err(Error::StepLimit { .. }), StepMode::Fixed(_)) => Err(Error::Diverged),
            _ => result,
        }
    }

    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn step_control(&self, is_time_varying: bool) -> StepControl<T> {
        let refined = Tolerance::relative(T::constant(tuning::REFINED_TOLERANCE));
        let mut control = StepControl::new(self.interval, refined, self.budget);
        match self.mode {
            StepMode::Adaptive(tolerance, _) => {
                control.tolerance = tolerance;
                control.resume(self.step, is_time_varying);
            }
            StepMode::Fixed(steps) => {
                control.longest = control.proposal / T::from_count(steps);
                control.shortest = control.longest / T::from_count(tuning::STEP_REFINEMENT);
                control.budget = self.budget.renewed(steps.saturating_mul(tuning::REFINED_BUDGET));
            }
        }
        control
    }

    /// Checks predicted moments, and repairs a loss of definiteness that the integrator's own error
    /// can explain.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn repair<S: Real<Float = T>, const N: usize>(
        &self,
        degree: usize,
        before: &Vector<S, impl Size>,
        after: &mut Vector<S, impl Size>,
    ) -> Result<Warnings, Error> {
        check_moments::<S, _, N>(after, |i, variance| {
            self.allowance(degree, before.at(variance_index(N, i)), variance)
        })
    }

    /// How far that error can have moved a variance.
    #[inline(never)]
    fn allowance<S: Real<Float = T>>(&self, degree: usize, before: S, after: S) -> T {
        let [gaussian, higher] = tuning::GREATEST_PREDICTION_REPAIR.map(T::constant);
        let most = if degree > 2 { higher } else { gaussian };
        let tolerance = match self.mode {
            StepMode::Adaptive(tolerance, _) if ADAPTS => {
                tolerance.times(T::constant(tuning::GLOBAL_ERROR_FACTOR))
            }
            _ => Tolerance::relative(most),
        };
        let least = rounding(tuning::INTEGRATOR_ROUNDINGS);
        let relative = smaller(most, larger(tolerance.relative, least));
        tolerance.absolute + definite::allowance(before, after, relative)
    }

    /// Whether the next attempt takes fixed steps: the settings ask for them, and they have not just
    /// failed their check.
    #[inline(always)]
    fn is_fixed(&self) -> bool {
        matches!(self.mode, StepMode::Fixed(_)) && self.check == FixedStepCheck::Passed
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn warnings(&self) -> Warnings {
        Fallback::Refined.when(self.check == FixedStepCheck::Stiff)
            | Fallback::Doubtful.when(self.was_forced)
    }
}
