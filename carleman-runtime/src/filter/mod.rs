//! The filter: a model, a method, and what is believed so far.

mod associate;
mod budget;
mod correct;
mod delayed;
mod edit;
mod event;
mod health;
mod history;
mod imm;
mod output;
mod reading;
mod ring;

pub use delayed::{DelayedHorizon, DelayedHorizonOf, HorizonReport};
pub use edit::Edit;
#[cfg(feature = "fit")]
pub(crate) use event::{Event, FilterRecipient, Kind, Recipient};
pub(crate) use health::Health;
pub use health::{Consistency, SensorStatistics, Statistics};
pub use history::{History, HistoryOf};
pub use imm::Imm;

use nalgebra::{SMatrix, SVector};

use crate::distribution::{Components, Estimate, Prior};
use crate::error::{Error, Input, Setting};
use crate::estimator::{
    Bounds, Estimator, EstimatorState, GaussianOf, GaussianState, Mixture, Particles,
};
use crate::linalg::StateSet;
use crate::manifold::{IntoVector, Parts};
use crate::model::{Argument, Closure, HasTransition, Model, Sensing, System, Transition};
use crate::propagate::Propagator;
use crate::warnings::Warnings;

/// How a [`Filter`] holds its belief and moves it: [`Carleman`](crate::Carleman), [`Ekf`](crate::Ekf),
/// [`Midpoint`](crate::Midpoint), [`LocalLinear`](crate::LocalLinear), [`Bilinear`](crate::Bilinear),
/// [`FixedSteps`](crate::FixedSteps), [`Mixture`] or [`Particles`], any of them
/// [`Budgeted`](crate::Budgeted), or [`Ud`](crate::Ud). This trait is sealed.
#[doc(alias = "estimator")]
pub trait Method<M: Model<N>, const N: usize>: Estimator<M, N> {}

impl<M: Model<N>, E: Estimator<M, N>, const N: usize> Method<M, N> for E {}

/// Follows the `N` states of the model `M` through time and samples, by the method `F`.
///
/// After `Ok` all numbers are finite and the covariance is symmetric and positive semidefinite.
/// After `Err` the filter is exactly as it was. No call panics, allocates or loops without bound.
///
/// ```
/// use carleman_runtime::prelude::*;
///
/// struct Well;
///
/// #[sde_model(degree = 4)]
/// impl Well {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [x - x * x * x] }
///     fn diffusion(&self, _: [f64; 1]) -> [f64; 1] { [0.5] }
///     fn observe(&self, x: [f64; 1]) -> [f64; 1] { x }
///     fn observe_noise(&self) -> [[f64; 1]; 1] { [[0.25]] }
/// }
///
/// let prior = Gaussian::new([0.5], [[0.04]])?;
/// let mut filter = Filter::new(Well, Carleman::<4>::new().quadratic(), 0.0, prior);
/// for (time, y) in [(1.0, 1.25), (2.0, 0.93)] {
///     filter.predict_to(time)?;
///     filter.correct([y])?;
/// }
/// assert!((filter.mean()[0] - 1.0).abs() < 0.2);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("Kalman filter", "continuous-discrete", "state estimation"))]
#[derive(Clone, Debug)]
pub struct Filter<M: Model<N>, F: Method<M, N>, const N: usize> {
    pub(crate) model: M,
    pub(crate) method: F,
    pub(crate) bounds: Option<Bounds<M::Scalar, N>>,
    pub(crate) considered: StateSet,
    pub(crate) gaussian: GaussianOf<M, F, N>,
    pub(crate) ensemble: F::Ensemble,
    pub(crate) health: Health<M::Scalar, M::SensorCount>,
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Starts from `prior` at `time`. The first call that uses a bad time, parameter or setting
    /// reports it.
    pub fn new<P: Prior<M::Scalar, N>>(model: M, method: F, time: f64, prior: P) -> Self {
        if const { P::__IS_SEVERAL } {
            return Self::from_components(model, method, time, &prior);
        }
        let prior = prior.gaussian(M::__LAYOUT);
        let gaussian = GaussianState::new(time, prior.centre(), &prior);
        Self {
            model,
            method,
            bounds: None,
            considered: StateSet::EMPTY,
            gaussian,
            ensemble: F::NO_MEMBERS,
            health: Health::new(),
        }
    }

    /// Apart, so that even a debug build makes no other filter on the stack and then moves it.
    fn from_components(model: M, method: F, time: f64, prior: &impl Prior<M::Scalar, N>) -> Self {
        let mut filter = Self::new(model, method, time, prior.gaussian(M::__LAYOUT));
        method.__start(filter.state(), prior.__components());
        filter
    }

    /// Moves the estimate to `time`. If that is the present, nothing changes.
    ///
    /// # Errors
    /// - [`Error::TimeReversed`] or [`Error::NotFinite`] for a bad time.
    /// - [`Error::Parameter`] or [`Error::Setting`] for a bad model or method.
    /// - [`Error::Domain`], [`Error::Diverged`], [`Error::LostDefiniteness`] or
    ///   [`Error::StepLimit`] if the interval cannot be crossed.
    #[doc(alias("time update", "propagate"))]
    pub fn predict_to(&mut self, time: f64) -> Result<(), Error> {
        let Self { model, method, gaussian, ensemble, health, .. } = self;
        if let Some(interval) = gaussian.interval_to(time)? {
            let state = EstimatorState { gaussian, ensemble };
            health.record_prediction(method.__predict(
                state,
                &System::new(model),
                interval,
                time,
            )?);
        }
        Ok(())
    }

    /// The same, with the warnings of this call alone.
    #[inline(always)]
    fn advance_to(&mut self, time: f64) -> Result<Warnings, Error> {
        let before = core::mem::take(&mut self.health.warnings);
        let (start, outcome) = (self.time().to_bits(), self.predict_to(time));
        let own = self.health.warnings;
        if self.time().to_bits() == start {
            self.health.warnings = before;
        }
        outcome.map(|()| own)
    }

    /// Changes the state at the present time, by a function marked `#[transition]`.
    ///
    /// ```
    /// use carleman_runtime::prelude::*;
    ///
    /// struct Body;
    ///
    /// #[sde_model]
    /// impl Body {
    ///     fn drift(&self, [drug]: [f64; 1]) -> [f64; 1] { [-0.5 * drug] }
    ///
    ///     #[transition]
    ///     fn dose(&self, [drug]: [f64; 1], amount: f64) -> [f64; 1] { [drug + amount] }
    ///     fn dose_noise(&self) -> [f64; 1] { [0.25] }
    /// }
    ///
    /// let mut filter = Body.filter(0.0, Gaussian::new([1.0], [[1.0]])?);
    /// filter.apply(Body::DOSE.with(5.0))?;
    /// assert_eq!((filter.mean()[0], filter.covariance()[0]), (6.0, 1.25));
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Error::Parameter`] for a bad model or argument.
    /// - [`Error::NotFinite`], [`Error::Asymmetric`] or [`Error::Indefinite`] for a bad noise.
    /// - [`Error::Domain`] if the function is not defined at the mean, and [`Error::Diverged`] or
    ///   [`Error::LostDefiniteness`] if the result is not a valid estimate.
    #[doc(alias("discrete prediction", "jump", "impulse"))]
    pub fn apply<const ID: usize>(
        &mut self,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<(), Error>
    where
        M: HasTransition<ID, N>,
    {
        self.transition::<ID>(transition.argument())
    }

    /// The estimate that [`Self::predict_to`] would give, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::predict_to`].
    pub fn forecast(&self, time: f64) -> Result<Estimate<M::Scalar, N>, Error> {
        let Some(interval) = self.gaussian.interval_to(time)? else { return Ok(self.estimate()) };
        let (gaussian, ensemble) = (&mut { self.gaussian }, &mut self.ensemble.clone());
        let state = EstimatorState { gaussian, ensemble };
        let work = self.method.__predict(state, &System::new(&self.model), interval, time)?;
        Ok(gaussian.estimate().with_warnings(work.warnings))
    }

    /// Starts again from `prior` at `time`, with the same model, method, bounds and consider states.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for a bad time, and [`Error::Setting`] for a prior whose rotations are
    /// not where the model's are.
    pub fn reset(&mut self, time: f64, prior: impl Prior<M::Scalar, N>) -> Result<(), Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        let whole = prior.gaussian(M::__LAYOUT);
        if !whole.suits(M::__LAYOUT) {
            return Err(Error::Setting(Setting::Rotations));
        }
        (self.gaussian, self.health) =
            (GaussianState::new(time, whole.centre(), &whole), Health::new());
        self.ensemble = F::NO_MEMBERS;
        let method = self.method;
        method.__start(self.state(), prior.__components());
        Ok(())
    }

    /// Holds the mean between two bounds after each correction, which
    /// [`Innovation::bounded`](crate::Innovation::bounded) reports. Only that state is clipped: the others
    /// and the covariance stay as they are. Give an infinity where a state has no bound.
    ///
    /// # Errors
    /// [`Error::Setting`] if a bound is NaN or is on a rotation, or a state is left no finite value.
    #[doc(alias("constraints", "projection"))]
    pub fn set_bounds(
        &mut self,
        lower: impl IntoVector<M::Scalar, N>,
        upper: impl IntoVector<M::Scalar, N>,
    ) -> Result<(), Error> {
        self.bounds = Some(Bounds::new(lower.entries(), upper.entries(), M::__LAYOUT)?);
        Ok(())
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.gaussian.time
    }

    /// The mean of the state. A rotation is there as its rotation vector or its angle.
    pub fn mean(&self) -> SVector<M::Scalar, N> {
        self.gaussian.mean().to_nalgebra()
    }

    /// The mean as the tuple that the model's functions take.
    pub fn parts(&self) -> M::Parts {
        Parts::__read(&self.gaussian.belief.mean::<N>(), Some(self.gaussian.nominal.values()))
    }

    /// The covariance of the state.
    pub fn covariance(&self) -> SMatrix<M::Scalar, N, N> {
        self.gaussian.covariance_matrix().transposed_to_nalgebra()
    }

    /// The time, the mean and the covariance as one value.
    pub fn estimate(&self) -> Estimate<M::Scalar, N> {
        self.gaussian.estimate()
    }

    /// The sum of [`Innovation::log_likelihood`](crate::Innovation::log_likelihood) over all accepted samples.
    pub fn log_likelihood(&self) -> M::Scalar {
        self.gaussian.log_likelihood()
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The model, to change its inputs between steps.
    pub fn model_mut(&mut self) -> &mut M {
        <F::Propagator as Propagator<M, N>>::on_new_inputs(&mut self.gaussian.belief);
        &mut self.model
    }

    #[inline(always)]
    fn state(&mut self) -> EstimatorState<'_, M, F, N> {
        EstimatorState { gaussian: &mut self.gaussian, ensemble: &mut self.ensemble }
    }

    #[inline(always)]
    fn transition<const ID: usize>(&mut self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        let Self { model, method, gaussian, ensemble, health, .. } = self;
        let state = EstimatorState { gaussian, ensemble };
        health
            .record_prediction(method.__transition::<ID>(state, &System::given(model, argument))?);
        Ok(())
    }
}

impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize>
    Filter<M, Mixture<K, D>, N>
{
    /// The components of the belief. They can be stored, and serve as a prior.
    pub fn components(&self) -> Components<M::Scalar, N, K> {
        Mixture::<K, D>::components(&self.gaussian, &self.ensemble)
    }
}

impl<M: Model<N>, const K: usize, const N: usize> Filter<M, Particles<K>, N> {
    /// How many particles of equal weight would be as good as those that the last sample left, before
    /// any resampling. It is `K` at the start.
    #[doc(alias("effective sample size", "ESS"))]
    pub fn effective_size(&self) -> M::Scalar {
        self.ensemble.effective_size()
    }
}
