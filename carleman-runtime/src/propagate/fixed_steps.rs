//! Fixed steps with no adaptive integrator behind them.

use super::stepping::Stepping;
use super::variational::{SolvesVariational, Variational};
use super::work::Work;
use super::{Propagator, Smoothable};
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{LinearModel, Model, Sensing, System};
use crate::ode::Interval;
use crate::scalar::Real;

/// The method `P` in equal steps that are never redone in shorter ones, so that a program links no
/// adaptive integrator. [`Ekf`](crate::Ekf), [`Carleman`](crate::Carleman) and
/// [`Midpoint`](crate::Midpoint) give one from `fixed_steps_only`.
///
/// While the steps pass their checks, the results are those of `fixed_steps`, bit for bit. Steps that
/// are unstable give [`Error::Unstable`], once `Carleman` has tried its lower degrees. Steps in which
/// the belief of a `Carleman` crosses a kink give [`Fallback::Doubtful`](crate::Fallback::Doubtful).
///
/// ```
/// use carleman_runtime::{Error, prelude::*};
///
/// struct Decay;
///
/// #[sde_model]
/// impl Decay {
///     fn drift(&self, [x]: [f32; 1]) -> [f32; 1] { [-x] }
/// }
///
/// let prior = Gaussian::new([1.0], [[1.0]])?;
/// let mut filter = Filter::new(Decay, Ekf::new().fixed_steps_only(4), 0.0, prior);
/// filter.predict_to(1.0)?;
/// assert_eq!(filter.predict_to(100.0), Err(Error::Unstable));
/// # Ok::<(), Error>(())
/// ```
#[doc(alias = "flash", alias = "code size")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedSteps<P>(pub(super) P);

/// A propagator that redoes failed fixed steps by the adaptive integrator, and can do without it.
pub trait Refining<M: Model<N>, const N: usize>: Propagator<M, N> {
    /// [`Propagator::predict`], which reaches the adaptive integrator only if `ADAPTS`.
    fn predict_refining<S: Real, const ADAPTS: bool>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error>;
}

/// All but the prediction is that of `P`.
impl<M: Model<N>, P: Refining<M, N>, const N: usize> Propagator<M, N> for FixedSteps<P> {
    type Moments = P::Moments;
    type Covariance<S: Real> = P::Covariance<S>;
    const SENSOR_DEGREE: usize = P::SENSOR_DEGREE;
    const HAS_SECOND_ORDER_MEAN: bool = P::HAS_SECOND_ORDER_MEAN;
    const MAY_BE_QUADRATIC: bool = P::MAY_BE_QUADRATIC;
    const HAS_AUXILIARY: bool = P::HAS_AUXILIARY;

    #[inline(always)]
    fn stepping(&self) -> &Stepping {
        self.0.stepping()
    }

    fn with_stepping(&self, stepping: Stepping) -> Self {
        Self(self.0.with_stepping(stepping))
    }

    #[inline(always)]
    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        self.0.predict_refining::<S, false>(system, belief, interval, variational)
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
        self.0.linearize(system, time, belief)
    }

    #[inline(always)]
    fn cumulants<S: Real, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        belief: &Belief<S, Self::Moments>,
    ) -> Option<Vector<S, M::Cumulants>>
    where
        M: Sensing<ID, Y>,
    {
        self.0.cumulants(system, time, belief)
    }

    #[inline(always)]
    fn sensor_operations<const ID: usize, const Y: usize>(&self) -> usize
    where
        M: Sensing<ID, Y>,
    {
        self.0.sensor_operations::<ID, Y>()
    }

    #[inline(always)]
    fn on_new_inputs<S: Real>(belief: &mut Belief<S, Self::Moments>) {
        P::on_new_inputs(belief);
    }
}

impl<P: Smoothable> SolvesVariational for FixedSteps<P> {}

#[diagnostic::do_not_recommend]
impl<P: Smoothable> Smoothable for FixedSteps<P> {}
