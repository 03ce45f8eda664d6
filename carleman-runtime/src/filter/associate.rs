//! Corrections by a scan of candidates, of which at most one is the target's.

use super::{Filter, Method};
use crate::error::Error;
use crate::estimator::{Association, GaussianMethod, MatchedSensor, Pda};
use crate::likelihood::Measurement;
use crate::model::{Argument, HasSensor, Model, Observe, Sensor, System};

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Corrects the estimate with a scan of the model's `observe`, by probabilistic data association: each
    /// candidate counts by the probability that it is the target's, and not clutter.
    ///
    /// There may be any number of candidates, or none. Each has all its components, and may be a
    /// [`Sample`](crate::Sample) with its own noise or consider states. The sensor's noise must be normal.
    ///
    /// The scan counts as one sample: a missing one if it is empty, and a rejected one if no candidate
    /// passes the gate. Its log-likelihood ratio is added to [`Self::log_likelihood`].
    ///
    /// ```
    /// use carleman_runtime::{Pda, prelude::*};
    ///
    /// struct Buoy;
    ///
    /// #[sde_model]
    /// impl Buoy {
    ///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
    ///     fn observe(&self, [x]: [f64; 1]) -> f64 { x }
    ///     fn observe_noise(&self) -> f64 { 1.0 }
    /// }
    ///
    /// // Two echoes that are equally likely leave the mean between them, and the variance large.
    /// let mut filter = Buoy.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
    /// let association = filter.associate([-2.0, 2.0, 30.0], Pda::new(0.9).gate(10.8))?;
    /// assert_eq!(association.validated, 2);
    /// assert!(filter.mean()[0].abs() < 1e-12 && filter.covariance()[0] > 1.0);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// - Those of [`Self::correct`], for any candidate.
    /// - [`Error::Setting`] for a bad [`Pda`], or a candidate that lacks a component, is an interval, or has
    ///   a gate of its own.
    /// - [`Error::Impossible`] for an empty scan, if detection is certain and there is no gate.
    #[doc(alias("PDAF", "data association", "clutter"))]
    pub fn associate<const Y: usize>(
        &mut self,
        candidates: impl IntoIterator<Item: Measurement<M::Scalar, Y>>,
        pda: Pda<M::Scalar>,
    ) -> Result<Association<M::Scalar>, Error>
    where
        M: Observe<Y>,
        F: GaussianMethod,
    {
        self.associate_with(Sensor::<M, 0, Y>::__NEW, candidates, pda)
    }

    /// As [`Self::associate`], for a function marked `#[sensor]`.
    ///
    /// # Errors
    /// Those of [`Self::associate`].
    pub fn associate_with<const ID: usize, const Y: usize>(
        &mut self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        candidates: impl IntoIterator<Item: Measurement<M::Scalar, Y>>,
        pda: Pda<M::Scalar>,
    ) -> Result<Association<M::Scalar>, Error>
    where
        M: HasSensor<ID, Y>,
        F: GaussianMethod,
    {
        let sensor = MatchedSensor {
            propagator: self.method.__propagator(),
            systems: [System::given(&self.model, sensor.argument())],
            bounds: self.bounds.as_ref(),
            considered: self.considered,
        };
        let candidates = candidates.into_iter().map(|candidate| candidate.sample());
        let report = self.gaussian.associate::<ID, Y>(&sensor, candidates, &pda)?;
        self.health.record_sample(M::SLOT, self.time(), &report.as_sample::<Y>());
        Ok(report.association)
    }
}
