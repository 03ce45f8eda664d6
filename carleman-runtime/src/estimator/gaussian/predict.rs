//! The prediction of one Gaussian: the propagator's, with the checks that all share, and with the
//! injection of rotations on the way.

use num_traits::{Float as _, One, Zero};

use super::GaussianState;
use crate::covariance::Belief;
use crate::error::Error;
use crate::meter::check_operations;
use crate::model::{Kernel, Model, Role, System, check, has};
use crate::ode::Interval;
use crate::propagate::{Propagator, Variational, Work, time_events};
use crate::scalar::{Float, Number, Real, larger};
use crate::tuning;
use crate::warnings::Fallback;

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    /// The interval from now to `end`, unless it is empty.
    #[inline(always)]
    pub(crate) fn interval_to(&self, end: f64) -> Result<Option<Interval>, Error> {
        Interval::new::<S::Float>(self.time, end - self.time)
    }

    /// Crosses an interval, and sets the time to its `end`. The propagator is `P`, or one that stands in
    /// for it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn predict(
        &mut self,
        propagator: &impl Propagator<M, N, Moments = P::Moments>,
        system: &System<'_, M, S>,
        interval: Interval,
        end: f64,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        if const { M::__IS_STATIC } {
            self.time = end;
            Ok(Work::default())
        } else if const { M::__LAYOUT.is_plain() } {
            self.predict_by(
                system,
                end,
                #[inline(always)]
                |belief| time_events::predict(propagator, system, belief, interval, variational),
            )
        } else {
            self.predict_rotations(propagator, system, interval, end, variational)
        }
    }

    /// Lets `propagate` move the belief to `end`, and checks that its mean stays in the model's domain.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn predict_by(
        &mut self,
        system: &System<'_, M, S>,
        end: f64,
        propagate: impl FnOnce(&mut Belief<S, P::Moments>) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        check::in_debug(system, Role::Dynamics, self.time, &self.belief.moments.values)?;
        let outcome = if const { has::<M::Domain>() } {
            self.predict_in_domain(system, end, propagate)
        } else {
            propagate(&mut self.belief)
        };
        let work = outcome.map_err(|error| system.diagnose(error))?;
        self.time = end;
        self.forget_margin();
        Ok(Work { warnings: work.warnings | self.rounding.warnings(), ..work })
    }

    /// The diffusion σ²x is a number below zero too, so the edge of the domain needs a check of its own.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_in_domain(
        &mut self,
        system: &System<'_, M, S>,
        end: f64,
        propagate: impl FnOnce(&mut Belief<S, P::Moments>) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        let mut belief = self.belief;
        if !system.contains(self.time, &belief.moments.values) {
            return Err(Error::Domain);
        }
        let work = propagate(&mut belief)?;
        let before = system.run::<M::Domain>(self.time, &self.belief.moments.values);
        let after = system.run::<M::Domain>(end, &belief.moments.values);
        let slack = S::Float::by_precision(tuning::DOMAIN_SLACK_F32, tuning::DOMAIN_SLACK_F64);
        let is_inside =
            |(before, after): (&S, &S)| after.value() + slack * before.value() >= S::Float::zero();
        if !before.iter().zip(after.iter()).all(is_inside) {
            return Err(Error::Domain);
        }
        self.belief = belief;
        Ok(work)
    }

    /// Crosses an interval in parts, so that no rotation's error grows far before it is injected.
    fn predict_rotations<Q: Propagator<M, N, Moments = P::Moments>>(
        &mut self,
        propagator: &Q,
        system: &System<'_, M, S>,
        whole: Interval,
        end: f64,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let (stepping, constant, layout) =
            (*propagator.stepping(), S::Float::constant, M::__LAYOUT);
        let (mut state, mut carried, mut work) = (*self, *variational, Work::default());
        let (mut rest, mut longest, mut retries) = (whole, S::Float::infinity(), 0);
        for parts_tried in 1..=stepping.step_limit().max(1) {
            let system = state.nominal_system(system)?;
            // The plan, and the reset of the covariance.
            let operations = M::Coefficients::OPERATIONS + 12 * N * N + check_operations(N);
            match parts_tried {
                1 => system.meter.charge(operations),
                _ => system.meter.pay(operations)?,
            }
            let rates = system.run::<M::Coefficients>(state.time, &state.belief.moments.values);
            let frequency = layout.largest_rotation(&rates) / constant(tuning::PLANNED_ROTATION);
            let parts = rest.span::<S::Float>() * larger(longest.recip(), frequency);
            let is_last = !(parts > S::Float::one() && parts.is_finite());
            let part_end =
                if is_last { end } else { rest.after(rest.span::<S::Float>() / parts.ceil()) };
            let part = if is_last { rest } else { between::<S::Float>(rest.start, part_end)? };
            let propagator = match parts_tried == 1 && is_last {
                true => *propagator,
                false => propagator
                    .with_stepping(stepping.for_part(part.span::<f64>() / whole.span::<f64>())),
            };
            let before = (state.time, state.belief, carried);
            let outcome = state.predict_by(
                &system,
                part_end,
                #[inline(always)]
                |belief| time_events::predict(&propagator, &system, belief, part, &mut carried),
            );
            let rotation = layout.largest_rotation(&state.belief.moments.values);
            match outcome {
                Ok(own) if rotation <= constant(tuning::GREATEST_ROTATION) => {
                    work = work.and(own);
                    if Q::HAS_SECOND_ORDER_MEAN && !own.warnings.contains(Fallback::Ekf) {
                        state.take_intrinsic_means();
                    }
                    work.warnings |= state.inject_error(&mut carried)?;
                    if is_last {
                        let is_refined =
                            stepping.fixed.is_some_and(|steps| parts_tried as usize > steps);
                        work.warnings |=
                            Fallback::Refined.when(is_refined) | state.rotation_warnings();
                        (*self, *variational) = (state, carried);
                        return Ok(work);
                    }
                    (rest, longest) = (between::<S::Float>(part_end, end)?, longest + longest);
                }
                Err(error)
                    if !Self::may_have_overturned(error) || retries == tuning::ROTATION_RETRIES =>
                {
                    return Err(error);
                }
                _ => {
                    (state.time, state.belief, carried) = before;
                    retries += u32::from(outcome.is_err());
                    longest = part.span::<S::Float>() * constant(tuning::ROTATION_RETRY_FACTOR);
                    work.failed_steps = work.failed_steps.saturating_add(1);
                }
            }
            if stepping.fixed.is_none() && work.steps > stepping.step_limit() {
                break;
            }
        }
        Err(Error::StepLimit { limit: stepping.step_limit() })
    }

    /// Without this, a body whose heading is unknown would seem to tilt more slowly than it does.
    #[inline(always)]
    fn take_intrinsic_means(&mut self) {
        let mut mean = self.belief.compensated_mean::<N>();
        M::__LAYOUT.to_intrinsic_mean(&mut mean.values, |i, j| self.covariance_between(i, j));
        self.belief.set_mean(&mean);
    }

    /// Whether the error may come from running into a whole turn, where an error state is singular.
    fn may_have_overturned(error: Error) -> bool {
        M::__LAYOUT.spatial != 0
            && matches!(
                error,
                Error::Diverged
                    | Error::LostDefiniteness
                    | Error::StepLimit { .. }
                    | Error::Unstable
            )
    }
}

fn between<T: crate::scalar::Float>(start: f64, end: f64) -> Result<Interval, Error> {
    Interval::new::<T>(start, end - start)?.ok_or(Error::Diverged)
}
