//! The continuous-discrete extended Kalman filter.

use super::stepping::{Stepping, adaptive_builders, fixed_builder, stepping_items};
use super::variational::{Carries, Variational};
use super::work::Work;
use super::{Propagator, Smoothable, closure};
use crate::covariance::Belief;
use crate::error::Error;
use crate::model::{LinearModel, Model, Sensing, Stored, System};
use crate::ode::Interval;
use crate::scalar::Real;

/// The extended Kalman filter: drift, noise and sensors are linearised at the mean.
///
/// It is the cheapest method, and enough when the model is nearly linear across the spread of the
/// state.
///
/// ```
/// use carleman_runtime::Ekf;
///
/// let adaptive = Ekf::new().tolerance(1e-6, 0.0);
/// let constant_cost = Ekf::new().fixed_steps(4);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ekf {
    pub(crate) stepping: Stepping,
}

impl Ekf {
    /// With adaptive steps.
    pub const fn new() -> Self {
        Self { stepping: Stepping::ADAPTIVE }
    }

    adaptive_builders! {
        /// The default is 1e-8 relative in `f64` and 1e-5 in `f32`.
    }
    fixed_builder!();
}

impl Default for Ekf {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Model<N>, const N: usize> Propagator<M, N> for Ekf {
    type Moments = Stored<M, 1>;
    const SENSOR_DEGREE: usize = 1;

    stepping_items!();

    #[inline(always)]
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        closure::predict::<M, S, 1, N>(&self.stepping, system, belief, interval, variational)
    }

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
}

impl Carries for Ekf {}
impl Smoothable for Ekf {}
