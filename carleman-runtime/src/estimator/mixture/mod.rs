//! The Gaussian sum filter (Alspach and Sorenson, 1972): p(x) ≈ Σ wₖ N(x; mₖ, Pₖ), with a Gaussian filter
//! for each component, and wₖ′ ∝ wₖ p(y | component k).
//!
//! Components split where the model is nonlinear across them (`split.rs`), and merge where little is
//! lost by it (`merge.rs`). A sharp likelihood gives a component for each mode (`modes.rs`), and a
//! threshold in a transition gives one for each side (`sides.rs`).

mod laplace;
mod members;
mod merge;
mod modes;
mod multistart;
mod nonlinearity;
mod predict;
mod ridge;
mod sides;
mod split;
mod thresholds;
mod transition;
mod truncated;
mod turns;
mod update;
mod weight;

use super::bounds::Bounds;
use super::{BeliefEdit, Budgetable, Estimator, EstimatorState, GaussianOf};
use crate::distribution::{Component, Components};
use crate::error::Error;
use crate::likelihood::Sample;
use crate::model::{Closure, Model, Sensing, System};
use crate::ode::Interval;
use crate::propagate::{Carleman, Work};
use crate::update::Innovation;
use members::Members;
use nonlinearity::SensorFunction;

/// Up to `K` components, each of which [`Carleman`] carries at degree `D`.
///
/// A component splits in three where the drift, a sensor or a transition is nonlinear across it. Near
/// duplicates merge, so a belief that has narrowed to one mode is one component again, and costs little
/// more than `Carleman`. A separate mode is kept, however light, until its room is needed. Nothing is
/// random, and nothing depends on units.
///
/// [`Filter::mean`](crate::Filter::mean) and [`Filter::covariance`](crate::Filter::covariance) are those
/// of the whole belief, whose mean may lie between its modes.
/// [`Filter::components`](crate::Filter::components) gives the parts.
///
/// ```
/// use carleman_runtime::{Mixture, prelude::*};
///
/// struct Blind;
///
/// #[sde_model]
/// impl Blind {
///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
///     fn observe(&self, [x]: [f64; 1]) -> f64 { x * x }
///     fn observe_noise(&self) -> f64 { 0.01 }
/// }
///
/// let prior = Gaussian::new([0.2], [[1.0]])?;
/// let mut filter = Filter::new(Blind, Mixture::<16>::new(), 0.0, prior);
/// filter.correct(1.0)?;
/// let likeliest = filter.components().likeliest().state.mean()[0];
/// assert!((likeliest - 1.0).abs() < 0.1 && filter.mean()[0] < 0.3);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("Gaussian sum", "Gaussian mixture", "GMM", "multimodal"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mixture<const K: usize, const D: usize = 2> {
    each: Carleman<D>,
}

impl<const K: usize, const D: usize> Mixture<K, D> {
    /// With adaptive steps.
    pub const fn new() -> Self {
        const { assert!(K > 0, "a `Mixture` needs room for a component") };
        Self { each: Carleman::new() }
    }

    /// As [`Carleman::tolerance`], for each component.
    #[must_use]
    pub const fn tolerance(self, relative: f64, absolute: f64) -> Self {
        Self { each: self.each.tolerance(relative, absolute) }
    }

    /// As [`Carleman::step_limit`], for each component in each of up to 16 parts of an interval.
    #[must_use]
    pub const fn step_limit(self, steps: usize) -> Self {
        Self { each: self.each.step_limit(steps) }
    }

    /// As [`Carleman::fixed_steps`], for each component.
    #[must_use]
    pub const fn fixed_steps(self, steps: usize) -> Self {
        Self { each: self.each.fixed_steps(steps) }
    }

    pub(crate) fn components<M: Model<N> + Closure<D>, const N: usize>(
        gaussian: &GaussianOf<M, Self, N>,
        ensemble: &Option<MembersOf<M, K, D, N>>,
    ) -> Components<M::Scalar, N, K> {
        Members::of(gaussian, ensemble).components()
    }
}

impl<const K: usize, const D: usize> Default for Mixture<K, D> {
    fn default() -> Self {
        Self::new()
    }
}

type MembersOf<M, const K: usize, const D: usize, const N: usize> = Members<M, Carleman<D>, K, N>;

/// While one Gaussian is enough, each call is that of `Carleman` and a test of the nonlinearity.
impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize> Estimator<M, N>
    for Mixture<K, D>
{
    type Propagator = Carleman<D>;
    type Ensemble = Option<MembersOf<M, K, D, N>>;

    const NO_MEMBERS: Self::Ensemble = None;
    const NO_GRADIENT: Option<&'static str> = Some(
        "the likelihood of a `Mixture` has no gradient; fit with `Carleman`, `Ekf` or `LocalLinear`",
    );

    #[inline(always)]
    fn __propagator(&self) -> &Carleman<D> {
        &self.each
    }

    fn __start(&self, state: EstimatorState<'_, M, Self, N>, prior: &[Component<M::Scalar, N>]) {
        if prior.len() > 1 && K > 1 && state.gaussian.has_valid_rotations() {
            *state.ensemble = Some(Members::from_prior(state.gaussian, prior));
        }
    }

    #[inline(always)]
    fn __predict(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        self.predict_as::<M, N, false>(state, system, interval, end)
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
        self.update_as::<M, ID, N, Y, GAUSSIAN, false>(
            state,
            &SensorFunction { system, sample },
            bounds,
        )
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
        self.transition_as::<M, ID, N, false>(state, system)
    }

    fn __edit(&self, ensemble: &mut Self::Ensemble, edit: &BeliefEdit<'_, M::Scalar, N>) {
        let members = ensemble.iter_mut().flat_map(|members| members.iter_mut());
        members.for_each(|member| member.gaussian.edit(edit));
    }
}

/// Past the budget nothing splits, and past the reserve nothing merges. Every component is still moved.
impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize> Budgetable<M, N>
    for Mixture<K, D>
{
    #[inline(always)]
    fn predict_metered(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        self.predict_as::<M, N, true>(state, system, interval, end)
    }

    #[inline(always)]
    fn update_metered<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        self.update_as::<M, ID, N, Y, GAUSSIAN, true>(
            state,
            &SensorFunction { system, sample },
            bounds,
        )
    }

    #[inline(always)]
    fn transition_metered<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        self.transition_as::<M, ID, N, true>(state, system)
    }
}
