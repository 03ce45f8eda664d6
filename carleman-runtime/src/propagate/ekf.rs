//! The continuous-discrete extended Kalman filter (Jazwinski, 1970).
//!
//! Between samples, m′ = f(m) and P′ = F P + P Fᵀ + Γ(m), where F is the Jacobian of the drift f at
//! the mean, and Γ is the diffusion times its transpose.

use super::fixed_steps::{FixedSteps, Refining};
use super::integrator::Integrator;
use super::moment_equations::MomentEquations;
use super::stepping::{Stepping, adaptive_builders, fixed_builder, stepping_items};
use super::variational::{SolvesVariational, Variational};
use super::work::Work;
use super::{Propagator, Smoothable};
use crate::covariance::{Belief, Packed};
use crate::error::Error;
use crate::model::{Model, Stored, System};
use crate::ode::Interval;
use crate::scalar::Real;

/// The extended Kalman filter: drift, noise and sensors are linearized at the mean.
///
/// It is the cheapest method, and enough when the model is nearly linear across the spread of the
/// state. A count, a heavy-tailed sample or an interval is taken by quadrature, as in every method.
///
/// A noise that depends on the state is taken at the mean, as in the textbook. So the size of a residual
/// tells it nothing, and it cannot follow a volatility. [`Carleman`](crate::Carleman) can.
///
/// ```
/// use carleman_runtime::Ekf;
///
/// let adaptive = Ekf::new().tolerance(1e-6, 0.0);
/// let constant_cost = Ekf::new().fixed_steps(4);
/// ```
#[doc(alias = "extended Kalman filter", alias = "CD-EKF", alias = "Jacobian")]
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

    /// As [`Self::fixed_steps`], but the adaptive integrator is left out of the program. See
    /// [`FixedSteps`].
    #[must_use]
    pub const fn fixed_steps_only(self, steps: usize) -> FixedSteps<Self> {
        FixedSteps(self.fixed_steps(steps))
    }
}

impl Default for Ekf {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Model<N>, const N: usize> Propagator<M, N> for Ekf {
    type Moments = Stored<M, 1>;
    type Covariance<S: Real> = Packed<S, M::Triangle, N>;

    stepping_items!();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        Refining::<M, N>::predict_refining::<S, true>(self, system, belief, interval, variational)
    }
}

impl<M: Model<N>, const N: usize> Refining<M, N> for Ekf {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_refining<S: Real, const ADAPTS: bool>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let mut integrator = Integrator::<_, ADAPTS>::new(&self.stepping, interval)?;
        let equations = || MomentEquations::<M, S, 1, N>::new(system);
        let warnings = integrator.propagate(equations, belief, variational)?;
        Ok(Work::new(integrator.budget, warnings))
    }
}

impl SolvesVariational for Ekf {}
impl Smoothable for Ekf {}
