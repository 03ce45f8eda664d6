//! The prediction that is left when a method cannot cross an interval within its budget: equal steps,
//! as many as the rest of the reserve pays for, and at least one.
//!
//! They are the EKF's Runge–Kutta steps. A method whose steps are stable at any length keeps half of
//! the reserve for its own, in case those fail.

use super::Propagator;
use super::ekf::Ekf;
use super::fixed_steps::Refining;
use super::moment_equations::MomentEquations;
use super::stepping::Stepping;
use super::variational::{Variational, joint_operations};
use super::work::Work;
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::Size;
use crate::meter::check_operations;
use crate::model::{Carried, Closure, Model, System, TimeEvents};
use crate::ode::{Interval, Ode, runge_kutta};
use crate::scalar::Real;
use crate::tuning;
use crate::warnings::Fallback;

/// Stands in for the method `P`, on the same moments.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LastResort<P> {
    /// Its fixed steps are those of the EKF, and are shared out among the parts of an interval.
    method: P,
    /// The most that the user has allowed.
    most_steps: usize,
    /// Those of one step of the EKF.
    step_operations: usize,
}

impl<P> LastResort<P> {
    /// Plans the steps of one of `beliefs` that share what is left of the reserve.
    pub(crate) fn new<M: Model<N>, S: Real, V: Variational<S, N>, const N: usize>(
        method: &P,
        system: &System<'_, M, S>,
        beliefs: usize,
    ) -> Self
    where
        P: Propagator<M, N>,
    {
        let meter = system.meter;
        meter.release_reserve();
        let mut share = meter.left() / beliefs.max(1) as u64;
        if const { TimeEvents::<M, S>::EXISTS || !M::__LAYOUT.is_plain() } {
            // Neither the search for switches nor the injection of rotations may take all.
            let for_steps = share / tuning::SHARE_PER_PLANNED_STEPS;
            meter.restrict(share - for_steps);
            share = for_steps;
        }
        let share = share.saturating_sub(check_operations(N) as u64);
        let own = *method.stepping();
        let most_steps = own.fixed.unwrap_or(own.limit);
        let step_operations = step_operations::<M, S, V, N>(system);
        let fixed = Some(steps_within(share, step_operations, u32::MAX as usize));
        Self {
            method: method.with_stepping(Stepping { fixed, ..own }),
            most_steps,
            step_operations,
        }
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Propagator<M, N> for LastResort<P> {
    type Moments = P::Moments;
    type Covariance<S: Real> = P::Covariance<S>;

    fn stepping(&self) -> &Stepping {
        self.method.stepping()
    }

    fn with_stepping(&self, stepping: Stepping) -> Self {
        Self { method: self.method.with_stepping(stepping), ..*self }
    }

    #[inline(never)]
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let (meter, planned) = (system.meter, *self.method.stepping());
        let share = (planned.fixed.unwrap_or(1) as u64).saturating_mul(self.step_operations as u64);
        let share = if P::STABLE_STEP_OPERATIONS.is_some() { share / 2 } else { share };
        let stepping =
            |each| Stepping { fixed: Some(steps_within(share, each, self.most_steps)), ..planned };

        let ekf = Ekf { stepping: stepping(self.step_operations) };
        let mut gaussian = belief.as_gaussian::<M, _, N>();
        let outcome = meter.with_grant(|| {
            ekf.predict_refining::<S, false>(system, &mut gaussian, interval, variational)
        });
        if let Ok(work) = outcome {
            *belief = gaussian.as_gaussian::<M, _, N>();
            return Ok(if P::SENSOR_DEGREE > 1 { work.with(Fallback::Ekf) } else { work });
        }
        let Some(each) = (const { P::STABLE_STEP_OPERATIONS }) else { return outcome };
        let mut predict = |stepping| {
            let method = self.method.with_stepping(stepping);
            meter.with_grant(|| method.predict(system, belief, interval, variational))
        };
        // Each step pays as it goes, and a very stiff one costs more than was planned.
        match stepping(each) {
            several if several.fixed > Some(1) => {
                predict(several).or_else(|_| predict(Stepping { fixed: Some(1), ..planned }))
            }
            one => predict(one),
        }
    }
}

/// Those of one step of the EKF, with the variational equations if `V` needs them.
fn step_operations<M: Model<N>, S: Real, V: Variational<S, N>, const N: usize>(
    system: &System<'_, M, S>,
) -> usize {
    let (rates, len) =
        (MomentEquations::<M, S, 1, N>::new(system).operations(), Carried::<M, 1>::LEN);
    match V::IS_ABSENT {
        true => runge_kutta::step_operations(rates, len),
        false => {
            runge_kutta::step_operations(joint_operations(rates, N), <M as Closure<1>>::Joint::LEN)
        }
    }
}

/// From one to `most`.
fn steps_within(operations: u64, each: usize, most: usize) -> usize {
    let steps = operations.checked_div(each as u64).unwrap_or(1);
    usize::try_from(steps).unwrap_or(usize::MAX).min(most).max(1)
}
