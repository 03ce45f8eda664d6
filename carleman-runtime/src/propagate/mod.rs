//! Prediction: moving the moments of one mode from one time to the next.
//!
//! `ekf`, `midpoint`, `carleman`, `local_linear` and `bilinear` are the published methods. Each
//! implements [`Propagator`]. The other modules are what they share.

mod absolute_tolerances;
mod bilinear;
mod carleman;
mod closure_error;
mod ekf;
mod fallback;
mod fixed_steps;
mod integrator;
mod last_resort;
mod local_linear;
mod mean;
mod midpoint;
mod moment_equations;
mod state_events;
mod stepping;
pub(crate) mod stiffness;
pub(crate) mod time_events;
mod transition;
mod ud;
mod variational;
pub(crate) mod wide;
mod work;

pub use bilinear::Bilinear;
pub use carleman::Carleman;
pub(crate) use closure_error::ClosureCheck;
pub use ekf::Ekf;
pub(crate) use fallback::at_lower_degree;
pub use fixed_steps::FixedSteps;
pub(crate) use last_resort::LastResort;
pub use local_linear::LocalLinear;
pub(crate) use mean::{Increments, MeanState};
pub use midpoint::Midpoint;
pub(crate) use transition::{Map, Mapped};
pub use ud::Ud;

pub(crate) use integrator::Integrator;
pub(crate) use moment_equations::MomentEquations;
pub(crate) use stepping::Stepping;
pub(crate) use variational::{SolvesVariational, StateTransition, Variational};
pub(crate) use work::Work;

use core::fmt::Debug;

use crate::covariance::{Belief, Covariance};
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::model::{LinearModel, Model, Sensing, System, operations};
use crate::ode::Interval;
use crate::scalar::Real;

/// A method that moves the moments of one mode over an interval, and linearizes a sensor or a
/// transition under them. It is sealed: users cannot name it.
///
/// To add one, write a file here with a settings type that has a field `stepping`, and implement
/// the two types, `stepping_items!()` and [`Self::predict`]. By default it sees sensors as an EKF.
/// Then give it a [`Method`](crate::Method), as the others have. A method that is an ODE for the
/// moments implements `MomentOde`, and leaves the steps to an [`Integrator`].
pub trait Propagator<M: Model<N>, const N: usize>: Copy + Debug {
    /// How many moments it carries. The mean and the covariance come first, in the kernels' order.
    type Moments: Size;

    /// The form in which it keeps the covariance.
    type Covariance<S: Real>: Covariance<S, N>;

    /// How it divides an interval.
    fn stepping(&self) -> &Stepping;

    /// The same method, dividing it in another way.
    fn with_stepping(&self, stepping: Stepping) -> Self;

    /// Moves `belief` over an interval that holds no time event, and `variational` too if the method
    /// is [`Smoothable`]. An error leaves both untouched.
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error>;

    /// The linear model of a sensor or a transition under `belief`; by default, its tangent at the mean.
    #[inline(always)]
    fn linearize<S: Real, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        belief: &Belief<S, Self::Moments>,
    ) -> LinearModel<S, N, Y>
    where
        M: Sensing<ID, Y>,
    {
        LinearModel::expand::<M, ID, 1>(system, time, &belief.moments.values)
    }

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

    /// Those of the kernels behind [`Self::linearize`] and [`Self::cumulants`].
    #[inline(always)]
    fn sensor_operations<const ID: usize, const Y: usize>(&self) -> usize
    where
        M: Sensing<ID, Y>,
    {
        operations::of_expansion::<M, ID, Y, 1>()
    }

    /// Drops what it carries of the model's functions, which may just have jumped.
    #[inline(always)]
    fn on_new_inputs<S: Real>(_belief: &mut Belief<S, Self::Moments>) {}

    /// The degree of the moments that [`Self::linearize`] reads, from which a failure falls back.
    const SENSOR_DEGREE: usize = 1;

    /// Whether its predicted mean has the terms of second order in the spread.
    const HAS_SECOND_ORDER_MEAN: bool = false;

    /// Whether [`Self::cumulants`] can give any.
    const MAY_BE_QUADRATIC: bool = false;

    /// Whether its belief ends with the [`AuxiliaryMoments`](wide::AuxiliaryMoments) of a wide one.
    const HAS_AUXILIARY: bool = false;

    /// Roughly those of one of its fixed steps, if such a step is stable at any length.
    const STABLE_STEP_OPERATIONS: Option<usize> = None;
}

/// A method that a [`Smoother`](crate::Smoother) can use: [`Carleman`], [`Ekf`] or
/// [`LocalLinear`]. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot smooth",
    note = "use `Carleman`, `Ekf` or `LocalLinear`"
)]
pub trait Smoothable: SolvesVariational {}
