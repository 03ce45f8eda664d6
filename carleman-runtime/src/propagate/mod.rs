//! The ways to carry one peak from one time to the next. One file or folder is one method.

pub(crate) mod attempt;

mod absolute_tolerances;
mod bilinear;
mod carleman;
mod closure;
mod ekf;
pub(crate) mod integrator;
mod local_linear;
mod midpoint;
mod moment_equations;
mod state_events;
mod stepping;
pub(crate) mod stiffness;
pub(crate) mod time_events;
mod variational;
pub(crate) mod wide;
mod work;

pub(crate) use attempt::is_breakdown;
pub use bilinear::Bilinear;
pub use carleman::Carleman;
pub use ekf::Ekf;
pub(crate) use integrator::Integrator;
pub use local_linear::LocalLinear;
pub use midpoint::Midpoint;
pub(crate) use moment_equations::{Approximation, MomentEquations};
pub(crate) use variational::{StateTransition, Variational};

pub(crate) use stepping::Stepping;
pub(crate) use work::Work;

use core::fmt::Debug;

use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::model::{LinearModel, Model, Sensing, System};
use crate::ode::Interval;
use crate::scalar::Real;

/// How one peak is predicted, and how it sees a sensor.
pub trait Propagator<M: Model<N>, const N: usize>: Copy + Debug {
    /// How many moments it carries.
    type Moments: Size;

    /// How it divides an interval.
    fn stepping(&self) -> &Stepping;

    /// The same method, dividing it in another way.
    fn with_stepping(&self, stepping: Stepping) -> Self;

    /// Moves `belief` over the interval, or leaves it untouched on an error.
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error>;

    /// The linear model of a sensor under `belief`.
    fn linearize<S: Real, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        belief: &Belief<S, Self::Moments>,
    ) -> LinearModel<S, N, Y>
    where
        M: Sensing<ID, Y>;

    /// The sensor's higher cumulants, if the method corrects with the squared residual too.
    #[inline(always)]
    fn cumulants<S: Real, const ID: usize, const Y: usize>(
        &self,
        _system: &System<'_, M, S>,
        _time: f64,
        _belief: &Belief<S, Self::Moments>,
    ) -> Option<Vector<S, M::Cumulants>>
    where
        M: Sensing<ID, Y>,
    {
        None
    }

    /// Drops what it carries of the model's functions, which may just have jumped.
    #[inline(always)]
    fn on_new_inputs<S: Real>(_belief: &mut Belief<S, Self::Moments>) {}

    /// The degree of the moments that [`Self::linearize`] reads, from which a failure falls back.
    const SENSOR_DEGREE: usize;

    /// Whether [`Self::cumulants`] can give any.
    const MAY_BE_QUADRATIC: bool = false;

    /// Whether its belief ends with the residues of a wide one.
    const HAS_AUXILIARY: bool = false;
}

/// A method that a [`Smoother`](crate::Smoother) can use: [`Carleman`], [`Ekf`] or
/// [`LocalLinear`]. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot smooth",
    note = "use `Carleman`, `Ekf` or `LocalLinear`"
)]
pub trait Smoothable: variational::Carries {}
