//! Makes the calls of a record on a filter over plain or dual numbers, and collects diagnostics.

use std::vec::Vec;

use super::residuals::Residuals;
use crate::error::Error;
use crate::estimator::{Bounds, GaussianState, Untruncated};
use crate::filter::Recipient;
use crate::likelihood::{Pit, Sample};
use crate::linalg::StateSet;
use crate::model::{Model, Sensing, System};
use crate::propagate::{Propagator, Work};
use crate::scalar::Real;
use crate::update::Innovation;
use crate::warnings::{Fallback, Warnings};

/// One entry of one record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct EntryIndex {
    pub(super) record: usize,
    pub(super) entry: usize,
}

/// Makes one call of a record on the filter.
pub(super) struct FilterCall<'a, M: Model<N>, E: Propagator<M, N>, S: Real, const N: usize> {
    pub(super) gaussian: &'a mut GaussianState<M, E, S, N>,
    pub(super) method: &'a E,
    /// It holds the call's argument already.
    pub(super) system: System<'a, M, S>,
    pub(super) bounds: Option<&'a Bounds<f64, N>>,
    pub(super) entry: EntryIndex,
    pub(super) is_left_out: bool,
    pub(super) diagnostics: Option<&'a mut Diagnostics>,
}

/// What the filter reports along all records.
#[derive(Default)]
pub(super) struct Diagnostics {
    sensors: &'static [&'static str],
    pub(super) samples: usize,
    pub(super) steps: u64,
    pub(super) fallbacks: u64,
    /// The fallbacks that put another method in the place of the user's, or doubted the result.
    pub(super) doubts: usize,
    pub(super) residuals: Vec<Residuals>,
    /// The samples that are beyond their gates.
    pub(super) gated_out: Vec<EntryIndex>,
}

impl<M: Model<N>, E: Propagator<M, N>, S: Real<Float = f64>, const N: usize> Recipient<M, N>
    for FilterCall<'_, M, E, S, N>
{
    type Float = f64;

    fn sample<const ID: usize, const Y: usize>(
        self,
        _: M::Argument,
        sample: &Sample<f64, Y>,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>,
    {
        let Self { gaussian, method, system, bounds, entry, is_left_out, diagnostics } = self;
        // A sample that is left out is still tested against its gate, on a copy.
        let mut copy = is_left_out.then_some(*gaussian);
        let gaussian = copy.as_mut().unwrap_or(gaussian);
        let ungated = sample.with_open_gates().also_considering::<N>(StateSet::EMPTY)?;
        let is_plain = M::FAMILY.is_normal() && !sample.is_interval();
        let pits = &mut [Pit::empty(); Y];
        let innovation = if const { M::FAMILY.is_normal() } && is_plain {
            gaussian.update::<ID, Y, true>(method, &system, bounds, &ungated, pits)?
        } else {
            gaussian.update::<ID, Y, false>(method, &system, bounds, &ungated, &mut [])?
        };
        if let Some(diagnostics) = diagnostics {
            let is_rejected = sample.gate.is_some_and(|gate| innovation.nis > gate)
                || sample.beyond_gates(|a| innovation.square_of(a)).contains(&true);
            diagnostics.gated_out.extend(is_rejected.then_some(entry));
            if !is_left_out {
                let is_coarse = M::FAMILY.is_count() || sample.is_interval();
                diagnostics.add_innovation(entry.record, ID, &innovation, pits, is_coarse);
            }
        }
        Ok(())
    }

    fn transition<const ID: usize>(self, _: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        let work =
            self.gaussian.transition::<ID, (), Untruncated>(self.method, &self.system, &mut ())?;
        self.diagnostics.into_iter().for_each(|own| own.add_work(work));
        Ok(())
    }
}

impl Diagnostics {
    pub(super) fn new(sensors: &'static [&'static str]) -> Self {
        Self { sensors, ..Self::default() }
    }

    pub(super) fn add_work(&mut self, work: Work) {
        self.steps += u64::from(work.steps);
        self.add_warnings(work.warnings);
    }

    fn add_warnings(&mut self, warnings: Warnings) {
        self.fallbacks += u64::from(!warnings.is_empty());
        self.doubts += usize::from(
            warnings
                .greatest()
                .is_some_and(|worst| worst >= Fallback::Gaussian && worst != Fallback::Refined),
        );
    }

    /// Sorts the standardised residuals by record, sensor and component. Under a noise that varies much they
    /// have heavy tails, so the normal scores in `pits` take their place.
    fn add_innovation<const Y: usize>(
        &mut self,
        record: usize,
        sensor: usize,
        innovation: &Innovation<f64, Y>,
        pits: &[Pit<f64>; Y],
        is_coarse: bool,
    ) {
        self.samples += 1;
        self.add_warnings(innovation.warnings);
        let sensor = self.sensors[sensor];
        for (component, value) in innovation.standardised().iter().enumerate() {
            if !innovation.present[component] {
                continue;
            }
            let value =
                if pits[component].is_empty() { *value } else { pits[component].score().mean };
            let mut recent = self.residuals.iter_mut().rev().take_while(|own| own.record == record);
            match recent.find(|own| (own.sensor, own.component) == (sensor, component)) {
                Some(series) => {
                    series.values.push(value);
                    series.is_coarse |= is_coarse;
                }
                None => {
                    let values = [value].into();
                    self.residuals.push(Residuals { record, sensor, component, values, is_coarse });
                }
            }
        }
    }
}
