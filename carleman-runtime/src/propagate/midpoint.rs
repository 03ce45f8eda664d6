//! The EKF's equations by the explicit midpoint rule (Runge, 1895):
//! y ← y + h f(t + h/2, y + h f(t, y)/2).
//!
//! It suits inputs that come so fast that little happens in a step.

use super::Propagator;
use super::ekf::Ekf;
use super::fixed_steps::{FixedSteps, Refining};
use super::moment_equations::MomentEquations;
use super::stepping::{Stepping, stepping_items};
use super::stiffness::is_stiff;
use super::variational::Variational;
use super::work::Work;
use crate::covariance::{Belief, Packed, belief};
use crate::error::Error;
use crate::linalg::{Compensated, Size, Vector};
use crate::meter::check_operations;
use crate::model::{Carried, Model, Stored, System};
use crate::ode::runge_kutta::StepChange;
use crate::ode::{Interval, Ode};
use crate::scalar::{Float, Real};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// An [`Ekf`] in equal steps of the midpoint rule, which evaluate the model twice and not four times.
///
/// The error falls like the square of the step. That is ample for an IMU, whose period is far shorter
/// than anything in the model. Steps that are unstable, or leave the covariance indefinite, are redone
/// as [`Ekf::fixed_steps`] would take them, which is [`Fallback::Refined`].
///
/// ```
/// let one_step_a_reading = carleman_runtime::Midpoint::new(1);
/// ```
#[doc(alias = "RK2")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Midpoint {
    stepping: Stepping,
}

impl Midpoint {
    /// With so many steps in each call.
    pub const fn new(steps: usize) -> Self {
        Self { stepping: Ekf::new().fixed_steps(steps).stepping }
    }

    /// The same steps, but the adaptive integrator is left out of the program. Steps that fail are
    /// redone as [`Ekf::fixed_steps_only`] would take them. See [`FixedSteps`].
    #[must_use]
    pub const fn fixed_steps_only(self) -> FixedSteps<Self> {
        FixedSteps(self)
    }

    #[cold]
    #[inline(never)]
    fn redo<M: Model<N>, S: Real, const N: usize, const ADAPTS: bool>(
        self,
        system: System<'_, M, S>,
        belief: &mut Belief<S, Stored<M, 1>>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let ekf = Ekf { stepping: self.stepping };
        let work = ekf.predict_refining::<S, ADAPTS>(&system, belief, interval, variational)?;
        Ok(work.with(Fallback::Refined))
    }
}

impl<M: Model<N>, const N: usize> Propagator<M, N> for Midpoint {
    type Moments = Stored<M, 1>;
    type Covariance<S: Real> = Packed<S, M::Triangle, N>;

    stepping_items!();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        Refining::<M, N>::predict_refining::<S, true>(self, system, belief, interval, variational)
    }
}

impl<M: Model<N>, const N: usize> Refining<M, N> for Midpoint {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_refining<S: Real, const ADAPTS: bool>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let steps = self.stepping.fixed_steps()?.unwrap_or(1);
        let equations = MomentEquations::<M, S, 1, N>::new(system);
        let each = 2 * equations.operations() + 6 * Carried::<M, 1>::LEN;
        // The last resort of a prediction would cost as much as two steps.
        if steps > 2 {
            system.meter.pay_for(steps, each)?;
        } else {
            system.meter.charge(steps as usize * each);
        }
        system.meter.charge(check_operations(N));
        let mut moments = belief.moments.resized::<Carried<M, 1>>();
        let is_stable = integrate::<S, _, N>(&equations, &mut moments, interval, steps);
        let no_repair = |_, _| num_traits::zero();
        if !is_stable
            || belief::check_moments::<S, _, N>(&mut moments.values, no_repair)
                != Ok(Warnings::NONE)
        {
            return self.redo::<M, S, N, ADAPTS>(
                system.with_nominal(&[]),
                belief,
                interval,
                variational,
            );
        }
        belief.moments.assign(&moments);
        Ok(Work { steps, ..Work::default() })
    }
}

/// Says whether the last step was stable.
#[cfg_attr(not(debug_assertions), inline(always))]
fn integrate<S: Real, Z: Size, const N: usize>(
    equations: &impl Ode<S, Size = Z>,
    state: &mut Compensated<S, Z>,
    interval: Interval,
    steps: u32,
) -> bool {
    let step = S::lift(interval.span::<S::Float>() / S::Float::from_count(steps));
    let (half, mut done) = (step * S::constant(0.5), 0);
    loop {
        let time =
            |half_steps| interval.part_way(2 * u64::from(done) + half_steps, 2 * u64::from(steps));
        let first = equations.rates_inline(time(0), &state.values);
        let middle = Vector::from_fn(|i| S::fused(half, first.at(i), state.values.at(i)));
        let second = equations.rates_inline(time(1), &middle);
        (0..Z::LEN).for_each(|i| state.add_at(i, step * second.at(i)));
        done += 1;
        if done >= steps {
            let scale = S::constant(tuning::MIDPOINT_OVERSHOOT);
            let change = |i| StepChange {
                increment: step * second.at(i),
                overshoot: (second.at(i) - first.at(i)) * step * scale,
            };
            return !is_stiff(N, &state.values, change, S::value);
        }
    }
}
