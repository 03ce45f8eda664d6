//! Simulates a record with the times, inputs, gaps, bins and censoring limits of a real one.

use std::collections::BTreeMap;

use rand_xoshiro::Xoshiro256PlusPlus;

use super::record::{Record, Setter};
use crate::distribution::Gaussian;
use crate::error::Error;
use crate::filter::{Event, Kind, Recipient};
use crate::likelihood::Sample;
use crate::model::{Model, Sensing};
use crate::simulate::{Scheme, Simulator};

/// The censoring limits of one output, as its latest samples beyond them have shown.
#[derive(Clone, Copy, Default)]
struct CensoringLimits {
    lower: Option<f64>,
    upper: Option<f64>,
}

/// Learns the limits from a call. With a simulation, it also makes the call there.
struct SimulatorCall<'a, M: Model<N>, const N: usize> {
    /// By sensor and output.
    limits: &'a mut BTreeMap<[usize; 2], CensoringLimits>,
    simulation: Option<SimulatedEntry<'a, M, N>>,
}

struct SimulatedEntry<'a, M: Model<N>, const N: usize> {
    simulator: &'a mut Simulator<M, N>,
    rng: &'a mut Xoshiro256PlusPlus,
    kind: &'a mut Kind<M, Setter<M>, N>,
}

impl<M: Model<N> + Clone, const N: usize> Record<M, N> {
    /// `steps` is the simulator's steps between two entries.
    pub(super) fn resimulated(
        &self,
        model: &M,
        prior: &Gaussian<M::Scalar, N>,
        steps: f64,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Result<Self, Error> {
        // Backwards, so that each limit starts as its first sample shows it.
        let limits = &mut BTreeMap::new();
        for event in self.entries.iter().rev() {
            if let Kind::Call(call) = &event.kind {
                call.make(SimulatorCall { limits, simulation: None })?;
            }
        }
        let (mut copy, start) = (self.clone(), prior.draw(rng));
        let simulator =
            &mut Simulator::new(model.clone(), Scheme::WeakOrder2, 1.0, copy.start, start)?;
        for Event { time, kind } in &mut copy.entries {
            simulator.largest_step = (*time - simulator.time()) / steps;
            simulator.advance_to(*time, rng)?;
            match kind.clone() {
                Kind::Inputs(set) => set(simulator.model_mut()),
                Kind::Call(call) => call.make(SimulatorCall {
                    limits,
                    simulation: Some(SimulatedEntry { simulator, rng, kind }),
                })?,
            }
        }
        Ok(copy)
    }
}

impl<M: Model<N>, const N: usize> Recipient<M, N> for SimulatorCall<'_, M, N> {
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
        let limits: [_; Y] = core::array::from_fn(|a| {
            let (own, [lower, upper]) = (self.limits.entry([ID, a]).or_default(), bounds[a]);
            if lower == f64::NEG_INFINITY || (M::FAMILY.is_count() && lower <= 0.0 && upper > lower)
            {
                own.lower = Some(upper);
            } else if upper == f64::INFINITY {
                own.upper = Some(lower);
            }
            *own
        });
        let Some(SimulatedEntry { simulator, rng, kind }) = self.simulation else { return Ok(()) };
        let drawn = simulator.sample::<ID, Y>(argument, sample.own_noise(), rng)?;
        let copy = sample.rebounded(|a| {
            let value = crate::scalar::Float::to_double(drawn[a]);
            censored(value, bounds[a], limits[a], M::FAMILY.is_count())
        });
        *kind = Event::sample::<ID, Y>(0.0, argument, &copy).kind;
        Ok(())
    }

    fn transition<const ID: usize>(self, argument: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.simulation.map_or(Ok(()), |entry| entry.simulator.change::<ID>(argument, entry.rng))
    }
}

/// What would have been recorded of `value`, where the real sample had these bounds.
fn censored(
    value: f64,
    [lower, upper]: [f64; 2],
    limits: CensoringLimits,
    is_count: bool,
) -> [f64; 2] {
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
