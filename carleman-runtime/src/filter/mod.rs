//! The filter: a model, a method, and what is believed so far.

mod bounds;
mod correction;
mod curved;
mod heading;
mod history;
mod innovation;
mod quadratic;
mod reading;
mod request;
mod ring;
mod rivals;
mod sample;
mod sequential;
mod statistics;
mod track;
mod weigh;

pub(crate) use bounds::Bounds;
pub use history::History;
pub use innovation::{Innovation, autocorrelation};
#[cfg(feature = "fit")]
pub(crate) use reading::{Listener, Reading};
pub use sample::{Measurement, Sample};
pub use statistics::{Consistency, Statistics};
pub(crate) use track::Track;

use nalgebra::{SMatrix, SVector};

use crate::convert::IntoVector;
use crate::error::{Error, Fallback, Input};
use crate::gaussian::{Estimate, Prior};
use crate::generated::{Sensing, System};
use crate::method::Method;
use crate::model::{Model, Observe, Sensor};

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
    pub(crate) track: Track<M::Scalar, F::Carried, N>,
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Starts from `prior` at `time`. The first call that uses a bad time, parameter or setting
    /// reports it.
    pub fn new(model: M, method: F, time: f64, prior: impl Prior<M::Scalar, N>) -> Self {
        let prior = prior.gaussian();
        Self {
            model,
            method,
            bounds: None,
            track: Track::new(time, &prior.centre(), &prior.spread()),
        }
    }

    /// Moves the estimate to `time`. If that is the present, nothing changes.
    ///
    /// # Errors
    /// - [`Error::TimeReversed`] or [`Error::NotFinite`] for a bad time.
    /// - [`Error::Parameter`] or [`Error::Setting`] for a bad model or method.
    /// - [`Error::Domain`], [`Error::Diverged`], [`Error::LostDefiniteness`] or
    ///   [`Error::StepLimit`] if the interval cannot be crossed.
    pub fn predict_to(&mut self, time: f64) -> Result<(), Error> {
        self.track.predict_to(&self.method, &System::new(&self.model), time, &mut ())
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

    /// Corrects the estimate with a sample of a function marked `#[sensor]`.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline]
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        _sensor: Sensor<M, ID, Y>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let system = System::new(&self.model);
        self.track.correct::<M, F, ID, Y>(
            &self.method,
            &system,
            self.bounds.as_ref(),
            &sample.sample(),
        )
    }

    /// The estimate that [`Self::predict_to`] would give, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::predict_to`].
    pub fn forecast(&self, time: f64) -> Result<Estimate<M::Scalar, N>, Error> {
        let mut track = self.track;
        track.fallback = None;
        track.predict_to(&self.method, &System::new(&self.model), time, &mut ())?;
        Ok(Estimate { fallback: track.fallback, ..track.estimate() })
    }

    /// Starts again from `prior` at `time`, with the same model, method and bounds.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for a bad time.
    pub fn reset(&mut self, time: f64, prior: impl Prior<M::Scalar, N>) -> Result<(), Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        let prior = prior.gaussian();
        self.track = Track::new(time, &prior.centre(), &prior.spread());
        Ok(())
    }

    /// Holds the mean between two bounds after each correction, which [`Innovation::bounded`]
    /// reports. Give an infinity where a state has no bound.
    ///
    /// # Errors
    /// [`Error::Setting`] if a bound is NaN or a state is left no finite value.
    pub fn set_bounds(
        &mut self,
        lower: impl IntoVector<M::Scalar, N>,
        upper: impl IntoVector<M::Scalar, N>,
    ) -> Result<(), Error> {
        self.bounds = Some(Bounds::new(lower.entries(), upper.entries())?);
        Ok(())
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.track.time
    }

    /// The mean of the state.
    pub fn mean(&self) -> SVector<M::Scalar, N> {
        self.track.belief.mean().to_nalgebra()
    }

    /// The covariance of the state.
    pub fn covariance(&self) -> SMatrix<M::Scalar, N, N> {
        self.track.belief.covariance().to_nalgebra()
    }

    /// The time, the mean and the covariance as one value.
    pub fn estimate(&self) -> Estimate<M::Scalar, N> {
        self.track.estimate()
    }

    /// The sum of [`Innovation::log_likelihood`] over all accepted samples.
    pub fn log_likelihood(&self) -> M::Scalar {
        self.track.log_likelihood
    }

    /// What the last prediction did in place of the method, if anything. A correction reports its
    /// own in [`Innovation::fallback`].
    pub fn fallback(&self) -> Option<Fallback> {
        self.track.fallback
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
        self.track.belief.appended = false;
        &mut self.model
    }
}
