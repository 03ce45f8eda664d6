//! The health of interacting models. A call counts once, whatever the number of modes.

use super::Imm;
use crate::estimator::GaussianMethod;
use crate::filter::{Consistency, Method, SensorStatistics, Statistics};
use crate::model::{HasSensor, Model, Sensor};
use crate::warnings::{Fallback, Warnings};

impl<M: Model<N>, F: Method<M, N> + GaussianMethod, const N: usize, const K: usize>
    Imm<M, F, N, K>
{
    /// The gravest of [`Self::warnings`].
    pub fn fallback(&self) -> Option<Fallback> {
        self.health.warnings.greatest()
    }

    /// Those of the last prediction or transition, in any mode.
    pub fn warnings(&self) -> Warnings {
        self.health.warnings
    }

    /// Running counts of fallbacks and samples, and of the steps of all modes.
    pub fn statistics(&self) -> Statistics {
        self.health.statistics()
    }

    /// Whether the recent innovations of all sensors together are as large as their covariance says.
    ///
    /// The test is made for normal innovations. A rare mode with a much wider spread gives them heavy
    /// tails, and so more false alarms.
    pub fn consistency(&self) -> Consistency<M::Scalar> {
        self.health.consistency()
    }

    /// The counts of one sensor.
    pub fn statistics_of<const ID: usize, const Y: usize>(
        &self,
        _sensor: Sensor<M, ID, Y, impl Sized>,
    ) -> SensorStatistics
    where
        M: HasSensor<ID, Y>,
    {
        self.health.statistics_of(M::SLOT)
    }

    /// As [`Self::consistency`], for one sensor.
    pub fn consistency_of<const ID: usize, const Y: usize>(
        &self,
        _sensor: Sensor<M, ID, Y, impl Sized>,
    ) -> Consistency<M::Scalar>
    where
        M: HasSensor<ID, Y>,
    {
        self.health.consistency_of(M::SLOT)
    }
}
