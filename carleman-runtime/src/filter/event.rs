//! Whatever can happen to a filter, in one type that a history, a queue or a record can store.

use core::fmt;

use super::reading::Reading;
use super::{Filter, Method};
use crate::error::Error;
use crate::likelihood::Sample;
use crate::linalg::Size;
use crate::model::{Model, Sensing, SensorVisitor};
use crate::scalar::Float;
use crate::warnings::Warnings;

type Widest<M, const N: usize> = <M as Model<N>>::LargestSensor;
type ReadingOf<M, G, const N: usize> =
    Reading<<M as Model<N>>::Scalar, Widest<M, N>, <M as Model<N>>::LargestNoise, G>;

/// A sample, a transition or new inputs `I`, at a time. A sample keeps the gates of `G` components.
#[derive(Clone)]
pub(crate) struct Event<M: Model<N>, I, const N: usize, G: Size = Widest<M, N>> {
    pub(crate) time: f64,
    pub(crate) kind: Kind<M, I, N, G>,
}

#[derive(Clone)]
pub(crate) enum Kind<M: Model<N>, I, const N: usize, G: Size = Widest<M, N>> {
    Call(Call<M, N, G>),
    Inputs(I),
}

/// A call of a sensor or of a transition.
#[derive(Clone)]
pub(crate) struct Call<M: Model<N>, const N: usize, G: Size = Widest<M, N>> {
    function: u16,
    pub(crate) argument: M::Argument,
    /// `None` for a transition.
    reading: Option<ReadingOf<M, G, N>>,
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
> {
    pub(crate) filter: &'a mut Filter<M, F, N>,
    /// Gains those of each call that changes the estimate.
    pub(crate) warnings: &'a mut Warnings,
}

impl<M: Model<N>, F: Method<M, N>, const N: usize, const INTERVALS: bool> Recipient<M, N>
    for FilterRecipient<'_, M, F, N, INTERVALS>
{
    type Float = M::Scalar;

    /// A sample that fails has no caller to tell, so it also counts as a rejection.
    fn sample<const ID: usize, const Y: usize>(
        self,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>,
    {
        let outcome = if const { !M::FAMILY.is_normal() } || (INTERVALS && sample.is_interval()) {
            self.filter.update_shared::<ID, Y, false>(argument, sample)
        } else {
            self.filter.update_shared::<ID, Y, true>(argument, sample)
        };
        match &outcome {
            Ok(innovation) if innovation.rejected => {}
            Ok(innovation) => *self.warnings |= innovation.warnings,
            Err(_) => self.filter.health.counts.record_rejection(M::SLOT),
        }
        outcome.map(drop)
    }

    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.filter.transition::<ID>(argument).map(|()| *self.warnings |= self.filter.warnings())
    }
}

impl<M: Model<N>, I, const N: usize, G: Size> Event<M, I, N, G> {
    pub(crate) fn sample<const ID: usize, const Y: usize>(
        time: f64,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Self
    where
        M: Sensing<ID, Y>,
    {
        let reading = Some(Reading::new::<M, ID, N, Y>(sample));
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

    /// The same sample, less these components.
    pub(super) fn without(mut self, components: &[bool]) -> Self {
        if let Kind::Call(Call { reading: Some(reading), .. }) = &mut self.kind {
            reading.remove(components);
        }
        self
    }
}

impl<M: Model<N>, I, const N: usize, G: Size> fmt::Debug for Event<M, I, N, G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::Inputs(_) => "a change",
            _ if self.is_sample() => "a sample",
            _ => "a transition",
        };
        write!(f, "{kind} at {}", self.time)
    }
}

impl<M: Model<N>, const N: usize, G: Size> Call<M, N, G> {
    #[cfg(feature = "fit")]
    pub(crate) fn ungated(&self) -> Self {
        Self { reading: self.reading.map(Reading::ungated), ..*self }
    }

    pub(crate) fn make(&self, recipient: impl Recipient<M, N>) -> Result<(), Error> {
        M::__visit(self.function.into(), Visit { call: self, recipient }).unwrap_or(Ok(()))
    }
}

struct Visit<'a, M: Model<N>, R, G: Size, const N: usize> {
    call: &'a Call<M, N, G>,
    recipient: R,
}

impl<M: Model<N>, R: Recipient<M, N>, G: Size, const N: usize> SensorVisitor<M, N>
    for Visit<'_, M, R, G, N>
{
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
