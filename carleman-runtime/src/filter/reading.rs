//! A sample of any of a model's sensors, in little room.

use crate::error::{Error, Input, Setting};
use crate::likelihood::Sample;
use crate::linalg::{Len, Reader, Size, Square, StateSet, Vector, check_covariance};
use crate::manifold::Layout;
use crate::model::{Model, Sensing, scalar_of};
use crate::scalar::Float;

/// A [`Sample`] padded to the size `W` of the widest sensor, whose noise has `Z` distinct entries. It has
/// room for the gates of `G` components. Flags take less room than `Option`s.
#[derive(Clone, Copy)]
pub(super) struct Reading<T: Float, W: Size, Z: Size, G: Size> {
    values: Vector<T, W>,
    upper: Vector<T, W>,
    present: Vector<bool, W>,
    noise: Vector<T, Z>,
    gate: T,
    component_gates: Vector<T, G>,
    considered: StateSet,
    is_interval: bool,
    has_noise: bool,
    has_gate: bool,
    has_component_gates: bool,
    defect: Option<Defect>,
}

/// What was wrong with a sample, and does not show in what is stored of it.
#[derive(Clone, Copy)]
enum Defect {
    Rotations,
    Considered,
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
        sample.noise.iter().for_each(|own| own.transpose().pack_into(&mut noise, 0));
        let gates = sample.component_gates.unwrap_or(sample.values);
        Self {
            values: Vector::padded(&sample.values, T::zero()),
            upper: Vector::padded(&sample.upper.unwrap_or(sample.values), T::zero()),
            present: Vector::padded(&sample.present, false),
            noise,
            gate: sample.gate.unwrap_or(T::zero()),
            component_gates: Vector::padded(&gates, T::zero()),
            considered: sample.considered,
            is_interval: sample.upper.is_some(),
            has_noise: sample.noise.is_some(),
            has_gate: sample.gate.is_some(),
            has_component_gates: G::LEN > 0 && sample.component_gates.is_some(),
            defect: Defect::of::<M, T, ID, N, Y>(sample),
        }
    }

    pub(super) fn sample<U: Float, const Y: usize>(&self) -> Result<Sample<U, Y>, Error> {
        self.defect.map_or(Ok(()), |defect| Err(defect.error()))?;
        let vector = |values: &[T]| {
            Vector::from_fn(|a| values.get(a).map_or(U::zero(), |own| scalar_of(*own)))
        };
        Ok(Sample {
            values: vector(&self.values),
            upper: self.is_interval.then(|| vector(&self.upper)),
            present: core::array::from_fn(|a| self.present.get(a) == Some(&true)),
            noise: self.has_noise.then(|| {
                let noise: Square<T, Len<Y>> = Reader::new(&self.noise).symmetric();
                Square::from_fn(|a, b| scalar_of(noise.at(a, b)))
            }),
            gate: self.has_gate.then(|| scalar_of(self.gate)),
            component_gates: self.has_component_gates.then(|| vector(&self.component_gates)),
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
        Self { has_gate: false, has_component_gates: false, ..self }
    }
}

impl Defect {
    fn of<
        M: Model<N> + Sensing<ID, Y>,
        T: Float,
        const ID: usize,
        const N: usize,
        const Y: usize,
    >(
        sample: &Sample<T, Y>,
    ) -> Option<Self> {
        if !sample.suits::<M, ID>() {
            return Some(Self::Rotations);
        }
        if sample.also_considering::<N>(StateSet::EMPTY).is_err() {
            return Some(Self::Considered);
        }
        let own = sample.noise?;
        let noise = sample.noise_or(&own);
        let is_symmetric = (0..Y).all(|a| (0..a).all(|b| noise.at(a, b) == noise.at(b, a)));
        match (!is_symmetric).then(|| check_covariance(&noise, Input::Noise))? {
            Err(Error::Asymmetric(_)) => Some(Self::AsymmetricNoise),
            Err(Error::NotFinite(_)) => Some(Self::NonFiniteNoise),
            _ => None,
        }
    }

    fn error(self) -> Error {
        match self {
            Self::Rotations => Error::Setting(Setting::Rotations),
            Self::Considered => Error::Setting(Setting::Considered),
            Self::AsymmetricNoise => Error::Asymmetric(Input::Noise),
            Self::NonFiniteNoise => Error::NotFinite(Input::Noise),
        }
    }
}
