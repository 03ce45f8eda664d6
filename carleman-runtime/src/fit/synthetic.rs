//! A record like a real one, with samples that the model has drawn.

use std::vec::Vec;

use rand_xoshiro::Xoshiro256PlusPlus;

use super::record::Record;
use crate::distribution::Gaussian;
use crate::error::Error;
use crate::filter::{Event, Kind, Recipient};
use crate::likelihood::Sample;
use crate::model::{Model, Sensing};
use crate::simulate::{Scheme, Simulator};

/// Simulates records with the times, inputs, gaps and limits of one.
pub(super) struct Twin<'a, M: Model<N>, const N: usize> {
    pub(super) record: &'a Record<M, N>,
    pub(super) model: M,
    pub(super) prior: Gaussian<M::Scalar, N>,
    /// Between two entries.
    pub(super) steps: f64,
}

/// The limits of one output, as its latest samples beyond them have shown.
#[derive(Clone, Copy)]
struct Limits {
    sensor: usize,
    output: usize,
    lower: Option<f64>,
    upper: Option<f64>,
}

/// Learns limits from a call. With a path, it also makes that call there.
struct Copyist<'a, M: Model<N>, const N: usize> {
    limits: &'a mut Vec<Limits>,
    path: Option<Path<'a, M, N>>,
}

struct Path<'a, M: Model<N>, const N: usize> {
    simulator: &'a mut Simulator<M, N>,
    rng: &'a mut Xoshiro256PlusPlus,
    kind: &'a mut Kind<M, super::record::Setter<M>, N>,
}

impl<M: Model<N> + Clone, const N: usize> Twin<'_, M, N> {
    pub(super) fn draw(&self, rng: &mut Xoshiro256PlusPlus) -> Result<Record<M, N>, Error> {
        // Backwards, so that each limit starts as its first sample shows it.
        let limits = &mut Vec::new();
        for event in self.record.entries.iter().rev() {
            if let Kind::Call(call) = &event.kind {
                call.make(Copyist { limits, path: None })?;
            }
        }
        let (mut twin, start) = (self.record.clone(), self.prior.draw(rng));
        let simulator =
            &mut Simulator::new(self.model.clone(), Scheme::WeakOrder2, 1.0, twin.start, start)?;
        for Event { time, kind } in &mut twin.entries {
            simulator.largest_step = (*time - simulator.time()) / self.steps;
            simulator.advance_to(*time, rng)?;
            match kind.clone() {
                Kind::Inputs(set) => set(simulator.model_mut()),
                Kind::Call(call) => {
                    call.make(Copyist { limits, path: Some(Path { simulator, rng, kind }) })?
                }
            }
        }
        Ok(twin)
    }
}

impl<M: Model<N>, const N: usize> Recipient<M, N> for Copyist<'_, M, N> {
    type Float = M::Scalar;

    fn sample<const ID: usize, const Y: usize>(
        self,
        argument: M::Argument,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>,
    {
        let bounds: [_; Y] = core::array::from_fn(|a| sample.bounds(a));
        let limits: [_; Y] =
            core::array::from_fn(|a| learn(self.limits, ID, a, bounds[a], M::FAMILY.is_count()));
        let Some(Path { simulator, rng, kind }) = self.path else { return Ok(()) };
        let drawn = simulator.sample::<ID, Y>(argument, sample.own_noise(), rng)?;
        let twin = sample.rebounded(|a| {
            let value = crate::scalar::Float::to_double(drawn[a]);
            coarsened(value, bounds[a], limits[a], M::FAMILY.is_count())
        });
        *kind = Event::sample::<ID, Y>(0.0, argument, &twin).kind;
        Ok(())
    }

    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.path.map_or(Ok(()), |path| path.simulator.change::<ID>(argument, path.rng))
    }
}

fn learn(
    all: &mut Vec<Limits>,
    sensor: usize,
    output: usize,
    [lower, upper]: [f64; 2],
    is_count: bool,
) -> Limits {
    let known = all.iter().position(|own| (own.sensor, own.output) == (sensor, output));
    let position = known.unwrap_or_else(|| {
        all.push(Limits { sensor, output, lower: None, upper: None });
        all.len() - 1
    });
    let own = &mut all[position];
    if lower == f64::NEG_INFINITY || (is_count && lower <= 0.0 && upper > lower) {
        own.lower = Some(upper);
    } else if upper == f64::INFINITY {
        own.upper = Some(lower);
    }
    *own
}

/// What would have been recorded of `value`, where the real sample had these bounds.
fn coarsened(value: f64, [lower, upper]: [f64; 2], limits: Limits, is_count: bool) -> [f64; 2] {
    let gap = f64::from(is_count);
    let is_binned = upper > lower && (upper - lower).is_finite() && limits.lower != Some(upper);
    match (limits.lower, limits.upper) {
        (Some(limit), _) if value <= limit => [f64::NEG_INFINITY, limit],
        (_, Some(limit)) if value >= limit => [limit, f64::INFINITY],
        _ if is_binned => {
            let step = upper - lower + gap;
            let start = lower + ((value - lower) / step).floor() * step;
            [start, start + step - gap]
        }
        _ => [value; 2],
    }
}
