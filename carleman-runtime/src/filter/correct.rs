//! Corrections: what a filter does around its estimator's measurement update.

use super::{Filter, Method};
use crate::error::Error;
use crate::estimator::{Bounds, EstimatorState};
use crate::likelihood::{Measurement, Sample};
use crate::linalg::StateSet;
use crate::model::{Argument, HasSensor, Model, Observe, Sensing, Sensor, System};
use crate::update::Innovation;

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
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
    #[inline(always)]
    #[doc(alias("update", "measurement update"))]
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
    #[inline(always)]
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        self.update::<ID, Y, _>(sensor.argument(), &sample)
    }

    /// What [`Self::correct`] would return, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline(always)]
    pub fn innovation<const Y: usize>(
        &self,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.innovation_with(Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// What [`Self::correct_with`] would return, leaving the filter and its counts alone. It serves to
    /// choose among samples, or to watch a sensor that is not trusted. It costs as much as the correction.
    ///
    /// ```
    /// use carleman_runtime::prelude::*;
    ///
    /// struct Cart;
    ///
    /// #[sde_model]
    /// impl Cart {
    ///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
    ///     #[sensor]
    ///     fn range(&self, [x]: [f64; 1], post: f64) -> f64 { post - x }
    ///     fn range_noise(&self) -> f64 { 1.0 }
    /// }
    ///
    /// // Which post is 9 m away?
    /// let filter = Cart.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
    /// assert_eq!(filter.innovation_with(Cart::RANGE.with(5.0), 9.0)?.nis, 8.0);
    /// assert_eq!(filter.innovation_with(Cart::RANGE.with(10.0), 9.0)?.nis, 0.5);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline(always)]
    #[doc(alias("data association", "residual", "nearest neighbour"))]
    pub fn innovation_with<const ID: usize, const Y: usize>(
        &self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        let (gaussian, ensemble) = (&mut { self.gaussian }, &mut self.ensemble.clone());
        let (correction, state) = (self.correction(), EstimatorState { gaussian, ensemble });
        correction.make_any::<ID, Y, _>(state, sensor.argument(), &sample)
    }

    /// Chooses the consider states of the Schmidt–Kalman filter (Schmidt, 1966), until the next call.
    ///
    /// A correction allows for their uncertainty, but changes neither their means nor the covariances
    /// among them. That suits a bias that the present motion cannot show, or that the model describes
    /// badly. The rest of the covariance is right for the gain that was used.
    /// [`Sample::considering`] adds more for one sample.
    ///
    /// Each component of a [`Mixture`](crate::Mixture) keeps its own, and the weights still change.
    ///
    /// ```
    /// use carleman_runtime::prelude::*;
    ///
    /// struct Altimeter;
    ///
    /// #[sde_model]
    /// impl Altimeter {
    ///     fn drift(&self, _: [f64; 2]) -> [f64; 2] { [0.0; 2] }
    ///     fn observe(&self, [height, bias]: [f64; 2]) -> f64 { height + bias }
    ///     fn observe_noise(&self) -> f64 { 2.0 }
    /// }
    ///
    /// let mut filter = Altimeter.filter(0.0, Gaussian::from_deviations([0.0; 2], [1.0; 2])?);
    /// filter.set_considered([false, true]);
    /// filter.correct(4.0)?;
    /// assert_eq!(filter.mean().as_slice(), [1.0, 0.0]);
    /// assert_eq!(filter.covariance().as_slice(), [0.75, -0.25, -0.25, 1.0]);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    #[doc(alias("Schmidt", "consider filter", "nuisance", "inhibit"))]
    pub fn set_considered(&mut self, states: [bool; N]) {
        self.considered = StateSet::new(states);
    }

    /// Always inlined, so that the optimizer sees which kinds of sample a program gives, and links no
    /// quadrature for an interval that never comes.
    #[inline(always)]
    fn update<const ID: usize, const Y: usize, V: Measurement<M::Scalar, Y>>(
        &mut self,
        argument: M::Argument,
        sample: &V,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        if const { M::FAMILY.is_normal() && !V::__MAY_BE_INTERVAL } {
            self.update_as::<ID, Y, true>(argument, sample)
        } else if const { !M::FAMILY.is_normal() } || sample.sample().is_interval() {
            self.update_as::<ID, Y, false>(argument, sample)
        } else {
            self.update_as::<ID, Y, true>(argument, sample)
        }
    }

    #[inline]
    fn update_as<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        argument: M::Argument,
        sample: &impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let Self { model, method, bounds, considered, gaussian, ensemble, health } = self;
        let correction =
            Correction { model, method, bounds: bounds.as_ref(), considered: *considered };
        let state = EstimatorState { gaussian, ensemble };
        let innovation = correction.make::<ID, Y, GAUSSIAN>(state, argument, sample.sample())?;
        health.record_sample(M::SLOT, gaussian.time, &innovation);
        Ok(innovation)
    }

    /// One copy for a history and its replay.
    #[inline(never)]
    pub(super) fn update_shared<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        self.update_as::<ID, Y, GAUSSIAN>(argument, sample)
    }

    #[inline(always)]
    fn correction(&self) -> Correction<'_, M, F, N> {
        let Self { model, method, bounds, considered, .. } = self;
        Correction { model, method, bounds: bounds.as_ref(), considered: *considered }
    }
}

/// What a correction reads of a filter, and does not change.
struct Correction<'a, M: Model<N>, F, const N: usize> {
    model: &'a M,
    method: &'a F,
    bounds: Option<&'a Bounds<M::Scalar, N>>,
    considered: StateSet,
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Correction<'_, M, F, N> {
    /// As [`Filter::update`].
    #[inline(always)]
    fn make_any<const ID: usize, const Y: usize, V: Measurement<M::Scalar, Y>>(
        &self,
        state: EstimatorState<'_, M, F, N>,
        argument: M::Argument,
        sample: &V,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let sample = sample.sample();
        if const { M::FAMILY.is_normal() && !V::__MAY_BE_INTERVAL } {
            self.make::<ID, Y, true>(state, argument, sample)
        } else if const { !M::FAMILY.is_normal() } || sample.is_interval() {
            self.make::<ID, Y, false>(state, argument, sample)
        } else {
            self.make::<ID, Y, true>(state, argument, sample)
        }
    }

    /// A sample that the gates of some components reject is tried once more, without those.
    #[inline(always)]
    fn make<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        mut state: EstimatorState<'_, M, F, N>,
        argument: M::Argument,
        sample: Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let system = &System::given(self.model, argument);
        let (mut sample, mut whole) = (sample.also_considering::<N>(self.considered)?, None);
        // A loop, so that both passes share their code.
        loop {
            let mut innovation = self.method.__update::<ID, Y, GAUSSIAN>(
                state.reborrow(),
                system,
                self.bounds,
                &sample,
            )?;
            if let Some(rest) = sample.without(&mut innovation.rejected_components, M::LAYOUT) {
                (sample, whole) = (rest, Some(innovation));
                continue;
            }
            if innovation.accepted() > 0 {
                innovation.warn(state.gaussian.resolution_warnings());
            }
            return Ok(whole.map_or(innovation, |whole| innovation.as_part_of(&whole)));
        }
    }
}
