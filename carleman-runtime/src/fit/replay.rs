//! Making a record's calls on a track of plain or dual numbers, and hearing what they report.

use std::vec;
use std::vec::Vec;

use super::Residuals;
use crate::error::Error;
use crate::filter::{Bounds, Data, Innovation, Method, Recipient, Sample, TrackOf};
use crate::generated::{Sensing, System};
use crate::model::Model;
use crate::scalar::Real;

pub(super) struct Replay<'a, M: Model<N>, F: Method<M, N>, S: Real, L, const N: usize> {
    pub(super) track: &'a mut TrackOf<M, F, S, N>,
    pub(super) method: &'a F::Expansion,
    /// It holds the call's argument already.
    pub(super) system: System<'a, M, S>,
    pub(super) bounds: Option<&'a Bounds<f64, N>>,
    pub(super) listener: &'a mut L,
}

impl<M: Model<N>, F: Method<M, N>, S: Real<Float = f64>, L: Listener, const N: usize>
    Recipient<M, N> for Replay<'_, M, F, S, L, N>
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
        let Self { track, method, system, bounds, .. } = self;
        let innovation = if const { M::LAW.is_normal() } && !sample.is_interval() {
            track.correct::<M, _, ID, Y>(method, &system, bounds, sample)?
        } else {
            track
                .correct_by_law::<M, ID, Y>(&system, bounds, &Data::new::<M, ID>(sample)?)?
                .innovation
        };
        self.listener.hear(ID, &innovation);
        Ok(())
    }

    fn transition<const ID: usize>(self, _: M::Argument) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        self.track.transition::<M, _, (), ID>(self.method, &self.system, &mut ())
    }
}

/// Hears the innovation of a stored sample, whatever its size.
pub(super) trait Listener {
    fn hear<const Y: usize>(&mut self, sensor: usize, innovation: &Innovation<f64, Y>);
}

impl Listener for () {
    fn hear<const Y: usize>(&mut self, _: usize, _: &Innovation<f64, Y>) {}
}

/// Sorts the standardised residuals of one record by sensor and component.
pub(super) struct Collector {
    pub(super) record: usize,
    pub(super) sensors: &'static [&'static str],
    pub(super) series: Vec<Residuals>,
}

impl Listener for Collector {
    fn hear<const Y: usize>(&mut self, sensor: usize, innovation: &Innovation<f64, Y>) {
        let (record, sensor) = (self.record, self.sensors[sensor]);
        for (component, value) in innovation.standardised().iter().enumerate() {
            if innovation.rejected || !innovation.present[component] {
                continue;
            }
            match self
                .series
                .iter_mut()
                .find(|series| (series.sensor, series.component) == (sensor, component))
            {
                Some(series) => series.values.push(*value),
                None => {
                    self.series.push(Residuals { record, sensor, component, values: vec![*value] })
                }
            }
        }
    }
}
