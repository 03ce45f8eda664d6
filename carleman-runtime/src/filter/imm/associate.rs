//! Corrections of interacting models by a scan of candidates.

use super::Imm;
use crate::error::Error;
use crate::estimator::{Association, GaussianMethod, Pda};
use crate::filter::Method;
use crate::likelihood::Measurement;
use crate::model::{Argument, HasSensor, Model, Observe, Sensor};

impl<M: Model<N>, F: Method<M, N> + GaussianMethod, const N: usize, const K: usize>
    Imm<M, F, N, K>
{
    /// As [`Filter::associate`](crate::Filter::associate), in each mode. The scan also corrects the mode
    /// probabilities, and the report is over all modes.
    ///
    /// # Errors
    /// Those of [`Filter::associate`](crate::Filter::associate).
    #[doc(alias("IMMPDA", "IMMPDAF"))]
    pub fn associate<const Y: usize>(
        &mut self,
        candidates: impl IntoIterator<Item: Measurement<M::Scalar, Y>>,
        pda: Pda<M::Scalar>,
    ) -> Result<Association<M::Scalar>, Error>
    where
        M: Observe<Y>,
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
    {
        let (mut state, sensor) = (self.state, self.sensor(sensor.argument()));
        let candidates = candidates.into_iter().map(|candidate| candidate.sample());
        let report = state.associate::<ID, Y>(&sensor, candidates, &pda)?;
        self.state = state;
        self.health.record_sample(M::SLOT, self.time(), &report.as_sample::<Y>());
        Ok(report.association)
    }
}
