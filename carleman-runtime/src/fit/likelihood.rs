//! The log-likelihood of records, by the ordinary filter over plain or dual numbers.

use std::vec;
use std::vec::Vec;

use super::coordinate::{Coordinate, Place};
use super::replay::{Collector, Listener, Replay};
use super::{Fit, FitError, Record, Residuals};
use crate::filter::{Bounds, Event, Kind, Method, TrackOf};
use crate::generated::{Fields, Parameters, Switches, System};
use crate::model::Model;
use crate::numeric::{Size, Vector};
use crate::scalar::{Differentiable, Float, Real};

pub(super) struct Likelihood<'a, M: Model<N>, F, const N: usize> {
    fit: &'a Fit<M, F, N>,
    records: &'a [Record<M, N>],
    bounds: Option<Bounds<f64, N>>,
    pub(super) coordinates: Vec<Coordinate>,
}

/// A function's value and gradient.
#[derive(Clone)]
pub(super) struct Slope {
    pub(super) value: f64,
    pub(super) gradient: Vec<f64>,
}

/// What the filter reports along all records.
#[derive(Default)]
pub(super) struct Account {
    pub(super) samples: usize,
    pub(super) fallbacks: u64,
    pub(super) residuals: Vec<Residuals>,
}

impl<'a, M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    Likelihood<'a, M, F, N>
{
    pub(super) fn new(
        fit: &'a Fit<M, F, N>,
        records: &'a [Record<M, N>],
    ) -> Result<Self, FitError> {
        let time = records.first().ok_or(FitError::EmptyRecord { record: 0 })?.start;
        records.iter().enumerate().try_for_each(|(index, record)| record.check(index))?;
        let bounds = fit.bounds.map_err(|cause| FitError::Filter { record: 0, time, cause })?;
        Ok(Self {
            fit,
            records,
            bounds,
            coordinates: Coordinate::all(&fit.model, &fit.held, records)?,
        })
    }

    pub(super) fn start(&self) -> Vec<f64> {
        self.coordinates.iter().map(|coordinate| coordinate.start).collect()
    }

    pub(super) fn model_at(&self, values: &[f64]) -> M {
        let mut model = self.fit.model.clone();
        for (coordinate, value) in self.coordinates.iter().zip(values) {
            if let Place::Field { field, index } = coordinate.place {
                model.__set(field, index, *value);
            }
        }
        model
    }

    pub(super) fn value(&self, values: &[f64]) -> Result<f64, FitError> {
        let each = (0..self.records.len()).map(|record| self.filter(record, values, &mut ()));
        each.map(|track| Ok(track?.log_likelihood)).sum()
    }

    pub(super) fn gradient(&self, values: &[f64]) -> Result<Slope, FitError> {
        type Dual<M> = <<M as Parameters>::Width as Size>::Dual;
        let mut slope = Slope { value: 0.0, gradient: vec![0.0; values.len()] };
        for record in 0..self.records.len() {
            let matters = |k: &usize| match self.coordinates[*k].place {
                Place::Field { .. } => true,
                Place::InitialMean { record: own, .. } => own == record,
            };
            let wanted: Vec<_> = (0..values.len()).filter(matters).collect();
            let mut value = None;
            for pass in wanted.chunks(Dual::<M>::WIDTH) {
                let mut numbers: Vec<_> = values
                    .iter()
                    .enumerate()
                    .map(|(k, value)| Dual::<M>::lift(apart::<M>(k, *value)))
                    .collect();
                for (direction, &k) in pass.iter().enumerate() {
                    numbers[k] = numbers[k].seeded(direction, 1.0);
                }
                let total = self.filter(record, &numbers, &mut ())?.log_likelihood;
                for (direction, &k) in pass.iter().enumerate() {
                    slope.gradient[k] += total.slope(direction);
                }
                value = Some(total.value());
            }
            slope.value += match value {
                Some(value) => value,
                None => self.filter(record, values, &mut ())?.log_likelihood,
            };
        }
        match self.coordinates.iter().zip(&slope.gradient).find(|(_, slope)| !slope.is_finite()) {
            Some((coordinate, _)) => {
                Err(FitError::NotDifferentiable { name: coordinate.name.clone() })
            }
            None => Ok(slope),
        }
    }

    /// Refuses a parameter that moves the likelihood only in jumps, which no derivative shows.
    pub(super) fn check_zeros(&self, values: &[f64], slope: &Slope) -> Result<(), FitError> {
        let flat = self.coordinates.iter().enumerate().filter(|(k, _)| slope.gradient[*k] == 0.0);
        for (k, coordinate) in flat {
            let size = if values[k] == 0.0 { 1.0 } else { values[k].abs() };
            let moves = |part: f64| {
                let mut moved = values.to_vec();
                moved[k] += part * size;
                // A smooth maximum or minimum has a slope on either side.
                let there =
                    coordinate.admits(moved[k]).then(|| self.gradient(&moved).ok()).flatten();
                there.is_some_and(|there| {
                    there.gradient[k] == 0.0 && (there.value - slope.value).abs() > 1e-6
                })
            };
            if [0.03, -0.03, 0.3, -0.3, 2.0, -0.9].into_iter().any(moves) {
                return Err(FitError::NotDifferentiable { name: coordinate.name.clone() });
            }
        }
        Ok(())
    }

    pub(super) fn account(&self, values: &[f64]) -> Result<Account, FitError> {
        let mut account = Account::default();
        for record in 0..self.records.len() {
            let mut collector = Collector { record, sensors: M::__SENSORS, series: Vec::new() };
            let statistics = self.filter(record, values, &mut collector)?.statistics;
            account.samples += (statistics.samples - statistics.rejections) as usize;
            account.fallbacks += statistics.fallbacks;
            account.residuals.append(&mut collector.series);
        }
        Ok(account)
    }

    fn filter<S: Real<Float = f64>>(
        &self,
        index: usize,
        numbers: &[S],
        listener: &mut impl Listener,
    ) -> Result<TrackOf<M, F, S, N>, FitError> {
        let record = &self.records[index];
        let mut mean = Vector::from_fn(|i| S::lift(record.prior.centre().at(i).to_double()));
        for (coordinate, number) in self.coordinates.iter().zip(numbers) {
            match coordinate.place {
                Place::InitialMean { record, state } if record == index => mean.set(state, *number),
                _ => {}
            }
        }
        let mut track = TrackOf::<M, F, S, N>::new::<M>(record.start, mean, &record.prior);

        let values: Vec<_> = numbers.iter().map(|number| number.value()).collect();
        let mut probe = Probe::new(self.model_at(&values), &self.coordinates, numbers);
        let nothing = M::Argument::default();
        let mut parameters = probe.parameters(&nothing)?;
        for Event { time, kind } in &record.entries {
            let failed = |cause| FitError::Filter { record: index, time: *time, cause };
            let method = self.fit.method.__expansion();
            let mut system = System::with(&probe.model, nothing, parameters);
            track.predict_to(method, &system, *time, &mut ()).map_err(failed)?;
            match kind {
                Kind::Call(call) => {
                    if size_of::<M::Argument>() > 0 {
                        system = System::with(
                            &probe.model,
                            call.argument,
                            probe.parameters(&call.argument)?,
                        );
                    }
                    let (track, bounds) = (&mut track, self.bounds.as_ref());
                    call.make(Replay::<M, F, S, _, N> { track, method, system, bounds, listener })
                        .map_err(failed)?;
                }
                Kind::Inputs(set) => {
                    probe.apply(&**set);
                    parameters = probe.parameters(&nothing)?;
                    track.belief.appended = false;
                }
            }
        }
        Ok(track)
    }
}

/// Moves each value by its own few hundred roundings, if the model switches on the clock. Otherwise
/// round numbers would put two switches, or a switch and a sample, at one time.
fn apart<M: Switches>(position: usize, value: f64) -> f64 {
    let part = (position + 1) as f64 * 256.0 * f64::EPSILON;
    if M::Sides::LEN == 0 {
        value
    } else {
        value + part * if value == 0.0 { 1e-20 } else { value.abs() }
    }
}

/// Finds which of the kernels' parameters is which fitted field.
///
/// The struct and its impl are expanded apart, so neither can say. Each field is nudged in a copy
/// of the model: a parameter that is that field takes exactly the nudged value.
struct Probe<'a, M, S> {
    model: M,
    nudged: Vec<Nudged<'a, M, S>>,
}

struct Nudged<'a, M, S> {
    model: M,
    value: f64,
    name: &'a str,
    number: S,
}

impl<'a, M: Fields + Parameters + Clone, S: Real<Float = f64>> Probe<'a, M, S> {
    fn new(model: M, coordinates: &'a [Coordinate], numbers: &[S]) -> Self {
        let nudge = |(coordinate, number): (&'a Coordinate, &S)| {
            let Place::Field { field, index } = coordinate.place else { return None };
            let (mut copy, before) = (model.clone(), model.__get(field, index));
            copy.__set(field, index, before.next_up());
            if copy.__get(field, index) == before {
                copy.__set(field, index, (before as f32).next_up().into());
            }
            Some(Nudged {
                value: copy.__get(field, index),
                model: copy,
                name: &coordinate.name,
                number: *number,
            })
        };
        let nudged = coordinates.iter().zip(numbers).filter_map(nudge).collect();
        Self { model, nudged }
    }

    fn apply(&mut self, set: &dyn Fn(&mut M)) {
        set(&mut self.model);
        self.nudged.iter_mut().for_each(|nudged| set(&mut nudged.model));
    }

    fn parameters(
        &self,
        argument: &M::Argument,
    ) -> Result<Vector<S, <M as Fields>::Parameters>, FitError> {
        let plain = Vector::<f64, M::Parameters>(self.model.__parameters(argument, true));
        let mut parameters = Vector::from_fn(|i| S::lift(plain.at(i)));
        for nudged in &self.nudged {
            let moved = Vector::<f64, M::Parameters>(nudged.model.__parameters(argument, true));
            for (i, (plain, moved)) in plain.iter().zip(moved.iter()).enumerate() {
                if plain.to_bits() == moved.to_bits() {
                    continue;
                }
                if *moved != nudged.value {
                    return Err(FitError::NotDifferentiable { name: nudged.name.into() });
                }
                parameters.set(i, nudged.number);
            }
        }
        Ok(parameters)
    }
}
