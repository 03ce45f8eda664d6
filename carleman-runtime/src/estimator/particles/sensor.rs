//! Runs a sensor at one particle, or at a whole block of them over lanes.

use super::Summary;
use super::path::EachLane;
use super::set::{Particle, ParticleBlock, ParticleLanes, splat};
use crate::estimator::ensemble::Linearization;
use crate::linalg::{Len, Vector};
use crate::model::generated::KernelRunner;
use crate::model::{Carried, Kernel, Model, Prepared, Sensing, System};
use crate::scalar::Number;

/// The model's sensors, for particles about one mean.
pub(super) struct ParticleSensor<'a, M: Model<N>, const N: usize> {
    pub(super) summary: &'a Summary<M, N>,
    pub(super) system: &'a System<'a, M, M::Scalar>,
}

impl<'a, M: Model<N>, const N: usize> ParticleSensor<'a, M, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn at<const ID: usize, const Y: usize>(
        &self,
        point: &Particle<M::Scalar, N>,
    ) -> Linearization<'a, M, M::Scalar, N, Y>
    where
        M: Sensing<ID, Y>,
    {
        self.summary.linearize_at::<ID, Y>(self.system, point)
    }

    /// h(x) in each lane. Neither x nor h may hold a rotation in space, whose nominal quaternion
    /// would differ from lane to lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn outputs<const ID: usize, const Y: usize>(
        &self,
        block: &ParticleBlock<M::Scalar, N>,
    ) -> Vector<ParticleLanes<M::Scalar>, Len<Y>>
    where
        M: Sensing<ID, Y>,
    {
        let points = splat(&self.summary.belief.mean::<N>()) + *block;
        let moments = Vector::<_, Carried<M, 1>>::padded(&points, Number::zeroed());
        let mut output = Vector::<_, <M as Sensing<ID, Y>>::Expected>::zeros();
        M::expected::<_, 1>(self, &moments, &mut output);
        Vector::padded(&output, Number::zeroed())
    }
}

impl<M: Model<N>, const N: usize> KernelRunner<ParticleLanes<M::Scalar>>
    for ParticleSensor<'_, M, N>
{
    #[inline(always)]
    fn run<K: Kernel>(
        &self,
        state: &[ParticleLanes<M::Scalar>],
        output: &mut [ParticleLanes<M::Scalar>],
    ) {
        let kernel = Prepared::<K, _, _>::new(&splat(&self.system.parameters));
        let signals = splat(&self.system.signals::<K>(self.summary.time));
        let values = kernel.run_on(&EachLane(self.system.model), &signals, state);
        output.iter_mut().zip(values.iter()).for_each(|(slot, value)| *slot = *value);
    }
}
