//! A sample of any of a model's sensors, in little room.

use crate::error::{Error, Input, Setting};
use crate::likelihood::Sample;
use crate::linalg::{Len, Reader, Size, Square, StateSet, Vector, check_covariance, pack};
use crate::manifold::Layout;
use crate::model::{Model, Sensing, scalar_of};
use crate::scalar::Float;

/// A [`Sample`] padded to the size `W` of the widest sensor, whose noise has `Z` distinct entries. It has
/// room for the gates of `G` components. An infinite gate stands for none.
#[derive(Clone, Copy)]
pub(super) struct Reading<T: Float, W: Size, Z: Size, G: Size> {
    values: Vector<T, W>,
    upper: Vector<T, W>,
    present: Vector<bool, W>,
    noise: Vector<T, Z>,
    gate: T,
    component_gates: Vector<T, G>,
    considered: StateSet,
    form: Form,
}

/// Which fields a sample has; or what was wrong with it, and does not show in them. It takes one byte.
#[derive(Clone, Copy)]
enum Form {
    Value,
    ValueAndNoise,
    Interval,
    IntervalAndNoise,
    WrongRotations,
    WrongConsidered,
    AsymmetricNoise,
    NonFiniteNoise,
}

impl<T: Float, W: Size, Z: Size, G: Size> Reading<T, W, Z, G> {
    pub(super) fn new<
        M: Model<N> + Sensing<ID, Y>,
        const ID: usize,
        const N: usize,
        const Y: usize,
    >(
        sample: &Sample<T, Y>,
    ) -> Self {
        let mut noise = Vector::zeros();
        sample.noise.iter().for_each(|own| pack::<T, Len<Y>>(&mut noise, |a, b| own.at(b, a)));
        let gates = sample.component_gates.unwrap_or(Vector::filled(T::infinity()));
        Self {
            values: Vector::padded(&sample.values, T::zero()),
            upper: Vector::padded(&sample.upper.unwrap_or(sample.values), T::zero()),
            present: Vector::padded(&sample.present, false),
            noise,
            gate: sample.gate.unwrap_or(T::infinity()),
            component_gates: Vector::padded(&gates, T::infinity()),
            considered: sample.considered,
            form: Form::of::<M, T, ID, N, Y>(sample),
        }
    }

    pub(super) fn sample<U: Float, const Y: usize>(&self) -> Result<Sample<U, Y>, Error> {
        let (is_interval, has_noise) = match self.form {
            Form::Value => (false, false),
            Form::ValueAndNoise => (false, true),
            Form::Interval => (true, false),
            Form::IntervalAndNoise => (true, true),
            Form::WrongRotations => return Err(Error::Setting(Setting::Rotations)),
            Form::WrongConsidered => return Err(Error::Setting(Setting::Considered)),
            Form::AsymmetricNoise => return Err(Error::Asymmetric(Input::Noise)),
            Form::NonFiniteNoise => return Err(Error::NotFinite(Input::Noise)),
        };
        let vector = |values: &[T]| {
            Vector::from_fn(|a| values.get(a).map_or(U::zero(), |own| scalar_of(*own)))
        };
        let noise: Square<T, Len<Y>> = Reader::new(&self.noise).symmetric();
        let is_gate = |gate: &T| *gate != T::infinity();
        Ok(Sample {
            values: vector(&self.values),
            upper: is_interval.then(|| vector(&self.upper)),
            present: core::array::from_fn(|a| self.present.get(a) == Some(&true)),
            noise: has_noise.then(|| Square::from_fn(|a, b| scalar_of(noise.at(a, b)))),
            gate: Some(self.gate).filter(is_gate).map(scalar_of),
            component_gates: self
                .component_gates
                .iter()
                .any(is_gate)
                .then(|| vector(&self.component_gates)),
            considered: self.considered,
            listed_states: 0,
            layout: Layout::PLAIN,
        })
    }

    /// Leaves these components out.
    pub(super) fn remove(&mut self, components: &[bool]) {
        self.present.iter_mut().zip(components).for_each(|(present, is_out)| *present &= !is_out);
    }

    #[cfg(feature = "fit")]
    pub(super) fn ungated(self) -> Self {
        Self { gate: T::infinity(), component_gates: Vector::filled(T::infinity()), ..self }
    }
}

impl Form {
    fn of<
        M: Model<N> + Sensing<ID, Y>,
        T: Float,
        const ID: usize,
        const N: usize,
        const Y: usize,
    >(
        sample: &Sample<T, Y>,
    ) -> Self {
        if !sample.suits::<M, ID>() {
            return Self::WrongRotations;
        }
        if sample.also_considering::<N>(StateSet::EMPTY).is_err() {
            return Self::WrongConsidered;
        }
        let Some(noise) = sample.noise.map(|own| sample.noise_or(&own)) else {
            return if sample.is_interval() { Self::Interval } else { Self::Value };
        };
        let is_symmetric = (0..Y).all(|a| (0..a).all(|b| noise.at(a, b) == noise.at(b, a)));
        match (!is_symmetric).then(|| check_covariance(&noise, Input::Noise)) {
            Some(Err(Error::Asymmetric(_))) => Self::AsymmetricNoise,
            Some(Err(Error::NotFinite(_))) => Self::NonFiniteNoise,
            _ if sample.is_interval() => Self::IntervalAndNoise,
            _ => Self::ValueAndNoise,
        }
    }
}
