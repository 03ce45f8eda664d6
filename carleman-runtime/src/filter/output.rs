//! The output predictor of a delayed horizon: the mean alone, through the drift and the transitions.

use num_traits::{Float as _, One};

use super::event::Recipient;
use super::{Filter, Method};
use crate::error::Error;
use crate::likelihood::Sample;
use crate::linalg::{Len, Vector};
use crate::meter::Meter;
use crate::model::{Kernel, Model, Sensing, System, TimeEvents};
use crate::ode::{Interval, Ode, StepBudget, StepControl, Tolerance, dormand_prince};
use crate::propagate::{Increments, MeanState};
use crate::scalar::{Float, Number, per_precision};
use crate::tuning;

/// A mean, with the inputs that hold at its time.
#[derive(Clone, Debug)]
pub(super) struct OutputPredictor<M: Model<N>, const N: usize> {
    pub(super) time: f64,
    pub(super) model: M,
    pub(super) state: MeanState<M::Scalar, M::Quaternions, N>,
}

impl<M: Model<N> + Clone, const N: usize> OutputPredictor<M, N> {
    pub(super) fn of(filter: &Filter<M, impl Method<M, N>, N>) -> Self {
        Self {
            time: filter.time(),
            model: filter.model.clone(),
            state: filter.gaussian.mean_state(),
        }
    }

    /// Follows the drift to `time`, within a small part of the deviations of `filter`. After an error it is
    /// of no use.
    #[inline(always)]
    pub(super) fn predict_to(
        &mut self,
        time: f64,
        filter: &Filter<M, impl Method<M, N>, N>,
    ) -> Result<(), Error> {
        if const { !M::__IS_STATIC }
            && let Some(interval) = Interval::new::<M::Scalar>(self.time, time - self.time)?
        {
            let deviations = Vector::from_fn(|i| filter.gaussian.covariance_between(i, i).sqrt());
            let (system, limit) = (System::new(&self.model), tuning::DEFAULT_STEP_LIMIT as u32);
            let (state, budget) = (&mut self.state, &mut StepBudget::new(limit));
            TimeEvents::each_subinterval(&system, interval, limit, |system, part| {
                integrate(system, state, &deviations, part, budget)
            })
            .map_err(|error| system.diagnose(error))?;
        }
        self.time = time;
        Ok(())
    }

    /// A model that fails this could never be left, since the way to the next one is a prediction.
    pub(super) fn check_drift(&self) -> Result<(), Error> {
        let system = System::new(&self.model).with_nominal(self.state.nominal.values());
        let coefficients = system.run::<M::Coefficients>(self.time, &self.state.mean.values);
        let drift = Vector::<M::Scalar, Len<N>>::padded(&coefficients, Number::zeroed());
        if drift.is_finite() { Ok(()) } else { Err(system.diagnose(Error::Domain)) }
    }
}

impl<M: Model<N> + Clone, const N: usize> Recipient<M, N> for &mut OutputPredictor<M, N> {
    type Float = M::Scalar;

    fn sample<const ID: usize, const Y: usize>(
        self,
        _: M::Argument,
        _: &Sample<M::Scalar, Y>,
    ) -> Result<(), Error> {
        Ok(())
    }

    #[inline(never)]
    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        let mut state = self.state;
        let system = System::given(&self.model, argument).with_nominal(state.nominal.values());
        state.advance(&Increments::at::<M, ID>(&system, self.time, &state.mean.values));
        state.nominal.inject_error(M::__LAYOUT.planar_part(), &mut state.mean);
        if !state.is_finite() {
            return Err(system.diagnose(Error::Domain));
        }
        self.state = state;
        Ok(())
    }
}

/// In parts, so that no rotation's error grows far before it is injected.
fn integrate<M: Model<N>, const N: usize>(
    system: &System<'_, M, M::Scalar>,
    state: &mut MeanState<M::Scalar, M::Quaternions, N>,
    deviations: &Vector<M::Scalar, Len<N>>,
    whole: Interval,
    budget: &mut StepBudget,
) -> Result<(), Error> {
    let (mut rest, tolerance) =
        (Some(whole), Tolerance::relative(per_precision(tuning::OUTPUT_TOLERANCE)));
    // Each part takes a step of the budget.
    while let Some(interval) = rest {
        let drift = Drift { system: &system.with_nominal(state.nominal.values()), deviations };
        let turn = M::__LAYOUT.largest_rotation(&drift.rates(interval.start, &state.mean.values));
        let parts = turn * interval.span() / M::Scalar::constant(tuning::PLANNED_ROTATION);
        let mut part = interval;
        rest = None;
        if parts > M::Scalar::one() && parts.is_finite() {
            let length = interval.span::<f64>() / parts.ceil().to_double();
            part = Interval::new::<M::Scalar>(interval.start, length)?.ok_or(Error::Diverged)?;
            rest = Interval::new::<M::Scalar>(part.end(), interval.span::<f64>() - length)?;
        }
        let mut control = StepControl::new(part, tolerance, *budget);
        dormand_prince::integrate(&drift, &mut state.mean, &mut control)?;
        *budget = control.budget;
        state.nominal.inject_error(M::__LAYOUT, &mut state.mean);
    }
    Ok(())
}

/// x′ = f(x).
struct Drift<'a, M: Model<N>, const N: usize> {
    system: &'a System<'a, M, M::Scalar>,
    deviations: &'a Vector<M::Scalar, Len<N>>,
}

impl<M: Model<N>, const N: usize> Ode<M::Scalar> for Drift<'_, M, N> {
    type Size = Len<N>;
    const MEANS: usize = N;
    const TIME_VARYING: bool = M::Coefficients::SIGNALS > 0;

    #[inline(never)]
    fn rates(&self, time: f64, values: &Vector<M::Scalar, Len<N>>) -> Vector<M::Scalar, Len<N>> {
        Vector::padded(&self.system.run::<M::Coefficients>(time, values), Number::zeroed())
    }

    fn operations(&self) -> usize {
        M::Coefficients::OPERATIONS
    }

    fn meter(&self) -> Meter<'_> {
        self.system.meter
    }

    fn sizes(&self, values: &Vector<M::Scalar, Len<N>>) -> Vector<M::Scalar, Len<N>> {
        Vector::from_fn(|i| values.at(i).abs() + self.deviations.at(i))
    }
}
