//! A belief of several Gaussians, which split where the model bends them and merge where it does not.

mod correct;
mod members;
mod merge;
mod nonlinearity;
mod predict;
mod split;

use super::bounds::Bounds;
use crate::distribution::{Component, Components};
use crate::error::Error;
use crate::filter::{Data, Filter, Method, Sealed, State};
use crate::likelihood::Sample;
use crate::model::{Closure, Model, Sensing, Stored, System};
use crate::propagate::Carleman;
use crate::update::Innovation;
use members::Members;

/// Up to `K` components, each of which [`Carleman`] carries at degree `D`.
///
/// A component splits in three where the drift, a sensor or a transition bends across it. Light ones are
/// dropped and near twins merge, so a belief that has narrowed is one component again, and costs
/// little more than `Carleman`. Nothing is random, and nothing depends on units.
///
/// [`Filter::mean`] and [`Filter::covariance`] are those of the whole belief, whose mean may lie
/// between its peaks. [`Filter::components`] gives the parts.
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
}

impl<const K: usize, const D: usize> Default for Mixture<K, D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const K: usize, const D: usize> Sealed for Mixture<K, D> {}

type MembersOf<M, const K: usize, const D: usize, const N: usize> = Members<M, Stored<M, D>, K, N>;

impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize> Method<M, N>
    for Mixture<K, D>
{
    type Propagator = Carleman<D>;
    type Ensemble = Option<MembersOf<M, K, D, N>>;
    const __ALONE: Self::Ensemble = None;
    const __NO_GRADIENT: Option<&'static str> = Some(
        "the likelihood of a `Mixture` has no gradient; fit with `Carleman`, `Ekf` or `LocalLinear`",
    );

    #[inline(always)]
    fn __expansion(&self) -> &Carleman<D> {
        &self.each
    }

    fn __start(&self, state: State<'_, M, Self, N>, prior: &[Component<M::Scalar, N>]) {
        if prior.len() > 1 && K > 1 && state.track.is_placed() {
            *state.ensemble = Some(Members::from_prior(state.track, prior));
        }
    }

    #[inline]
    fn __predict(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        time: f64,
    ) -> Result<(), Error> {
        self.predict(state, system, time)
    }

    #[inline]
    fn __correct<const ID: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        self.correct::<M, ID, N, Y>(state, system, bounds, sample)
    }

    fn __correct_by_law<const ID: usize, const Y: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        data: &Data<'_, M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        Self::correct_by_law::<M, ID, N, Y>(state, system, bounds, data)
    }

    fn __transition<const ID: usize>(
        &self,
        state: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.transition::<M, ID, N>(state, system)
    }
}

impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize>
    Filter<M, Mixture<K, D>, N>
{
    /// The components of the belief. They can be stored, and serve as a prior.
    pub fn components(&self) -> Components<M::Scalar, N, K> {
        let members = self.ensemble.unwrap_or_else(|| Members::alone(&self.track));
        members.components()
    }
}
