//! The log-likelihood of records, by the ordinary filter over plain or dual numbers.

use std::vec;
use std::vec::Vec;

use super::Fit;
use super::coordinate::{Coordinate, Place};
use super::error::{FitError, Obstacle};
use super::penalty::Penalty;
use super::probe::Probe;
use super::record::Record;
use super::replay::{Account, Entry, Replay};
use super::surface::{Effort, Slope, Surface};
use crate::estimator::Bounds;
use crate::filter::{Event, GaussianState, Kind, Method};
use crate::linalg::{Len, Size, Vector};
use crate::model::{Model, Parameters, Switches, System};
use crate::ode::Tolerance;
use crate::propagate::{Ekf, Propagator, Stepping};
use crate::scalar::{Differentiable, Float, Real};
use crate::warnings::Warnings;

/// The relative tolerance of a rough effort, and its steps between two entries.
const ROUGH_TOLERANCE: f64 = 1e-4;
const ROUGH_STEPS: usize = 200;

pub(super) struct Likelihood<'a, M: Model<N>, F, const N: usize> {
    pub(super) fit: &'a Fit<M, F, N>,
    pub(super) records: &'a [Record<M, N>],
    pub(super) bounds: Option<Bounds<f64, N>>,
    pub(super) coordinates: Vec<Coordinate>,
    /// Each with the position of its parameter.
    penalties: Vec<(usize, Penalty)>,
    /// The samples that gates have turned away, in order. Gates have no other effect.
    pub(super) left_out: Vec<Entry>,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize> Surface
    for Likelihood<'_, M, F, N>
{
    fn value(&self, values: &[f64], effort: Effort) -> Result<f64, FitError> {
        let value = self.plain_value(values, effort)?;
        Ok(self.penalised(values, Slope { value, gradient: Vec::new() })?.value)
    }

    fn gradient(&self, values: &[f64], effort: Effort) -> Result<Slope, FitError> {
        self.penalised(values, self.plain_gradient(values, effort)?)
    }

    fn has_scout(&self) -> bool {
        F::Propagator::HAS_AUXILIARY
    }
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
        let coordinates = Coordinate::all(&fit.model, &fit.held, records)?;
        let penalties = fit.penalties.iter().map(|(name, penalty)| match penalty.is_valid() {
            true => Ok((Coordinate::find(&coordinates, name)?, *penalty)),
            false => Err(FitError::Penalty { name: name.clone() }),
        });
        let penalties = penalties.collect::<Result<_, _>>()?;
        Ok(Self { fit, records, bounds, coordinates, penalties, left_out: Vec::new() })
    }

    pub(super) fn penalised(&self, values: &[f64], mut slope: Slope) -> Result<Slope, FitError> {
        for &(k, penalty) in &self.penalties {
            if !penalty.admits(values[k]) {
                return Err(FitError::OutOfRange { name: self.coordinates[k].name.clone() });
            }
            penalty.charge(k, values[k], &mut slope);
        }
        Ok(slope)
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

    pub(super) fn plain_value(&self, values: &[f64], effort: Effort) -> Result<f64, FitError> {
        let each = (0..self.records.len()).map(|record| self.filter(record, values, effort, None));
        each.sum()
    }

    pub(super) fn plain_gradient(&self, values: &[f64], effort: Effort) -> Result<Slope, FitError> {
        type Dual<M> = <<M as Parameters>::Derivatives as Size>::Dual;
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
                let total = self.filter(record, &numbers, effort, None)?;
                for (direction, &k) in pass.iter().enumerate() {
                    slope.gradient[k] += total.derivative(direction);
                }
                value = Some(total.value());
            }
            slope.value += match value {
                Some(value) => value,
                None => self.filter(record, values, effort, None)?,
            };
        }
        match self.coordinates.iter().zip(&slope.gradient).find(|(_, slope)| !slope.is_finite()) {
            Some((coordinate, _)) => Err(Obstacle::NotFinite.blocks(&coordinate.name)),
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
                let there = coordinate
                    .admits(moved[k])
                    .then(|| self.plain_gradient(&moved, Effort::Fine).ok())
                    .flatten();
                there.is_some_and(|there| {
                    there.gradient[k] == 0.0 && (there.value - slope.value).abs() > 1e-6
                })
            };
            if [0.03, -0.03, 0.3, -0.3, 2.0, -0.9].into_iter().any(moves) {
                return Err(Obstacle::Jumps.blocks(&coordinate.name));
            }
        }
        Ok(())
    }

    pub(super) fn account(&self, values: &[f64]) -> Result<Account, FitError> {
        let mut account = Account::new(M::__SENSORS);
        for record in 0..self.records.len() {
            self.filter(record, values, Effort::Fine, Some(&mut account))?;
        }
        Ok(account)
    }

    /// The mean of a record's prior, with the fitted parts in it.
    pub(super) fn initial_mean<S: Real<Float = f64>>(
        &self,
        index: usize,
        numbers: &[S],
    ) -> Vector<S, Len<N>> {
        let given = self.records[index].prior.centre();
        let mut mean = Vector::from_fn(|i| S::lift(given.at(i).to_double()));
        for (coordinate, number) in self.coordinates.iter().zip(numbers) {
            match coordinate.place {
                Place::InitialMean { record, state } if record == index => mean.set(state, *number),
                _ => {}
            }
        }
        mean
    }

    fn filter<S: Real<Float = f64>>(
        &self,
        index: usize,
        numbers: &[S],
        effort: Effort,
        account: Option<&mut Account>,
    ) -> Result<S, FitError> {
        let method = self.fit.method.__expansion();
        let own = *method.stepping();
        let Tolerance { relative, absolute } = own.tolerance.unwrap_or(Tolerance::relative(0.0));
        let tolerance = Some(Tolerance { relative: relative.max(ROUGH_TOLERANCE), absolute });
        let rough = Stepping { tolerance, limit: own.limit.min(ROUGH_STEPS), ..own };
        if const { F::Propagator::HAS_AUXILIARY } && effort == Effort::Scouting {
            return self.filter_by(&Ekf { stepping: rough }, index, numbers, account);
        }
        let method = method.with_stepping(if effort == Effort::Fine { own } else { rough });
        self.filter_by(&method, index, numbers, account)
    }

    /// The log-likelihood of one record.
    fn filter_by<E: Propagator<M, N>, S: Real<Float = f64>>(
        &self,
        method: &E,
        index: usize,
        numbers: &[S],
        mut account: Option<&mut Account>,
    ) -> Result<S, FitError> {
        let (record, mean) = (&self.records[index], self.initial_mean(index, numbers));
        let mut track = GaussianState::new::<M>(record.start, mean, &record.prior);

        let values: Vec<_> = numbers.iter().map(|number| number.value()).collect();
        let mut probe = Probe::new(self.model_at(&values), &self.coordinates, numbers);
        let nothing = M::Argument::default();
        let mut parameters = probe.parameters(&nothing)?;
        for (entry, Event { time, kind }) in record.entries.iter().enumerate() {
            let failed = |cause| FitError::Filter { record: index, time: *time, cause };
            let mut system = System::with(&probe.model, nothing, parameters);
            track.warnings = Warnings::NONE;
            track.predict_to(method, &system, *time, &mut ()).map_err(failed)?;
            account.iter_mut().for_each(|account| account.note(track.warnings));
            match kind {
                Kind::Call(call) => {
                    if size_of::<M::Argument>() > 0 {
                        system = System::with(
                            &probe.model,
                            call.argument,
                            probe.parameters(&call.argument)?,
                        );
                    }
                    let entry = Entry { record: index, entry };
                    let replay = Replay::<M, E, S, N> {
                        track: &mut track,
                        method,
                        system,
                        bounds: self.bounds.as_ref(),
                        entry,
                        is_left_out: self.left_out.binary_search(&entry).is_ok(),
                        account: account.as_deref_mut(),
                    };
                    call.make(replay).map_err(failed)?;
                }
                Kind::Inputs(set) => {
                    probe.apply(&**set);
                    parameters = probe.parameters(&nothing)?;
                    E::on_new_inputs(&mut track.belief);
                }
            }
        }
        if let Some(account) = account {
            account.fallbacks += track.statistics.fallbacks;
            account.steps += track.statistics.steps;
        }
        Ok(track.log_likelihood)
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
