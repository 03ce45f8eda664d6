//! Whatever can happen to a filter, in one type that a history or a record can store.

use core::fmt;

use super::{Filter, Method};
use crate::error::{Error, Setting};
use crate::likelihood::Sample;
use crate::linalg::{Size, Square, StateSet, Vector};
use crate::manifold::Layout;
use crate::model::{Model, Sensing, SensorVisitor, scalar_of};
use crate::scalar::Float;

/// A sample, a transition or new inputs `I`, at a time.
#[derive(Clone)]
pub(crate) struct Event<M: Model<N>, I, const N: usize> {
    pub(crate) time: f64,
    pub(crate) kind: Kind<M, I, N>,
}

#[derive(Clone)]
pub(crate) enum Kind<M: Model<N>, I, const N: usize> {
    Call(Call<M, N>),
    Inputs(I),
}

/// A call of a sensor or of a transition.
#[derive(Clone)]
pub(crate) struct Call<M: Model<N>, const N: usize> {
    function: u16,
    pub(crate) argument: M::Argument,
    /// `None` for a transition.
    reading: Option<Reading<M::Scalar, M::LargestSensor>>,
}

/// A [`Sample`] padded to the size `W` of the widest sensor. Flags take less room than `Option`s.
#[derive(Clone, Copy)]
struct Reading<T: Float, W: Size> {
    values: Vector<T, W>,
    upper: Vector<T, W>,
    present: Vector<bool, W>,
    noise: Square<T, W>,
    gate: T,
    component_gates: Vector<T, W>,
    considered: StateSet,
    listed_states: u8,
    is_interval: bool,
    has_noise: bool,
    has_gate: bool,
    has_component_gates: bool,
    /// Whether its rotations are where its sensor's are.
    suits: bool,
}

/// What a stored call can be made on.
pub(crate) trait Recipient<M: Model<N>, const N: usize> {
    type Float: Float;

    fn sample<const ID: usize, const Y: usize>(
        self,
        argument: M::Argument,
        sample: &Sample<Self::Float, Y>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>;

    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>;
}

/// A filter that is to take stored calls. Without `INTERVALS` it is known to get none, and so links no
/// code for one.
pub(crate) struct FilterRecipient<
    'a,
    M: Model<N>,
    F: Method<M, N>,
    const N: usize,
    const INTERVALS: bool,
>(pub(crate) &'a mut Filter<M, F, N>);

impl<M: Model<N>, F: Method<M, N>, const N: usize, const INTERVALS: bool> Recipient<M, N>
    for FilterRecipient<'_, M, F, N, INTERVALS>
{
    type Float = M::Scalar;

    fn sample<const ID: usize, const Y: usize>(
        self,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>,
    {
        if const { !M::FAMILY.is_normal() } || (INTERVALS && sample.is_interval()) {
            self.0.update_shared::<ID, Y, false>(argument, sample).map(drop)
        } else {
            self.0.update_shared::<ID, Y, true>(argument, sample).map(drop)
        }
    }

    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.0.transition::<ID>(argument)
    }
}

impl<M: Model<N>, I, const N: usize> Event<M, I, N> {
    pub(crate) fn sample<const ID: usize, const Y: usize>(
        time: f64,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Self
    where
        M: Sensing<ID, Y>,
    {
        let reading = Some(Reading::new(sample, sample.suits::<M, ID>()));
        Self { time, kind: Kind::Call(Call { function: ID as u16, argument, reading }) }
    }

    pub(crate) fn transition(time: f64, transition: usize, argument: M::Argument) -> Self {
        Self {
            time,
            kind: Kind::Call(Call { function: transition as u16, argument, reading: None }),
        }
    }

    pub(crate) fn inputs(time: f64, inputs: I) -> Self {
        Self { time, kind: Kind::Inputs(inputs) }
    }

    pub(crate) fn is_sample(&self) -> bool {
        matches!(self.kind, Kind::Call(Call { reading: Some(_), .. }))
    }
}

impl<M: Model<N>, I, const N: usize> fmt::Debug for Event<M, I, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::Inputs(_) => "new inputs",
            _ if self.is_sample() => "a sample",
            _ => "a transition",
        };
        write!(f, "{kind} at {}", self.time)
    }
}

impl<M: Model<N>, const N: usize> Call<M, N> {
    #[cfg(feature = "fit")]
    pub(crate) fn ungated(&self) -> Self {
        let reading =
            self.reading.map(|own| Reading { has_gate: false, has_component_gates: false, ..own });
        Self { reading, ..*self }
    }

    pub(crate) fn make(&self, recipient: impl Recipient<M, N>) -> Result<(), Error> {
        M::__visit(self.function.into(), Visit { call: self, recipient }).unwrap_or(Ok(()))
    }
}

impl<T: Float, W: Size> Reading<T, W> {
    fn new<const Y: usize>(sample: &Sample<T, Y>, suits: bool) -> Self {
        let noise = sample.noise.unwrap_or_else(Square::zeros);
        Self {
            values: Vector::padded(&sample.values, T::zero()),
            upper: Vector::padded(&sample.upper.unwrap_or(sample.values), T::zero()),
            present: Vector::padded(&sample.present, false),
            noise: Square::from_fn(|a, b| noise.at_or_zero(a, b)),
            gate: sample.gate.unwrap_or(T::zero()),
            component_gates: Vector::padded(
                &sample.component_gates.unwrap_or(sample.values),
                T::zero(),
            ),
            considered: sample.considered,
            listed_states: sample.listed_states,
            has_component_gates: sample.component_gates.is_some(),
            is_interval: sample.upper.is_some(),
            has_noise: sample.noise.is_some(),
            has_gate: sample.gate.is_some(),
            suits,
        }
    }

    fn sample<U: Float, const Y: usize>(&self) -> Result<Sample<U, Y>, Error> {
        if !self.suits {
            return Err(Error::Setting(Setting::Rotations));
        }
        Ok(Sample {
            values: Vector::from_fn(|a| scalar_of(self.values.at(a))),
            upper: self.is_interval.then(|| Vector::from_fn(|a| scalar_of(self.upper.at(a)))),
            present: core::array::from_fn(|a| self.present.get(a) == Some(&true)),
            noise: self.has_noise.then(|| Square::from_fn(|a, b| scalar_of(self.noise.at(a, b)))),
            gate: self.has_gate.then(|| scalar_of(self.gate)),
            component_gates: self
                .has_component_gates
                .then(|| Vector::from_fn(|a| scalar_of(self.component_gates.at(a)))),
            considered: self.considered,
            listed_states: self.listed_states,
            layout: Layout::PLAIN,
        })
    }
}

struct Visit<'a, M: Model<N>, R, const N: usize> {
    call: &'a Call<M, N>,
    recipient: R,
}

impl<M: Model<N>, R: Recipient<M, N>, const N: usize> SensorVisitor<M, N> for Visit<'_, M, R, N> {
    type Output = Result<(), Error>;

    fn sensor<const ID: usize, const Y: usize>(self) -> Self::Output
    where
        M: Sensing<ID, Y>,
    {
        let Some(sample) = self.call.reading.as_ref().map(Reading::sample) else { return Ok(()) };
        self.recipient.sample::<ID, Y>(self.call.argument, &sample?)
    }

    fn transition<const ID: usize>(self) -> Self::Output
    where
        M: Sensing<ID, N>,
    {
        self.recipient.transition::<ID>(self.call.argument)
    }
}
