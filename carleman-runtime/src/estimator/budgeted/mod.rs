//! A budget for the work of each call, around any estimator.
//!
//! The call runs with a [`Meter`](crate::meter::Meter) in its `System`, which the loops below consult.
//! What only a budget can reach is behind [`Budgetable`], so that other programs do not link it.

mod gaussian;

use super::bounds::Bounds;
use super::{BeliefEdit, Estimator, EstimatorState, Mixture, Particles};
use crate::distribution::Component;
use crate::error::Error;
use crate::estimator::Metered;
use crate::likelihood::Sample;
use crate::meter::Account;
use crate::model::{Model, Sensing, System};
use crate::ode::Interval;
use crate::propagate::{
    Bilinear, Carleman, Ekf, FixedSteps, LocalLinear, Midpoint, Smoothable, SolvesVariational,
    StateTransition, Work,
};
use crate::scalar::Float;
use crate::update::Innovation;
use crate::warnings::{Fallback, Warnings};

/// The method `F` with a budget for each prediction, transition and correction. Every method gives one
/// from `budget`.
///
/// The unit is the arithmetic operation, as the model's `OPERATIONS` counts it, with the filter's own
/// linear algebra charged by formula. [`Filter::spent`](crate::Filter::spent) says what a call took.
///
/// A call that needs no more than the budget gives the result of `F`, bit for bit. One that needs more
/// goes on in cheaper ways, on a reserve of half the budget, and reports [`Fallback::OverBudget`]. If
/// none of those gives a valid result, the call is [`Error::OverBudget`].
///
/// So a call spends at most one and a half budgets, and beyond them the least that gives a result. That
/// is 40 nodes of a quadrature, and for each Gaussian either two steps or four Kalman updates.
///
/// A [`History`](crate::History) gives the budget to each call that it makes or replays. A fit by
/// gradients ignores it.
///
/// ```
/// use carleman_runtime::{Fallback, prelude::*};
///
/// struct Rover;
///
/// #[sde_model]
/// impl Rover {
///     fn drift(&self, _: [f64; 2]) -> [f64; 2] { [0.0; 2] }
///     fn observe(&self, [x, y]: [f64; 2]) -> f64 { x.hypot(y) }
///     fn observe_noise(&self) -> f64 { 0.01 }
/// }
///
/// let method = Carleman::<2>::new().budget(20_000);
/// let mut far = Filter::new(Rover, method, 0.0, Gaussian::from_deviations([90.0, 0.0], [0.1; 2])?);
/// assert_eq!(far.correct(90.1)?.fallback, None);
/// assert!(far.spent() < Some(1_000));
///
/// let mut near = Filter::new(Rover, method, 0.0, Gaussian::from_deviations([0.5, 0.0], [2.0; 2])?);
/// assert_eq!(near.correct(1.0)?.fallback, Some(Fallback::OverBudget));
/// assert!(near.spent() < Some(35_000));
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("real-time", "worst case", "WCET", "deadline", "anytime"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budgeted<F> {
    method: F,
    pub(crate) operations: u64,
}

/// The calls of an estimator whose system has a meter. Each charges what it always spends, and has a
/// last resort for when the usual way is cut short. Users cannot name this trait.
pub trait Budgetable<M: Model<N>, const N: usize>: Estimator<M, N> {
    fn predict_metered(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error>;

    fn update_metered<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>;

    fn transition_metered<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>;
}

/// The ensemble of the method within, and what its last call spent.
#[derive(Clone, Debug)]
pub struct MeteredEnsemble<E> {
    pub(crate) members: E,
    spent: u64,
}

/// Gives each method the builder.
macro_rules! budget_builder {
    ($([$($parameters:tt)*] $method:ty),* $(,)?) => {$(
        impl<$($parameters)*> $method {
            /// Limits the work of each call to about so many arithmetic operations. Give it after the
            /// other settings. See [`Budgeted`].
            #[must_use]
            pub const fn budget(self, operations: u64) -> Budgeted<Self> {
                Budgeted { method: self, operations }
            }
        }
    )*};
}

budget_builder!(
    [] Ekf,
    [] Midpoint,
    [const D: usize] Carleman<D>,
    [const D: usize] Bilinear<D>,
    [const BETA: usize] LocalLinear<BETA>,
    [P] FixedSteps<P>,
    [const K: usize, const D: usize] Mixture<K, D>,
    [const K: usize] Particles<K>,
);

/// A result that can say that it was cut short.
trait Warned {
    fn add_warnings(&mut self, warnings: Warnings);
}

impl Warned for Work {
    fn add_warnings(&mut self, warnings: Warnings) {
        self.warnings |= warnings;
    }
}

impl<T: Float, const Y: usize> Warned for Innovation<T, Y> {
    fn add_warnings(&mut self, warnings: Warnings) {
        self.warn(warnings);
    }
}

impl<F> Budgeted<F> {
    /// Makes one call on an account of its own.
    #[inline(always)]
    fn metered<M: Model<N>, R: Warned, const N: usize>(
        &self,
        EstimatorState { gaussian, ensemble }: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        call: impl FnOnce(EstimatorState<'_, M, F, N>, &System<'_, M, M::Scalar>) -> Result<R, Error>,
    ) -> Result<R, Error>
    where
        F: Budgetable<M, N>,
    {
        let account = Account::new(self.operations);
        let state = EstimatorState { gaussian, ensemble: &mut ensemble.members };
        let outcome = call(state, &system.metered(account.meter()));
        let has_cut = account.meter().has_cut();
        let mut result = outcome.map_err(|error| if has_cut { after_cut(error) } else { error })?;
        result.add_warnings(Fallback::OverBudget.when(has_cut));
        ensemble.spent = account.spent();
        Ok(result)
    }
}

/// A failure of a cheaper way says nothing of the method itself, unless an input is to blame.
fn after_cut(error: Error) -> Error {
    match error {
        Error::Domain
        | Error::Diverged
        | Error::LostDefiniteness
        | Error::StepLimit { .. }
        | Error::Unstable
        | Error::Impossible => Error::OverBudget,
        _ => error,
    }
}

impl<M: Model<N>, F: Budgetable<M, N>, const N: usize> Estimator<M, N> for Budgeted<F> {
    type Propagator = F::Propagator;
    type Ensemble = MeteredEnsemble<F::Ensemble>;

    const NO_MEMBERS: Self::Ensemble = MeteredEnsemble { members: F::NO_MEMBERS, spent: 0 };
    const NO_GRADIENT: Option<&'static str> = F::NO_GRADIENT;

    #[inline(always)]
    fn __propagator(&self) -> &F::Propagator {
        self.method.__propagator()
    }

    fn __start(&self, state: EstimatorState<'_, M, Self, N>, prior: &[Component<M::Scalar, N>]) {
        let EstimatorState { gaussian, ensemble } = state;
        self.method.__start(EstimatorState { gaussian, ensemble: &mut ensemble.members }, prior);
    }

    #[inline(always)]
    fn __predict(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        self.metered(state, system, |state, system| {
            self.method.predict_metered(state, system, interval, end)
        })
    }

    #[inline(always)]
    fn __update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        self.metered(state, system, |state, system| {
            system.meter.release_reserve();
            self.method.update_metered::<ID, Y, GAUSSIAN>(state, system, bounds, sample)
        })
    }

    #[inline(always)]
    fn __transition<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        self.metered(state, system, |state, system| {
            system.meter.release_reserve();
            self.method.transition_metered::<ID>(state, system)
        })
    }

    fn __edit(&self, ensemble: &mut Self::Ensemble, edit: &BeliefEdit<'_, M::Scalar, N>) {
        self.method.__edit(&mut ensemble.members, edit);
    }

    fn __spent(ensemble: &Self::Ensemble) -> Option<u64> {
        Some(ensemble.spent)
    }

    fn __predict_linearized(
        method: &Self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
        linear: &mut StateTransition<M::Scalar, N>,
    ) -> Result<Work, Error> {
        method.metered(state, system, |state, system| {
            state.gaussian.predict_metered(
                method.method.__propagator(),
                system,
                interval,
                end,
                linear,
            )
        })
    }

    fn __transition_linearized<const ID: usize>(
        method: &Self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        linear: &mut StateTransition<M::Scalar, N>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        method.metered(state, system, |state, system| {
            system.meter.release_reserve();
            state.gaussian.transition::<ID, _, Metered>(
                method.method.__propagator(),
                system,
                linear,
            )
        })
    }
}

impl<F: Smoothable> SolvesVariational for Budgeted<F> {}

#[diagnostic::do_not_recommend]
impl<F: Smoothable> Smoothable for Budgeted<F> {}
