//! The measurement update: from a Gaussian prior and a sample to the posterior and the evidence.
//!
//! The Kalman update, iterated posterior linearization, the quadratic update and moment matching by
//! quadrature each implement [`Updater`], and `choice.rs` chooses among them. To add one, write such a
//! file and give it a row there. `masreliez.rs` stands in for moment matching when a call cannot
//! pay for it. `varying_noise.rs`, `wrapped.rs` and `schmidt.rs` follow another update, for a noise that
//! depends on the state, for angles and for consider states. The other files here are parts of those four.

mod choice;
mod heading;
mod innovation;
mod iterated;
mod kalman;
mod masreliez;
mod multimodality;
mod observations;
mod posterior_moments;
mod problem;
mod progressive;
mod quadratic;
mod quadrature;
pub(crate) mod regression;
mod schmidt;
mod tilted;
mod varying_noise;
mod wrapped;

pub use innovation::{Innovation, autocorrelation};
pub(crate) use masreliez::ScoreUpdate;
pub(crate) use observations::Observations;
pub(crate) use problem::Problem;
pub(crate) use wrapped::may_have_wrapped;

use crate::covariance::ErrorChange;
use crate::error::Error;
use crate::linalg::{Len, Square, Vector};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::Real;

/// One way to update a Gaussian. A value holds what it needs beside the [`Problem`], and keeps
/// whatever it finds beside the [`Update`].
trait Updater<S: Real, const N: usize, const Y: usize> {
    /// Turns `covariance` from the prior's into the posterior's, in place because it may be large. After
    /// an error it is of no use.
    fn update<M: Model<N> + Sensing<ID, Y>, P: Propagator<M, N>, const ID: usize>(
        &mut self,
        problem: &Problem<'_, M, P, S, ID, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error>;
}

/// The rest of an updater's result, not yet checked or stored.
#[derive(Clone, Copy)]
pub(crate) struct Update<S: Real, const N: usize, const Y: usize> {
    /// The posterior mean less the prior's. A rotation in space is there as a rotation vector, and has its
    /// covariance in the frame of the prior's body.
    pub(crate) shift: Vector<S, Len<N>>,
    /// The evidence ln p(y) and the NIS, with the derivatives that `innovation` lacks.
    pub(crate) log_likelihood: S,
    nis: S,
    pub(crate) error: ErrorChange<S::Float>,
    pub(crate) innovation: Innovation<S::Float, Y>,
}

/// A Gaussian whose mean is taken from the prior's, with rotations as in [`Update::shift`].
#[derive(Clone, Copy)]
pub(crate) struct RelativeGaussian<S: Real, const N: usize> {
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
}

impl<S: Real, const N: usize> RelativeGaussian<S, N> {
    fn towards(&self, other: &Self, share: S) -> Self {
        Self {
            shift: self.shift.towards(&other.shift, share),
            covariance: self.covariance.towards(&other.covariance, share),
        }
    }
}
