//! Moment equations with cumulant-neglect closure (Wu and Lin, 1984), about a moving mean.
//!
//! Itô's formula gives d E\[φ\]/dt = E\[f · ∇φ + ½ Γ : ∇²φ\] for each monomial φ of x − m. With Taylor
//! polynomials for f and Γ, these are Carleman's linear equations for the moments. Setting the
//! cumulants above degree D to zero closes them. The macro derives the result.

use super::fallback::{is_recoverable, recover};
use super::fixed_steps::{FixedSteps, Refining};
use super::integrator::Integrator;
use super::moment_equations::MomentEquations;
use super::stepping::{Stepping, adaptive_builders, fixed_builder, stepping_items};
use super::variational::{SolvesVariational, Variational};
use super::wide::WidthMonitor;
use super::work::Work;
use super::{Propagator, Smoothable};
use crate::covariance::{Belief, Packed};
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{Closure, LinearModel, Model, Sensing, Stored, System, Width, has, operations};
use crate::ode::Interval;
use crate::scalar::Real;
use crate::warnings::Fallback;

/// Carries the cumulants of the state up to degree `D`, which is at most the model's `degree`.
///
/// In the literature this is a cumulant-neglect closure. Degree 2 is the Gaussian filter that unscented and cubature filters approximate. Degree 3 adds
/// the skew and degree 4 the kurtosis. The higher cumulants last across predictions, and restart
/// from zero after a correction. An interval on which they make the covariance indefinite is
/// redone at degree 2 and then as an EKF, which [`Filter::fallback`](crate::Filter::fallback)
/// reports.
///
/// A belief that is wide beside the nonlinearity of the model, or reaches a kink, gets its moments in
/// closed form or by quadrature. One that a single mode cannot describe is
/// [`Fallback::Doubtful`]. With adaptive steps, a prediction in which the nonlinearity shows is also
/// compared with sample paths of the model, and is in doubt if they disagree.
///
/// ```
/// use carleman_runtime::Carleman;
///
/// let most_accurate = Carleman::<4>::new().quadratic();
/// let constant_cost = Carleman::<3>::new().fixed_steps(8);
/// ```
#[doc(alias = "moment closure", alias = "cumulant", alias = "second-order filter")]
#[doc(alias = "Gaussian filter", alias = "assumed density")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Carleman<const D: usize> {
    pub(crate) stepping: Stepping,
    quadratic: bool,
}

impl<const D: usize> Carleman<D> {
    /// With adaptive steps and the linear correction.
    pub const fn new() -> Self {
        const { assert!(D >= 2, "`Carleman` starts at degree 2; below that, use `Ekf`") };
        Self { stepping: Stepping::ADAPTIVE, quadratic: false }
    }

    /// Corrects with the squared residual too, which a skewed belief makes informative.
    ///
    /// A residual far out, or cumulants that no distribution has, get the linear correction and
    /// [`Fallback::Linear`].
    #[must_use]
    pub const fn quadratic(mut self) -> Self {
        const { assert!(D >= 4, "the quadratic correction needs `Carleman::<4>` or higher") };
        self.quadratic = true;
        self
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

impl<const D: usize> Default for Carleman<D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Model<N> + Closure<D>, const D: usize, const N: usize> Propagator<M, N> for Carleman<D> {
    type Moments = Stored<M, D>;
    type Covariance<S: Real> = Packed<S, M::Triangle, N>;
    const HAS_AUXILIARY: bool = has::<Width<M, N>>();
    const SENSOR_DEGREE: usize = D;
    const HAS_SECOND_ORDER_MEAN: bool = true;
    const MAY_BE_QUADRATIC: bool = D >= 4;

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
        LinearModel::expand::<M, ID, D>(system, time, &belief.moments.values)
    }

    #[inline(always)]
    fn sensor_operations<const ID: usize, const Y: usize>(&self) -> usize
    where
        M: Sensing<ID, Y>,
    {
        let cumulants = if self.quadratic { operations::of_cumulants::<M, ID, Y, D>() } else { 0 };
        operations::of_expansion::<M, ID, Y, D>() + cumulants
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn cumulants<S: Real, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        belief: &Belief<S, Self::Moments>,
    ) -> Option<Vector<S, M::Cumulants>>
    where
        M: Sensing<ID, Y>,
    {
        self.quadratic.then(|| {
            let mut output = Vector::zeros();
            M::cumulants::<S, D>(&system.at(time), &belief.moments.values, &mut output);
            output
        })
    }
}

impl<M: Model<N> + Closure<D>, const D: usize, const N: usize> Refining<M, N> for Carleman<D> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_refining<S: Real, const ADAPTS: bool>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let mut integrator = Integrator::<_, ADAPTS>::new(&self.stepping, interval)?;
        let has_width = const { has::<Width<M, N>>() };
        let monitor = WidthMonitor::new(
            &system.run::<Width<M, N>>(interval.start, &belief.moments.values).values(),
        );
        let equations = || MomentEquations::<M, S, D, N>::new(system).monitored(&monitor);
        let mut result = Err(Error::Diverged);
        if !has_width || monitor.is_narrow() {
            result = integrator.propagate(equations, belief, variational);
        }
        if result.is_err_and(is_recoverable) {
            let is_wide = has_width && !monitor.is_narrow();
            result = recover::<M, S, D, N, ADAPTS>(
                &mut integrator,
                system,
                belief,
                variational,
                is_wide,
            );
        }
        let warnings = result? | Fallback::Doubtful.when(has_width && belief.is_doubtful);
        Ok(Work::new(integrator.budget, warnings))
    }
}

impl<const D: usize> SolvesVariational for Carleman<D> {}
impl<const D: usize> Smoothable for Carleman<D> {}
