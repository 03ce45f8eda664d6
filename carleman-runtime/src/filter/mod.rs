//! The filter: a model, a method, and what is believed so far.

mod by_law;
mod correction;
mod curved;
mod data;
mod event;
mod heading;
mod history;

mod large;
mod margin;
mod member;
mod method;
mod quadratic;
mod request;
mod ring;
mod rivals;

mod sequential;
mod statistics;
mod track;
mod transition;
mod turning;
mod weigh;

pub(crate) use by_law::Ranked;
pub(crate) use data::Data;
#[cfg(feature = "fit")]
pub(crate) use event::{Event, Kind, Recipient};
pub use history::{History, HistoryOf};

pub(crate) use member::{Discrepancy, Tangent};
pub use method::Method;
pub(crate) use method::{Sealed, State, TrackOf};

pub use statistics::{Consistency, Statistics};
pub(crate) use track::GaussianState;

use nalgebra::{SMatrix, SVector};

use crate::distribution::{Estimate, Prior};
use crate::error::{Error, Input, Setting};
use crate::estimator::Bounds;
use crate::likelihood::Measurement;
use crate::manifold::{IntoVector, Parts};
use crate::model::{
    Argument, HasSensor, HasTransition, Model, Observe, Sensing, Sensor, System, Transition,
};
use crate::propagate::Propagator;
use crate::update::Innovation;
use crate::warnings::Fallback;
use crate::warnings::Warnings;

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
#[derive(Clone, Debug)]
pub struct Filter<M: Model<N>, F: Method<M, N>, const N: usize> {
    pub(crate) model: M,
    pub(crate) method: F,
    pub(crate) bounds: Option<Bounds<M::Scalar, N>>,
    pub(crate) track: TrackOf<M, F, M::Scalar, N>,
    pub(crate) ensemble: F::Ensemble,
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Starts from `prior` at `time`. The first call that uses a bad time, parameter or setting
    /// reports it.
    pub fn new<P: Prior<M::Scalar, N>>(model: M, method: F, time: f64, prior: P) -> Self {
        if const { P::__IS_SEVERAL } {
            return Self::from_several(model, method, time, &prior);
        }
        let prior = prior.gaussian(M::__LAYOUT);
        let track = GaussianState::new::<M>(time, prior.centre(), &prior);
        Self { model, method, bounds: None, track, ensemble: F::__ALONE }
    }

    /// Apart, so that even a debug build makes no other filter on the stack and then moves it.
    fn from_several(model: M, method: F, time: f64, prior: &impl Prior<M::Scalar, N>) -> Self {
        let mut filter = Self::new(model, method, time, prior.gaussian(M::__LAYOUT));
        let state = State { track: &mut filter.track, ensemble: &mut filter.ensemble };
        method.__start(state, prior.__components());
        filter
    }

    /// Moves the estimate to `time`. If that is the present, nothing changes.
    ///
    /// # Errors
    /// - [`Error::TimeReversed`] or [`Error::NotFinite`] for a bad time.
    /// - [`Error::Parameter`] or [`Error::Setting`] for a bad model or method.
    /// - [`Error::Domain`], [`Error::Diverged`], [`Error::LostDefiniteness`] or
    ///   [`Error::StepLimit`] if the interval cannot be crossed.
    pub fn predict_to(&mut self, time: f64) -> Result<(), Error> {
        let Self { model, method, track, ensemble, .. } = self;
        method.__predict(State { track, ensemble }, &System::new(model), time)
    }

    /// Corrects the estimate with a sample of the model's `observe`, taken at the present time.
    ///
    /// The sample is an array, a vector, an array of `Option`s, or a [`Sample`] with its own
    /// noise or a gate.
    ///
    /// # Errors
    /// - [`Error::NotFinite`], [`Error::Asymmetric`], [`Error::Indefinite`] or [`Error::Setting`]
    ///   for a bad sample or noise, and [`Error::Parameter`] for a bad model.
    /// - [`Error::SingularInnovation`] if an exact sensor measures what is already certain.
    /// - [`Error::Domain`] if the sensor is not defined at the mean, and [`Error::Diverged`] or
    ///   [`Error::LostDefiniteness`] if the result is not a valid estimate.
    /// - [`Error::NotACount`], [`Error::EmptyInterval`] or [`Error::Impossible`] for a count or an
    ///   interval.
    #[inline]
    pub fn correct<const Y: usize>(
        &mut self,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.correct_with(Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// Corrects the estimate with a sample of a function marked `#[sensor]`. If that takes an
    /// argument, name it as `M::RANGE.with(landmark)`.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline]
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        self.take::<ID, Y, _>(sensor.argument(), &sample)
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
    pub fn apply<const ID: usize>(
        &mut self,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<(), Error>
    where
        M: HasTransition<ID, N>,
    {
        self.change::<ID>(transition.argument())
    }

    /// The estimate that [`Self::predict_to`] would give, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::predict_to`].
    pub fn forecast(&self, time: f64) -> Result<Estimate<M::Scalar, N>, Error> {
        let (track, ensemble) = (&mut { self.track }, &mut self.ensemble.clone());
        track.warnings = Warnings::NONE;
        self.method.__predict(State { track, ensemble }, &System::new(&self.model), time)?;
        Ok(track.estimate::<M>().with_warnings(track.warnings))
    }

    /// Starts again from `prior` at `time`, with the same model, method and bounds.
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
        self.track = GaussianState::new::<M>(time, whole.centre(), &whole);
        self.ensemble = F::__ALONE;
        let state = State { track: &mut self.track, ensemble: &mut self.ensemble };
        self.method.__start(state, prior.__components());
        Ok(())
    }

    /// Holds the mean between two bounds after each correction, which [`Innovation::bounded`]
    /// reports. Give an infinity where a state has no bound.
    ///
    /// # Errors
    /// [`Error::Setting`] if a bound is NaN or is on a rotation, or a state is left no finite value.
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
        self.track.time
    }

    /// The mean of the state. A rotation is there as its rotation vector or its angle.
    pub fn mean(&self) -> SVector<M::Scalar, N> {
        self.track.mean::<M>().to_nalgebra()
    }

    /// The mean as the tuple that the model's functions take.
    pub fn parts(&self) -> M::Parts {
        Parts::__read(&self.track.belief.mean::<N>(), Some(self.track.nominal.values()))
    }

    /// The covariance of the state.
    pub fn covariance(&self) -> SMatrix<M::Scalar, N, N> {
        self.track.belief.covariance().to_nalgebra()
    }

    /// The time, the mean and the covariance as one value.
    pub fn estimate(&self) -> Estimate<M::Scalar, N> {
        self.track.estimate::<M>()
    }

    /// The sum of [`Innovation::log_likelihood`] over all accepted samples.
    pub fn log_likelihood(&self) -> M::Scalar {
        self.track.log_likelihood
    }

    /// What the last prediction or transition did in place of the method, if anything. A correction reports its
    /// own in [`Innovation::fallback`].
    pub fn fallback(&self) -> Option<Fallback> {
        self.track.warnings.greatest()
    }

    /// All that [`Self::fallback`] chooses from.
    pub fn warnings(&self) -> Warnings {
        self.track.warnings
    }

    /// Running counts of steps, fallbacks and samples.
    pub fn statistics(&self) -> Statistics {
        self.track.statistics
    }

    /// Whether recent innovations are as large as their covariance says.
    pub fn consistency(&self) -> Consistency<M::Scalar> {
        self.track.monitor.consistency()
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The model, to change its inputs between steps.
    pub fn model_mut(&mut self) -> &mut M {
        <F::Propagator as Propagator<M, N>>::on_new_inputs(&mut self.track.belief);
        &mut self.model
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take<const ID: usize, const Y: usize, V: Measurement<M::Scalar, Y>>(
        &mut self,
        argument: M::Argument,
        sample: &V,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let Self { model, method, bounds, track, ensemble } = self;
        let (state, sample) = (State { track, ensemble }, sample.sample());
        let system = System::given(model, argument);
        // The constants spare a program the way that it cannot take.
        if const { M::FAMILY.is_normal() && !V::__MAY_BE_INTERVAL } {
            return method.__correct::<ID, Y>(state, &system, bounds.as_ref(), &sample);
        }
        if const { M::FAMILY.is_normal() } && !sample.is_interval() {
            return method.__correct::<ID, Y>(state, &system, bounds.as_ref(), &sample);
        }
        let data = Data::new::<M, ID>(&sample)?;
        method.__correct_by_law::<ID, Y>(state, &system, bounds.as_ref(), &data)
    }

    #[inline(always)]
    fn change<const ID: usize>(&mut self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        let Self { model, method, track, ensemble, .. } = self;
        method.__transition::<ID>(State { track, ensemble }, &System::given(model, argument))
    }
}
