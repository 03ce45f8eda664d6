//! The log-likelihood of records, by the prediction error decomposition (Schweppe, 1965):
//! ln p(y₁, …, yₙ) = Σ ln p(yₖ | y₁, …, yₖ₋₁), where the ordinary filter gives each term.
//!
//! The same filter over dual numbers gives the exact gradient, which is called the score.

use std::vec;
use std::vec::Vec;

use super::Fit;
use super::coordinate::{Coordinate, Unknown};
use super::error::{FitError, Obstacle};
use super::objective::{Fidelity, Objective, ValueAndGradient};
use super::parameter_map::ParameterMap;
use super::penalty::Penalty;
use super::record::Record;
use super::replay::{Diagnostics, EntryIndex, FilterCall};
use crate::estimator::{Bounds, GaussianState};
use crate::filter::{Event, Kind, Method};
use crate::linalg::{Len, Size, Vector};
use crate::model::{Model, Parameters, Switches, System};
use crate::ode::Tolerance;
use crate::propagate::{ClosureCheck, Ekf, Propagator, Stepping};
use crate::scalar::{Differentiable, Float, Real};
use crate::tuning;

/// The log-likelihood of some records, as a function of the fitted values.
pub(super) struct RecordLikelihood<'a, M: Model<N>, F, const N: usize> {
    pub(super) fit: &'a Fit<M, F, N>,
    pub(super) records: &'a [Record<M, N>],
    pub(super) bounds: Option<Bounds<f64, N>>,
    pub(super) coordinates: Vec<Coordinate>,
    /// Each with the position of its parameter.
    penalties: Vec<(usize, Penalty)>,
    /// The samples that gates have rejected, in order. Gates have no other effect.
    pub(super) left_out: Vec<EntryIndex>,
}

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize> Objective
    for RecordLikelihood<'_, M, F, N>
{
    fn value(&self, values: &[f64], fidelity: Fidelity) -> Result<f64, FitError> {
        let value = self.log_likelihood(values, fidelity)?;
        Ok(self.penalised(values, ValueAndGradient { value, gradient: Vec::new() })?.value)
    }

    fn gradient(&self, values: &[f64], fidelity: Fidelity) -> Result<ValueAndGradient, FitError> {
        self.penalised(values, self.score(values, fidelity)?)
    }

    fn has_surrogate(&self) -> bool {
        F::Propagator::HAS_AUXILIARY
    }
}

impl<'a, M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    RecordLikelihood<'a, M, F, N>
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

    fn penalised(
        &self,
        values: &[f64],
        mut total: ValueAndGradient,
    ) -> Result<ValueAndGradient, FitError> {
        for &(k, penalty) in &self.penalties {
            let outside = || FitError::OutOfRange { name: self.coordinates[k].name.clone() };
            let penalty = penalty.at(values[k]).ok_or_else(outside)?;
            total.value -= penalty.value;
            total.gradient.get_mut(k).into_iter().for_each(|entry| *entry -= penalty.derivative);
        }
        Ok(total)
    }

    pub(super) fn model_at(&self, values: &[f64]) -> M {
        let mut model = self.fit.model.clone();
        for (coordinate, value) in self.coordinates.iter().zip(values) {
            if let Unknown::Field { field, index } = coordinate.unknown {
                model.__set(field, index, *value);
            }
        }
        model
    }

    pub(super) fn log_likelihood(
        &self,
        values: &[f64],
        fidelity: Fidelity,
    ) -> Result<f64, FitError> {
        let each =
            (0..self.records.len()).map(|record| self.filter(record, values, fidelity, None));
        each.sum()
    }

    pub(super) fn score(
        &self,
        values: &[f64],
        fidelity: Fidelity,
    ) -> Result<ValueAndGradient, FitError> {
        type Dual<M> = <<M as Parameters>::Derivatives as Size>::Dual;
        let mut score = ValueAndGradient { value: 0.0, gradient: vec![0.0; values.len()] };
        for record in 0..self.records.len() {
            let matters = |k: &usize| match self.coordinates[*k].unknown {
                Unknown::Field { .. } => true,
                Unknown::InitialMean { record: own, .. } => own == record,
            };
            let wanted: Vec<_> = (0..values.len()).filter(matters).collect();
            let mut value = None;
            for pass in wanted.chunks(Dual::<M>::WIDTH) {
                let mut numbers: Vec<_> = values
                    .iter()
                    .enumerate()
                    .map(|(k, value)| Dual::<M>::lift(break_tie::<M>(k, *value)))
                    .collect();
                for (direction, &k) in pass.iter().enumerate() {
                    numbers[k] = numbers[k].seeded(direction, 1.0);
                }
                let total = self.filter(record, &numbers, fidelity, None)?;
                for (direction, &k) in pass.iter().enumerate() {
                    score.gradient[k] += total.derivative(direction);
                }
                value = Some(total.value());
            }
            score.value += match value {
                Some(value) => value,
                None => self.filter(record, values, fidelity, None)?,
            };
        }
        match self.coordinates.iter().zip(&score.gradient).find(|(_, score)| !score.is_finite()) {
            Some((coordinate, _)) => Err(Obstacle::NotFinite.blocks(&coordinate.name)),
            None => Ok(score),
        }
    }

    /// Refuses a parameter that moves the likelihood only in jumps, which no derivative shows.
    pub(super) fn reject_jumps(
        &self,
        values: &[f64],
        score: &ValueAndGradient,
    ) -> Result<(), FitError> {
        let flat = self.coordinates.iter().enumerate().filter(|(k, _)| score.gradient[*k] == 0.0);
        for (k, coordinate) in flat {
            let size = if values[k] == 0.0 { 1.0 } else { values[k].abs() };
            let jumps = |part: f64| {
                let mut moved = values.to_vec();
                moved[k] += part * size;
                // A smooth maximum or minimum has a nonzero derivative on either side.
                let there = coordinate
                    .admits(moved[k])
                    .then(|| self.score(&moved, Fidelity::Full).ok())
                    .flatten();
                there.is_some_and(|there| {
                    there.gradient[k] == 0.0
                        && (there.value - score.value).abs() > tuning::FIT_MIN_JUMP
                })
            };
            if tuning::FIT_JUMP_PROBES.into_iter().any(jumps) {
                return Err(Obstacle::Jumps.blocks(&coordinate.name));
            }
        }
        Ok(())
    }

    pub(super) fn diagnostics(&self, values: &[f64]) -> Result<Diagnostics, FitError> {
        let mut diagnostics = Diagnostics::new(M::__SENSORS);
        for record in 0..self.records.len() {
            self.filter(record, values, Fidelity::Full, Some(&mut diagnostics))?;
        }
        Ok(diagnostics)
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
            match coordinate.unknown {
                Unknown::InitialMean { record, state } if record == index => {
                    mean.set(state, *number)
                }
                _ => {}
            }
        }
        mean
    }

    fn filter<S: Real<Float = f64>>(
        &self,
        index: usize,
        numbers: &[S],
        fidelity: Fidelity,
        diagnostics: Option<&mut Diagnostics>,
    ) -> Result<S, FitError> {
        let method = self.fit.method.__propagator();
        let mut own = *method.stepping();
        // The search reads no warnings, and so need not pay for them.
        if diagnostics.is_none() {
            own.closure_check = ClosureCheck::Skip;
        }
        let Tolerance { relative, absolute } = own.tolerance.unwrap_or(Tolerance::relative(0.0));
        let tolerance =
            Some(Tolerance { relative: relative.max(tuning::FIT_COARSE_TOLERANCE), absolute });
        let coarse =
            Stepping { tolerance, limit: own.limit.min(tuning::FIT_COARSE_STEP_LIMIT), ..own };
        if const { F::Propagator::HAS_AUXILIARY } && fidelity == Fidelity::Surrogate {
            return self.filter_by(&Ekf { stepping: coarse }, index, numbers, diagnostics);
        }
        let method = method.with_stepping(if fidelity == Fidelity::Full { own } else { coarse });
        self.filter_by(&method, index, numbers, diagnostics)
    }

    /// The log-likelihood of one record.
    fn filter_by<E: Propagator<M, N>, S: Real<Float = f64>>(
        &self,
        method: &E,
        index: usize,
        numbers: &[S],
        mut diagnostics: Option<&mut Diagnostics>,
    ) -> Result<S, FitError> {
        let (record, mean) = (&self.records[index], self.initial_mean(index, numbers));
        let mut gaussian = GaussianState::<M, E, S, N>::new(record.start, mean, &record.prior);

        let values: Vec<_> = numbers.iter().map(|number| number.value()).collect();
        let mut map = ParameterMap::new(self.model_at(&values), &self.coordinates, numbers);
        let nothing = M::Argument::default();
        let mut parameters = map.parameters(&nothing)?;
        for (entry, Event { time, kind }) in record.entries.iter().enumerate() {
            let failed = |cause| FitError::Filter { record: index, time: *time, cause };
            let mut system = System::with(&map.model, nothing, parameters);
            if let Some(interval) = gaussian.interval_to(*time).map_err(failed)? {
                let work =
                    gaussian.predict(method, &system, interval, *time, &mut ()).map_err(failed)?;
                diagnostics.iter_mut().for_each(|diagnostics| diagnostics.add_work(work));
            }
            match kind {
                Kind::Call(call) => {
                    if size_of::<M::Argument>() > 0 {
                        system = System::with(
                            &map.model,
                            call.argument,
                            map.parameters(&call.argument)?,
                        );
                    }
                    let entry = EntryIndex { record: index, entry };
                    let replay = FilterCall::<M, E, S, N> {
                        gaussian: &mut gaussian,
                        method,
                        system,
                        bounds: self.bounds.as_ref(),
                        entry,
                        is_left_out: self.left_out.binary_search(&entry).is_ok(),
                        diagnostics: diagnostics.as_deref_mut(),
                    };
                    call.make(replay).map_err(failed)?;
                }
                Kind::Inputs(set) => {
                    map.apply(&**set);
                    parameters = map.parameters(&nothing)?;
                    E::on_new_inputs(&mut gaussian.belief);
                }
            }
        }

        Ok(gaussian.log_likelihood())
    }
}

/// Moves each value by a different tiny amount, if the model switches on the clock. Otherwise round
/// numbers would put two switches, or a switch and a sample, at one time, where there is no derivative.
fn break_tie<M: Switches>(index: usize, value: f64) -> f64 {
    let size = if value == 0.0 { tuning::FIT_TIE_BREAK_AT_ZERO } else { value.abs() };
    let shift = (index + 1) as f64 * tuning::FIT_TIE_BREAK * size;
    if M::Sides::LEN == 0 { value } else { value + shift }
}
