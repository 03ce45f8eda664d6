//! A sample of any of a model's sensors, for storing beside those of the others.

use super::{Bounds, Innovation, Sample, Track};
use crate::error::Error;
use crate::generated::{Sensing, SensorVisitor, System};
use crate::method::Method;
use crate::model::Model;
use crate::numeric::{Size, Square, Vector};
use crate::scalar::{Float, Real};

/// A [`Sample`] padded to the size `W` of the widest sensor.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading<T: Float, W: Size> {
    sensor: usize,
    values: Vector<Option<T>, W>,
    noise: Option<Square<T, W>>,
    gate: Option<T>,
}

/// Hears the innovation of a [`Reading`], whatever its size.
pub(crate) trait Listener<T: Float> {
    fn hear<const Y: usize>(&mut self, sensor: usize, innovation: &Innovation<T, Y>);
}

impl<T: Float> Listener<T> for () {
    fn hear<const Y: usize>(&mut self, _: usize, _: &Innovation<T, Y>) {}
}

impl<T: Float, W: Size> Reading<T, W> {
    pub(crate) fn new<const Y: usize>(sensor: usize, sample: &Sample<T, Y>) -> Self {
        let mut values = Vector::filled(None);
        for a in 0..Y {
            values.set(a, sample.has(a).then(|| sample.values.at(a)));
        }
        let noise = sample.noise.map(|noise| Square::from_fn(|a, b| noise.at_or_zero(a, b)));
        Self { sensor, values, noise, gate: sample.gate }
    }

    /// Corrects `track` with this sample.
    pub(crate) fn apply<M: Model<N>, F: Method<M, N>, S: Real, const N: usize>(
        &self,
        track: &mut Track<S, F::Carried, N>,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        listener: &mut impl Listener<S::Float>,
    ) -> Result<(), Error> {
        let visit = Apply { reading: self, track, method, system, bounds, listener };
        M::__visit(self.sensor, visit).unwrap_or(Ok(()))
    }

    fn sample<U: Float, const Y: usize>(&self) -> Sample<U, Y> {
        let convert = |value: T| U::constant(value.to_double());
        let values: [_; Y] =
            core::array::from_fn(|a| self.values.get(a).copied().flatten().map(convert));
        Sample {
            noise: self.noise.map(|noise| Square::from_fn(|a, b| convert(noise.at(a, b)))),
            gate: self.gate.map(convert),
            ..Sample::new(values)
        }
    }
}

struct Apply<'a, T: Float, W: Size, M: Model<N>, F: Method<M, N>, S: Real, L, const N: usize> {
    reading: &'a Reading<T, W>,
    track: &'a mut Track<S, F::Carried, N>,
    method: &'a F,
    system: &'a System<'a, M, S>,
    bounds: Option<&'a Bounds<S::Float, N>>,
    listener: &'a mut L,
}

impl<T, W, M, F, S, L, const N: usize> SensorVisitor<M> for Apply<'_, T, W, M, F, S, L, N>
where
    T: Float,
    W: Size,
    M: Model<N>,
    F: Method<M, N>,
    S: Real,
    L: Listener<S::Float>,
{
    type Output = Result<(), Error>;

    fn visit<const ID: usize, const Y: usize>(self) -> Self::Output
    where
        M: Sensing<ID, Y>,
    {
        let sample = self.reading.sample();
        let innovation =
            self.track.correct::<M, F, ID, Y>(self.method, self.system, self.bounds, &sample)?;
        self.listener.hear(ID, &innovation);
        Ok(())
    }
}
