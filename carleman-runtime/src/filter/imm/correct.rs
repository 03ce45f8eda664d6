//! Corrections of interacting models.

use super::Imm;
use crate::error::Error;
use crate::estimator::{GaussianMethod, ImmState, MatchedSensor};
use crate::filter::Method;
use crate::likelihood::Measurement;
use crate::model::{Argument, HasSensor, Model, Observe, Sensing, Sensor};
use crate::update::Innovation;

impl<M: Model<N>, F: Method<M, N> + GaussianMethod, const N: usize, const K: usize>
    Imm<M, F, N, K>
{
    /// Corrects every mode, and their probabilities, with a sample of the models' `observe`.
    ///
    /// The innovation is that of all modes together, and a [gate](crate::Sample::gate) judges that: either
    /// all modes take the sample or none does. A mode that cannot give it gets a probability of zero.
    ///
    /// # Errors
    /// Those of [`Filter::correct`](crate::Filter::correct).
    pub fn correct<const Y: usize>(
        &mut self,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.correct_with(Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// As [`Self::correct`], for a function marked `#[sensor]`.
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
        let mut state = self.state;
        let innovation = self.update::<ID, Y, _>(&mut state, sensor.argument(), &sample)?;
        self.state = state;
        self.health.record_sample(M::SLOT, self.time(), &innovation);
        Ok(innovation)
    }

    /// What [`Self::correct`] would return, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    pub fn innovation<const Y: usize>(
        &self,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.innovation_with(Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// What [`Self::correct_with`] would return, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::correct`].
    #[inline(always)]
    pub fn innovation_with<const ID: usize, const Y: usize>(
        &self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        self.update::<ID, Y, _>(&mut { self.state }, sensor.argument(), &sample)
    }

    /// Always inlined, so that a program links no quadrature for an interval that never comes.
    #[inline(always)]
    fn update<const ID: usize, const Y: usize, V: Measurement<M::Scalar, Y>>(
        &self,
        state: &mut ImmState<M, F::Propagator, N, K>,
        argument: M::Argument,
        sample: &V,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let (sensor, sample) = (&self.sensor(argument), sample.sample());
        if const { M::FAMILY.is_normal() && !V::__MAY_BE_INTERVAL } {
            state.update::<ID, Y, true>(sensor, &sample)
        } else if const { !M::FAMILY.is_normal() } || sample.is_interval() {
            state.update::<ID, Y, false>(sensor, &sample)
        } else {
            state.update::<ID, Y, true>(sensor, &sample)
        }
    }

    pub(super) fn sensor(
        &self,
        argument: M::Argument,
    ) -> MatchedSensor<'_, M, F::Propagator, N, K> {
        MatchedSensor {
            propagator: self.method.__propagator(),
            systems: self.systems(argument),
            bounds: self.bounds.as_ref(),
            considered: self.considered,
        }
    }
}
