//! The Gaussian filter (Särkkä, *Bayesian Filtering and Smoothing*, 2013, chapter 6): one mean and
//! one covariance, and between samples whatever higher cumulants its propagator carries.
//!
//! A rotation is held as in the error-state Kalman filter (Solà, 2017): a nominal quaternion, and a
//! small error in the mean. Each call ends by injecting that error and resetting the covariance.
//!
//! All is generic over the number, so that a fit differentiates the very filter that ships.

mod predict;
mod sparse_transition;
mod transition;
mod update;

use core::fmt;
use core::hint::cold_path;

use num_traits::{Float as _, Zero};

#[cfg(feature = "fit")]
pub(crate) use transition::Untruncated;
pub(crate) use transition::{Metered, Unmetered};

use super::bounds::Bounds;
use super::{Estimator, EstimatorState};
use crate::covariance::{Belief, Covariance, Margin, MarginChange, Rounding, update_rounding};
use crate::distribution::{Estimate, Gaussian};
use crate::error::{Error, Setting};
use crate::likelihood::Sample;
use crate::linalg::{Compensated, Len, Size, Square, Vector, rolled, symmetric, unrolled};
use crate::manifold::{Nominal, Reset};
use crate::model::{Model, Role, Sensing, System, check, scalar_of};
use crate::ode::Interval;
use crate::propagate::{
    Bilinear, Carleman, Ekf, FixedSteps, LocalLinear, MeanState, Midpoint, Propagator,
    StateTransition, Ud, Variational, Work,
};
use crate::scalar::{Number, Real};
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::{Fallback, Warnings};

/// A Gaussian belief at one time, and the log-likelihood of the samples behind it.
pub struct GaussianState<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> {
    pub(crate) time: f64,
    pub(crate) belief: Belief<S, P::Moments>,
    pub(crate) nominal: Nominal<S, M::Quaternions>,
    pub(crate) log_likelihood: Compensated<S, Len<1>>,
    pub(crate) rounding: Rounding<S, N>,
    /// Whatever changes the covariance must tell this, or call `forget_margin`.
    margin: Margin<S::Float, M::MarginRoom>,
}

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> GaussianState<M, P, S, N> {
    const KEEPS_MARGIN: bool =
        M::MarginRoom::LEN > 0 && !S::HAS_DERIVATIVES && P::Covariance::<S>::IS_TRIANGLE;

    /// Starts from `prior`, whose mean is `mean`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(
        time: f64,
        mut mean: Vector<S, Len<N>>,
        prior: &Gaussian<M::Scalar, N>,
    ) -> Self {
        let mut nominal = Nominal::extract(M::__LAYOUT, &mut mean);
        // The first call reports this.
        if !prior.suits(M::__LAYOUT) {
            nominal = Nominal::new(&Vector::<S, M::Quaternions>::filled(S::constant(f64::NAN)));
        }
        let given = prior.square();
        let covariance = Square::from_fn(|i, j| S::lift(scalar_of(given.at(i, j))));
        let mut state = Self {
            time,
            belief: Belief::new(&mean, P::Covariance::<S>::from_matrix(&covariance).slots()),
            nominal,
            log_likelihood: Compensated::new(Vector::zeros()),
            rounding: Rounding::new(),
            margin: Margin::new(),
        };
        if const { Self::KEEPS_MARGIN } {
            state.margin.establish::<N>(S::plain(state.belief.slots::<N>()).unwrap_or_default());
        }
        state
    }

    /// The mean as users see it.
    #[inline(always)]
    pub(crate) fn mean(&self) -> Vector<S::Float, Len<N>> {
        M::__LAYOUT.to_total_state(self.belief.mean().values(), &self.nominal.values().values())
    }

    /// The mean as it is kept.
    #[inline(always)]
    pub(crate) fn mean_state(&self) -> MeanState<S, M::Quaternions, N> {
        MeanState { mean: self.belief.compensated_mean(), nominal: self.nominal }
    }

    /// A working copy.
    #[inline(always)]
    pub(crate) fn covariance(&self) -> P::Covariance<S> {
        self.belief.load()
    }

    #[inline(always)]
    fn variances(&self) -> Vector<S, Len<N>> {
        P::Covariance::<S>::variances_in(self.belief.slots::<N>())
    }

    #[inline(always)]
    pub(crate) fn covariance_matrix(&self) -> Square<S, Len<N>> {
        self.covariance().matrix()
    }

    pub(crate) fn covariance_between(&self, i: usize, j: usize) -> S {
        P::Covariance::<S>::entry_in(self.belief.slots::<N>(), i, j)
    }

    #[inline(always)]
    pub(crate) fn log_likelihood(&self) -> S {
        self.log_likelihood.values.at(0)
    }

    pub(crate) fn estimate(&self) -> Estimate<S::Float, N> {
        let state = Gaussian::trusted(self.mean(), self.covariance_matrix().values());
        Estimate::new(self.time, state.laid_out(M::__LAYOUT))
    }

    /// Replaces the covariance by one that differs only by an error of computation.
    pub(crate) fn refine_covariance(&mut self, covariance: &Square<S, Len<N>>) {
        self.belief.store::<N>(P::Covariance::<S>::from_matrix(covariance).slots());
        self.forget_margin();
    }

    /// The system whose kernels see this state's nominal rotations.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn nominal_system<'a>(
        &self,
        system: &System<'a, M, S>,
    ) -> Result<System<'a, M, S>, Error> {
        if self.has_valid_rotations() {
            Ok(system.with_nominal(self.nominal.values()))
        } else {
            Err(Error::Setting(Setting::Rotations))
        }
    }

    /// Whether the prior had its rotations where the model's are.
    #[inline(always)]
    pub(crate) fn has_valid_rotations(&self) -> bool {
        self.nominal.values().is_finite()
    }

    /// The system for the sensor or the transition `ID`, whose outputs are errors about the rotations
    /// that it gives at the mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn system_for<'a, const ID: usize, const Y: usize>(
        &self,
        system: &System<'a, M, S>,
    ) -> Result<System<'a, M, S>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let moments = &self.belief.moments.values;
        let system =
            self.nominal_system(system)?.with_output_nominal::<ID, N, Y>(self.time, moments);
        check::in_debug(&system, Role::Sensor(ID), self.time, moments)?;
        Ok(system)
    }

    /// Error injection and reset: moves each rotation's error out of `mean` into the nominal state that
    /// is returned, and carries `covariance` with it. Then checks the covariance.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn inject_and_check(
        &self,
        kind: Reset,
        mean: &mut Compensated<S, Len<N>>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Injected<S, M::Quaternions>, Error> {
        let (layout, mut nominal) = (M::__LAYOUT, self.nominal);
        layout.reset_blocks(
            kind,
            &mean.values,
            #[inline(always)]
            |first, block| covariance.reset(first, block),
        );
        nominal.inject_error(layout, mean);
        if !nominal.values().is_finite() {
            return Err(Error::Diverged);
        }
        let change = covariance.margin_change();
        if self.margin.survives(&change) {
            return Ok(Injected { nominal, change, warnings: Warnings::NONE });
        }
        let variance = |i| P::Covariance::<S>::variance_in(self.belief.slots::<N>(), i);
        let allowance = |i| update_rounding::<S, N>(layout.mixed_variance(variance, i));
        Ok(Injected { nominal, change, warnings: covariance.repair(allowance)? })
    }

    /// Injects the errors that a prediction or a transition has left. What the propagator carries
    /// beyond the covariance does not follow a rotation, and starts again.
    fn inject_error(
        &mut self,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Warnings, Error> {
        if const { M::__LAYOUT.spatial == 0 } {
            self.nominal.inject_error(M::__LAYOUT, &mut self.belief.moments);
            return Ok(Warnings::NONE);
        }
        let (mut mean, mut covariance) = (self.belief.compensated_mean(), self.covariance());
        let errors = mean.values;
        variational.compose(|| StateTransition {
            matrix: M::__LAYOUT.reset_jacobian(Reset::Distribution, &errors),
            noise: Square::zeros(),
        });
        let Injected { nominal, change, warnings } = self
            .inject_and_check(Reset::Distribution, &mut mean, &mut covariance)
            .or(Err(Error::Diverged))?;
        self.nominal = nominal;
        self.belief.set_mean(&mean);
        covariance.store(self.belief.slots_mut::<N>());
        self.belief.truncate::<N>();
        self.margin.follow(&change);
        Ok(warnings)
    }

    /// [`Fallback::Imprecise`] if a standard deviation is below the last digit of its mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn resolution_warnings(&self) -> Warnings {
        let (slots, mut is_unresolved) = (self.belief.slots::<N>(), false);
        let digit = |i| (self.belief.moments.values.at(i).value() * S::Float::epsilon()).powi(2);
        // The diagonal slot of any form is at most the variance.
        unrolled::<N>(
            #[inline(always)]
            |i| is_unresolved |= symmetric::entry(slots, i, i).value() < digit(i),
        );
        let is_below = |i| {
            let variance = P::Covariance::<S>::variance_in(slots, i).value();
            variance > S::Float::zero() && variance < digit(i)
        };
        if is_unresolved {
            cold_path();
            return Fallback::Imprecise.when(rolled::<N>().any(is_below));
        }
        Warnings::NONE
    }

    /// The moments of a wide error say little of its rotation. The EKF claims nothing.
    fn rotation_warnings(&self) -> Warnings {
        let limit = S::Float::constant(tuning::WIDE_ROTATION_VARIANCE);
        let is_wide =
            |first| self.variances().iter().skip(first).take(3).any(|own| own.value() > limit);
        Fallback::Doubtful.when(P::SENSOR_DEGREE > 1 && M::__LAYOUT.rotations().any(is_wide))
    }

    /// Drops the higher moments, and the rounding errors kept for a covariance that has been replaced.
    #[inline(always)]
    fn restart_from(&mut self, mean: &Compensated<S, Len<N>>) {
        // Only a drift leaves such errors, and it also makes the margin forgotten.
        if const { !M::__IS_STATIC } && !self.margin.is_followed() {
            self.belief.moments.carry.fill(S::Carry::default());
        }
        self.belief.set_mean(mean);
        self.belief.truncate::<N>();
    }

    #[inline(always)]
    pub(super) fn forget_margin(&mut self) {
        self.margin.forget();
    }
}

/// The nominal state after an injection, and how the covariance has fared.
struct Injected<S: Real, R: Size> {
    nominal: Nominal<S, R>,
    change: MarginChange<S::Float>,
    warnings: Warnings,
}

/// The propagators, each of which is an estimator with one Gaussian. A blanket impl over
/// [`Propagator`] alone would overlap with those of the other estimators.
pub trait GaussianFilter {}

impl GaussianFilter for Ekf {}
impl GaussianFilter for Midpoint {}
impl<P> GaussianFilter for FixedSteps<P> {}
impl<P> GaussianFilter for Ud<P> {}
impl<const D: usize> GaussianFilter for Carleman<D> {}
impl<const D: usize> GaussianFilter for Bilinear<D> {}
impl<const BETA: usize> GaussianFilter for LocalLinear<BETA> {}

/// `Ekf`, `Carleman` and the other propagators come here, and go on to the methods of [`GaussianState`].
impl<M: Model<N>, P: Propagator<M, N> + GaussianFilter, const N: usize> Estimator<M, N> for P {
    type Propagator = Self;
    type Ensemble = ();

    const NO_MEMBERS: () = ();

    #[inline(always)]
    fn __propagator(&self) -> &Self {
        self
    }

    #[inline(always)]
    fn __predict(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        state.gaussian.predict(self, system, interval, end, &mut ())
    }

    #[inline(always)]
    fn __update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        state.gaussian.update::<ID, Y, GAUSSIAN>(self, system, bounds, sample, &mut [])
    }

    #[inline(always)]
    fn __transition<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        state.gaussian.transition::<ID, (), Unmetered>(self, system, &mut ())
    }
}

// Derived impls would ask the same of the model.
impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> Copy for GaussianState<M, P, S, N> {}

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> Clone
    for GaussianState<M, P, S, N>
{
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model<N>, P: Propagator<M, N>, S: Real, const N: usize> fmt::Debug
    for GaussianState<M, P, S, N>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Tests compare this before and after an error, so it shows all that a later call can read.
        let Self { time, belief, nominal, log_likelihood, rounding, margin } = self;
        f.debug_tuple("GaussianState")
            .field(time)
            .field(belief)
            .field(nominal)
            .field(log_likelihood)
            .field(rounding)
            .field(margin)
            .finish()
    }
}
