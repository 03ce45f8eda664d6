//! What a filter believes, and how that is predicted and updated: one Gaussian, a Gaussian mixture, or
//! particles.
//!
//! To add a kind, implement [`Estimator`] in a new file here, with an `Ensemble` of its own.

mod association;
mod bounds;
mod budgeted;
mod edit;
mod ensemble;
mod gaussian;
mod gaussian_method;
mod interacting;
mod mixture;
mod moment_matching;
mod particles;
mod pooling;

use core::fmt::Debug;

use crate::distribution::Component;
use crate::error::Error;
use crate::likelihood::Sample;
use crate::model::{Model, Sensing, System};
use crate::ode::Interval;
use crate::propagate::{Propagator, StateTransition, Work};
use crate::update::Innovation;

pub use association::{Association, LikeliestCandidate, Pda};
pub(crate) use bounds::Bounds;
use budgeted::Budgetable;
pub use budgeted::Budgeted;
pub(crate) use edit::BeliefEdit;
pub(crate) use gaussian::GaussianState;
#[cfg(feature = "fit")]
pub(crate) use gaussian::Untruncated;
use gaussian::{Metered, Unmetered};
pub use gaussian_method::GaussianMethod;
pub(crate) use interacting::{ImmState, MatchedSensor};
pub use mixture::Mixture;
pub use particles::Particles;

/// One kind of belief, implemented by the settings that users name. Users cannot name this trait.
///
/// Each call leaves the state as it was after an error. Each success leaves the belief's mean and
/// covariance in the state's Gaussian, which is all that a filter reads out.
///
/// A user's bound on `Method` reaches these functions, so they have names that no trait of theirs will.
pub trait Estimator<M: Model<N>, const N: usize>: Copy + Debug {
    /// What moves one Gaussian.
    type Propagator: Propagator<M, N>;

    /// The members of a belief that has several.
    type Ensemble: Clone + Debug;

    /// Stands while the Gaussian is the whole belief. As a constant it is built in place, however large.
    const NO_MEMBERS: Self::Ensemble;

    /// Why it cannot be fitted, if it cannot.
    const NO_GRADIENT: Option<&'static str> = None;

    fn __propagator(&self) -> &Self::Propagator;

    /// Starts from the components whose mean and covariance the Gaussian holds.
    fn __start(&self, _state: EstimatorState<'_, M, Self, N>, _prior: &[Component<M::Scalar, N>]) {}

    /// Crosses an interval, and sets the time to its `end`.
    fn __predict(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error>;

    /// Takes a sample of the sensor `ID`. `GAUSSIAN` says whether its likelihood is; as a constant, it
    /// keeps the code for other likelihoods out of a program that has none.
    fn __update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>;

    /// Applies the transition `ID`.
    fn __transition<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>;

    /// Makes an edit on the members. The caller makes it on the Gaussian.
    fn __edit(&self, _ensemble: &mut Self::Ensemble, _edit: &BeliefEdit<'_, M::Scalar, N>) {}

    /// The operations of the last call, if it counts them.
    fn __spent(_ensemble: &Self::Ensemble) -> Option<u64> {
        None
    }

    /// As [`Self::__predict`] for a smoother, which has one Gaussian and needs the `linear` model too.
    #[inline(always)]
    fn __predict_linearized(
        method: &Self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
        linear: &mut StateTransition<M::Scalar, N>,
    ) -> Result<Work, Error> {
        state.gaussian.predict(method.__propagator(), system, interval, end, linear)
    }

    /// The same for [`Self::__transition`].
    #[inline(always)]
    fn __transition_linearized<const ID: usize>(
        method: &Self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        linear: &mut StateTransition<M::Scalar, N>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        state.gaussian.transition::<ID, _, Unmetered>(method.__propagator(), system, linear)
    }
}

/// All that an estimator may change.
pub struct EstimatorState<'a, M: Model<N>, E: Estimator<M, N>, const N: usize> {
    pub(crate) gaussian: &'a mut GaussianOf<M, E, N>,
    pub(crate) ensemble: &'a mut E::Ensemble,
}

impl<M: Model<N>, E: Estimator<M, N>, const N: usize> EstimatorState<'_, M, E, N> {
    #[inline(always)]
    pub(crate) fn reborrow(&mut self) -> EstimatorState<'_, M, E, N> {
        EstimatorState { gaussian: self.gaussian, ensemble: self.ensemble }
    }
}

/// The Gaussian of a model and an estimator.
pub(crate) type GaussianOf<M, E, const N: usize> =
    GaussianState<M, <E as Estimator<M, N>>::Propagator, <M as Model<N>>::Scalar, N>;
