//! The moment equations over lanes.

use core::marker::PhantomData;

use super::group::{MOST_LANES, Models};
use crate::linalg::{Size, Vector};
use crate::model::{Inputs, Kernel, Model, Prepared, has};
use crate::ode::runge_kutta::Stages;
use crate::propagate::wide::WidthMonitor;
use crate::scalar::Float;
use crate::scalar::lanes::Lanes;

pub(super) type LanesOf<M, const N: usize> = <<M as Model<N>>::Scalar as Float>::Lanes;

/// The moment equations of a group; `time` gives a member's time after so many half steps.
pub(super) struct LaneEquations<'a, T, M: Model<N>, K: Kernel, W, C, const N: usize> {
    pub(super) kernel: Prepared<K, LanesOf<M, N>, M::Parameters>,
    pub(super) models: Models<'a, T, M>,
    pub(super) time: C,
    pub(super) monitors: [WidthMonitor<M::Scalar>; MOST_LANES],
    pub(super) width: PhantomData<W>,
}

impl<T, M: Model<N>, K: Kernel, W: Kernel, C: Fn(&T, u64) -> f64, const N: usize>
    LaneEquations<'_, T, M, K, W, C, N>
{
    /// The width of each belief after so many steps.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn width(
        &self,
        steps: u32,
        values: &[LanesOf<M, N>],
    ) -> Vector<LanesOf<M, N>, W::Output> {
        let mut width = Vector::zeros();
        if const { has::<W>() } {
            let time = |member: &T| (self.time)(member, 2 * u64::from(steps));
            let (parameters, signals) =
                (&self.kernel.parameters, self.models.signals::<_, W>(time));
            let inputs = Inputs { parameters, hoisted: &[], signals: &signals, state: values };
            W::run(inputs, &self.models, &mut width);
        }
        width
    }
}

#[inline(always)]
pub(super) fn lane_of<L: Lanes, Z: Size>(
    values: &Vector<L, Z>,
    lane: usize,
) -> Vector<L::Float, Z> {
    Vector::from_fn(|k| values.at(k).lane(lane))
}

impl<T, M: Model<N>, K: Kernel, W: Kernel, C: Fn(&T, u64) -> f64, const N: usize>
    Stages<LanesOf<M, N>, K::Output> for LaneEquations<'_, T, M, K, W, C, N>
{
    #[inline(always)]
    fn pass(&self, steps: u32, values: &Vector<LanesOf<M, N>, K::Output>) {
        let width = self.width(steps, values);
        for (lane, monitor) in self.monitors.iter().enumerate().take(LanesOf::<M, N>::WIDTH) {
            monitor.see(&lane_of(&width, lane));
        }
    }

    #[inline(always)]
    fn rates(
        &self,
        half_steps: u64,
        values: &Vector<LanesOf<M, N>, K::Output>,
    ) -> Vector<LanesOf<M, N>, K::Output> {
        let signals = self.models.signals::<_, K>(|member| (self.time)(member, half_steps));
        self.kernel.run(&self.models, &signals, values)
    }
}
