//! Adaptive Local Linearization, by step doubling: the difference between one step and two of half
//! its length estimates the error.

use num_traits::Float as _;

use super::linear::LinearSde;
use super::{LinearizedMoments, LinearizedStates, StepState, own_index};
use crate::covariance::belief::gaussian_sizes;
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::model::{Carried, Kernel, Model, Rates, System};
use crate::ode::adaptive::{Stepper, TrialStep};
use crate::ode::events::{StepStart, add_jump};
use crate::ode::{ErrorNorm, StepControl, Tolerance, adaptive};
use crate::propagate::absolute_tolerances;
use crate::propagate::state_events::StateEvents;
use crate::propagate::variational::Variational;
use crate::scalar::{Float, Number, Real, Unary, larger, smaller};
use crate::tuning;

/// Crosses the control's interval. Its steps are pairs, and its tolerance is that of the means.
#[inline(never)]
pub(super) fn integrate<
    M: Model<N>,
    S: Real,
    V: Variational<S, N>,
    const N: usize,
    const BETA: usize,
>(
    system: &System<'_, M, S>,
    state: &mut StepState<M, S, N>,
    variational: &mut V,
    control: &mut StepControl<S::Float>,
    covariance_tolerance: Tolerance<S::Float>,
) -> Result<(), Error> {
    let means = LinearizedStates::<M, N>::LEN;
    let sizes = sizes::<M, S, N>(state);
    let mut norm = ErrorNorm::new(sizes, means, control.tolerance);
    if const { absolute_tolerances::exist::<M, N>() } {
        absolute_tolerances::raise(system, control.interval, &state.values, norm.scales());
    }
    let events = const { M::Surfaces::LEN > 0 }.then_some(StateEvents::new(system, None));
    let pair = StepPair::new(0.0, control.proposal, state, variational);
    let mut stepper = LocalLinearStepper::<M, S, V, N, BETA> {
        system,
        state: *state,
        variational,
        norm,
        covariance_tolerance,
        pair,
        sizes,
    };
    adaptive::integrate(&mut stepper, events, control, system.meter)?;
    *state = stepper.state;
    Ok(())
}

struct LocalLinearStepper<'a, M: Model<N>, S: Real, V, const N: usize, const BETA: usize> {
    system: &'a System<'a, M, S>,
    /// A copy, which cannot overlap `pair`. A reference would link `memmove`.
    state: StepState<M, S, N>,
    variational: &'a mut V,
    norm: ErrorNorm<S::Float, LinearizedMoments<M, N>>,
    covariance_tolerance: Tolerance<S::Float>,
    /// The step that has been tried, and the sizes at its end.
    pair: StepPair<M, S, V, N>,
    sizes: Vector<S::Float, LinearizedMoments<M, N>>,
}

/// One step, and two of half its length.
struct StepPair<M: Model<N>, S: Real, V, const N: usize> {
    time: f64,
    length: S::Float,
    coarse: StepState<M, S, N>,
    fine: StepState<M, S, N>,
    /// That of `fine`.
    variational: V,
}

impl<M: Model<N>, S: Real, V: Copy, const N: usize> StepPair<M, S, V, N> {
    #[inline(always)]
    fn new(time: f64, length: S::Float, state: &StepState<M, S, N>, variational: &V) -> Self {
        Self { time, length, coarse: *state, fine: *state, variational: *variational }
    }
}

impl<M: Model<N>, S: Real, V: Variational<S, N>, const N: usize, const BETA: usize> Stepper<S>
    for LocalLinearStepper<'_, M, S, V, N, BETA>
{
    const TIME_VARYING: bool = Rates::<M, 1>::SIGNALS > 0;

    /// The copies and the norms. Each of the three exact steps pays for itself.
    #[inline(always)]
    fn operations(&self) -> usize {
        16 * LinearizedMoments::<M, N>::LEN + 2 * M::SurfaceGaps::OPERATIONS
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn try_step(
        &mut self,
        control: &StepControl<S::Float>,
        length: S::Float,
    ) -> Result<TrialStep<S::Float>, Error> {
        let (time, half) = (control.time(), length * S::Float::constant(0.5));
        let linear = LinearSde::checked::<M, N, BETA>(self.system, time, &self.state)?;
        self.pair = StepPair::new(time, length, &self.state, self.variational);
        let StepPair { coarse, fine, variational, .. } = &mut self.pair;
        let meter = self.system.meter;
        let stepped = linear.step::<(), N>(length, coarse, &mut (), meter).and_then(|()| {
            linear.step(half, fine, variational, meter)?;
            let midway = LinearSde::new::<M, N, BETA>(self.system, control.time_ahead(half), fine)?;
            midway.step(half, fine, variational, meter)
        });
        if let Err(error @ Error::OverBudget) = stepped {
            return Err(error);
        }
        self.sizes = sizes::<M, S, N>(fine);
        let is_negligible = length <= control.negligible();
        let norm = |components, tolerance| {
            let error = |i| (fine.values.at(i) - coarse.values.at(i)).value();
            self.norm.rms(components, tolerance, error, &self.sizes, is_negligible)
        };
        let (means, all) = (LinearizedStates::<M, N>::LEN, LinearizedMoments::<M, N>::LEN);
        let error = stepped.map_or(S::Float::infinity(), |()| {
            larger(norm(0..means, control.tolerance), norm(means..all, self.covariance_tolerance))
        });

        Ok(TrialStep { error, is_finite: stepped.is_ok(), if_forced: stepped })
    }

    fn growth(&mut self, error: S::Float) -> S::Float {
        let [safety, least] = tuning::STEP_DOUBLING_GROWTH.map(S::Float::constant);
        let most = S::Float::constant(tuning::GREATEST_STEP_FACTOR);
        smaller(most, larger(least, safety / root(error, BETA)))
    }

    fn shrinkage(&mut self, error: S::Float) -> S::Float {
        S::Float::constant(tuning::STEP_DOUBLING_SHRINKAGE) / root(error, BETA)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn accept(&mut self, _: &StepControl<S::Float>, _: S::Float) -> Result<(), Error> {
        self.norm.advance(&self.sizes);
        (self.state, *self.variational) = (self.pair.fine, self.pair.variational);
        Ok(())
    }

    fn start<Z: Size>(&self, time: f64) -> StepStart<S, Z> {
        let own = self.own_moments();
        StepStart::new(
            time,
            &own,
            &self.system.run::<Rates<M, 1>>(time, &own),
            &self.norm.allowed(),
        )
    }

    /// The coarse step stays on the first side of a surface, so it alone shows where that ends.
    fn ends<'a>(&'a self) -> impl Iterator<Item = &'a [S]>
    where
        S: 'a,
    {
        [&*self.pair.coarse.values, &*self.pair.fine.values].into_iter()
    }

    /// The jump of the sensitivities is that of the EKF's rates.
    fn cross(&mut self, time: f64, delay: S) -> Result<(), Error> {
        let before = self.own_moments();
        let linear = LinearSde::new::<M, N, BETA>(self.system, self.pair.time, &self.state)?;
        linear.step(self.pair.length, &mut self.state, self.variational, self.system.meter)?;
        if S::HAS_DERIVATIVES && !delay.vanishes() {
            let before = self.system.run::<Rates<M, 1>>(self.pair.time, &before);
            let after = self.system.run::<Rates<M, 1>>(time, &self.own_moments());
            add_jump(&mut self.state.values, own_index::<M, N>, delay, [&before, &after]);
        }
        Ok(())
    }
}

impl<M: Model<N>, S: Real, V, const N: usize, const BETA: usize>
    LocalLinearStepper<'_, M, S, V, N, BETA>
{
    /// The mean and the covariance of the model's own states.
    fn own_moments(&self) -> Vector<S, Carried<M, 1>> {
        Vector::from_fn(|k| self.state.values.at(own_index::<M, N>(k)))
    }
}

/// A step's error grows like its length to the power `order` + 1.
#[inline(always)]
fn root<T: Float>(error: T, order: usize) -> T {
    if order == 1 { error.sqrt() } else { T::unary(Unary::cbrt, error) }
}

fn sizes<M: Model<N>, S: Real, const N: usize>(
    state: &StepState<M, S, N>,
) -> Vector<S::Float, LinearizedMoments<M, N>> {
    let (mut sizes, means) = (Vector::zeros(), LinearizedStates::<M, N>::LEN);
    gaussian_sizes::<S, _, LinearizedStates<M, N>>(&state.values, &mut sizes, means);
    sizes
}
