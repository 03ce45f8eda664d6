//! The extended Kalman filter with its covariance in UD form (Bierman, 1977).
//!
//! Over an interval, the variational equations give Φ and Q, and then P ← Φ P Φᵀ + Q on the factors.

use num_traits::Zero;

use super::stepping::Stepping;
use super::transition::is_walk;
use super::variational::{StateTransition, Variational};
use super::work::Work;
use super::{Ekf, FixedSteps, Propagator};
use crate::covariance::{Belief, Covariance, UdFactors, representable_noise};
use crate::error::Error;
use crate::linalg::{Len, Square, packed, rolled};
use crate::model::{Model, System};
use crate::ode::Interval;
use crate::scalar::Real;
use crate::warnings::Fallback;

/// The extended Kalman filter `P`, with its covariance kept as the factors U D Uᵀ. [`Ekf::ud`] gives one.
///
/// The factors hold twice the digits of the covariance. So in `f32` a prior variance may be 1e12 times a
/// sensor's, where the plain form reports [`Fallback::Imprecise`](crate::Fallback::Imprecise) from about
/// 1e4. A transition costs several times as much as in the plain form.
///
/// A count, a heavy-tailed sample or an interval is taken on the covariance itself, with the plain form's
/// precision. This method cannot smooth, and takes no budget.
///
/// ```
/// use carleman_runtime::prelude::*;
///
/// struct Altimeter;
///
/// #[sde_model]
/// impl Altimeter {
///     fn drift(&self, _: [f32; 2]) -> [f32; 2] { [0.0; 2] }
///     fn observe(&self, [height, offset]: [f32; 2]) -> f32 { height + offset }
///     fn observe_noise(&self) -> f32 { 1e-4 }
/// }
///
/// let prior = Gaussian::from_deviations([0.0; 2], [1e4; 2])?;
/// let mut filter = Filter::new(Altimeter, Ekf::new().ud(), 0.0, prior);
/// filter.correct(1.0)?;
/// let second = filter.correct(1.0)?;
/// assert!((second.covariance[0] - 2e-4).abs() < 1e-8 && second.fallback.is_none());
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("UDU", "Bierman", "Thornton", "square root filter", "factored"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ud<P = Ekf>(P);

impl Ekf {
    /// Keeps the covariance in UD form. Give it after the other settings. See [`Ud`].
    #[must_use]
    pub const fn ud(self) -> Ud<Self> {
        Ud(self)
    }
}

impl FixedSteps<Ekf> {
    /// As [`Ekf::ud`].
    #[must_use]
    pub const fn ud(self) -> Ud<Self> {
        Ud(self)
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Propagator<M, N> for Ud<P> {
    type Moments = P::Moments;
    type Covariance<S: Real> = UdFactors<S, M::Triangle, N>;

    #[inline(always)]
    fn stepping(&self) -> &Stepping {
        self.0.stepping()
    }

    fn with_stepping(&self, stepping: Stepping) -> Self {
        Self(self.0.with_stepping(stepping))
    }

    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        _: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let mut factors: Self::Covariance<S> = belief.load();
        // The variances only set the integrator's tolerances.
        let (mut plain, variances) = (*belief, factors.variances());
        let diagonal = |i, j| if i == j { variances.at(i) } else { S::zeroed() };
        let scales = P::Covariance::<S>::from_matrix(&Square::<S, Len<N>>::from_fn(diagonal));
        plain.restart(&belief.compensated_mean::<N>(), scales.slots());
        let mut linear = StateTransition::identity();
        let work = self.0.predict(system, &mut plain, interval, &mut linear)?;

        let (StateTransition { matrix, mut noise }, mut carry) = (linear, belief.moments.carry);
        for i in rolled::<N>().filter(|i| is_walk(&matrix, &linear.noise, *i)) {
            let place = N + packed(i, i);
            if let Some(own) = carry.get_mut(place) {
                noise.set(
                    i,
                    i,
                    representable_noise(belief.moments.values.at(place), noise.at(i, i), own),
                );
            }
        }
        factors.propagate(&matrix, &noise);
        factors.repair(|_| Zero::zero())?;
        (belief.moments.carry, belief.step) = (carry, plain.step);
        belief.set_mean(&plain.compensated_mean::<N>());
        belief.store::<N>(factors.slots());
        // The repair of the stand-in covariance says nothing of the factors.
        Ok(Work { warnings: work.warnings.without(Fallback::Widened), ..work })
    }
}
