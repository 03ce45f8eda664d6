//! Crossing an interval in exact linear steps, of equal or of adapted length.

use num_traits::{Float as _, One, Zero};

use super::linear::{Block, Linear};
use super::{Moments, State, additive, multiplicative};
use crate::covariance::belief::gaussian_sizes;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector};
use crate::model::{Carried, Kernel, LocalLinearModel, Model, Rates, System};
use crate::ode::adaptive::{Budget, ErrorNorm, StepControl};
use crate::ode::events::{Events, Lookahead, Place, Verdict};
use crate::ode::{Interval, Tolerance};
use crate::propagate::absolute_tolerances;
use crate::propagate::state_events::Board;
use crate::propagate::variational::{StateTransition, Variational};
use crate::scalar::{Float, Number, Real, larger, smaller};

/// The settings of the adaptive scheme.
pub(super) struct Control<T> {
    pub(super) mean: Tolerance<T>,
    pub(super) covariance: Tolerance<T>,
    pub(super) smallest: T,
    pub(super) largest: T,
}

/// Moments on their way across an interval.
pub(super) struct Stride<'a, M: Model<N>, S: Real, R, const N: usize, const BETA: usize> {
    pub(super) system: &'a System<'a, M, S>,
    pub(super) interval: Interval,
    pub(super) state: State<M, S, N>,
    pub(super) variational: R,
}

type States<M, const N: usize> = <<M as Model<N>>::LocalLinearModel as LocalLinearModel>::States;

impl<M: Model<N>, S: Real, R: Variational<S, N>, const N: usize, const BETA: usize>
    Stride<'_, M, S, R, N, BETA>
{
    pub(super) fn equal(&mut self, steps: u32, budget: &mut Budget) -> Result<(), Error> {
        let length = self.interval.span::<S::Float>() / S::Float::from_count(steps);
        for index in 0..steps {
            let time = self.interval.part_way(index.into(), steps.into());
            let linear = self.present(time)?;
            Self::step(&linear, length, &mut self.state, &mut self.variational)?;
        }
        budget.accepted = steps;
        Ok(())
    }

    /// Compares each pair of steps with one of twice the length, and returns the next length.
    pub(super) fn adapt(
        &mut self,
        control: &Control<S::Float>,
        hint: S::Float,
        budget: &mut Budget,
    ) -> Result<S::Float, Error> {
        let constant = S::Float::constant;
        let span = self.interval.span();
        let mut pacer =
            StepControl::new(span, if hint.is_zero() { StepControl::cautious(span) } else { hint });
        let means = States::<M, N>::LEN;
        let sizes = Self::sizes(&self.state);
        let mut gauges = [control.mean, control.covariance]
            .map(|tolerance| ErrorNorm::new(sizes, means, tolerance));
        let (least, most) = (control.smallest * constant(2.0), control.largest * constant(2.0));
        if const { absolute_tolerances::exist::<M, N>() } {
            absolute_tolerances::raise(
                self.system,
                self.interval,
                &self.state.values,
                gauges[0].scales(),
            );
        }
        let board = Board::new(self.system, self.interval, None);
        pacer.least = least;
        let tick = (Rates::<M, 1>::SIGNALS > 0).then(|| self.interval.clock_resolution());
        let mut ahead = Lookahead::new(&board, &pacer, control.mean, tick);
        while !pacer.is_done() {
            budget.check()?;
            pacer.proposal = larger(least, smaller(pacer.proposal, most));
            let mut pair = pacer.step()?;
            let outlook = board.exist().then(|| {
                let own = Self::own(&self.state);
                (own, self.rates(pacer.offset, &own), gauges[0].allowed())
            });
            let offset = pacer.offset;
            let place = outlook.as_ref().map(|(values, rates, allowed)| Place {
                offset,
                values,
                rates,
                allowed,
            });
            if let Some(place) = &place {
                ahead.plan(place, &pacer, &mut pair)?;
            }
            let linear = self.present(self.interval.after(pacer.offset))?;
            let (mut coarse, mut fine, mut variational) =
                (self.state, self.state, self.variational);
            let stepped = Self::step(&linear, pair, &mut coarse, &mut ()).and_then(|()| {
                let half = pair * constant(0.5);
                Self::step(&linear, half, &mut fine, &mut variational)?;
                let midway = self.linearise(self.interval.after(pacer.offset + half), &fine)?;
                Self::step(&midway, half, &mut fine, &mut variational)
            });

            let sizes = Self::sizes(&fine);
            let [mean, covariance] = &gauges;
            let norm = |gauge: &ErrorNorm<_, _>, range: core::ops::Range<usize>| {
                let count = S::Float::from_count(range.len() as u32);
                let squares = range.map(|i| {
                    let error = (fine.values.at(i) - coarse.values.at(i)).value();
                    gauge.ratio(i, error, sizes.at(i), pair <= pacer.negligible()).powi(2)
                });
                (squares.fold(S::Float::zero(), |sum, square| sum + square) / count).sqrt()
            };
            let error = match stepped {
                Ok(()) => {
                    larger(norm(mean, 0..means), norm(covariance, means..Moments::<M, N>::LEN))
                }
                Err(_) => S::Float::infinity(),
            };
            if let Some(place) = place.as_ref().filter(|_| stepped.is_ok()) {
                // The coarse step stays on the first side, so it alone shows where that ends.
                let verdict = match ahead.judge(place, pair, &coarse.values) {
                    Verdict::Ordinary => ahead.judge(place, pair, &fine.values),
                    verdict => verdict,
                };
                match verdict {
                    Verdict::Ordinary => {}
                    Verdict::Overshot => {
                        budget.failed += 1;
                        continue;
                    }
                    Verdict::Across { delay } => {
                        budget.accepted += 1;
                        pacer.pass(pair);
                        Self::step(&linear, pair, &mut self.state, &mut self.variational)?;
                        self.shift_switch(delay, place.rates, pacer.offset);
                        continue;
                    }
                }
            }
            let root = if BETA == 1 { error.sqrt() } else { error.cbrt() };
            if error <= S::Float::one() || pacer.proposal <= least {
                stepped?;
                budget.accepted += 1;
                ahead.accept(
                    &mut pacer,
                    pair,
                    smaller(constant(5.0), larger(constant(0.25), constant(0.8) / root)),
                );
                gauges.iter_mut().for_each(|gauge| gauge.advance(sizes));
                (self.state, self.variational) = (fine, variational);
            } else {
                budget.failed += 1;
                pacer.proposal = pair * larger(constant(0.1), constant(0.2) / root);
            }
        }
        Ok(pacer.proposal)
    }

    /// The mean and the covariance of the model's own states.
    fn own(state: &State<M, S, N>) -> Vector<S, Carried<M, 1>> {
        Vector::from_fn(|k| state.values.at(Self::position(k)))
    }

    /// Where one of those is among the moments.
    fn position(k: usize) -> usize {
        if k < N { k } else { k - N + States::<M, N>::LEN }
    }

    fn rates(&self, offset: S::Float, own: &[S]) -> Vector<S, Carried<M, 1>> {
        self.system.run::<Rates<M, 1>>(self.interval.after(offset), own)
    }

    /// As [`events::shift_switch`](crate::ode::events::shift_switch), by the EKF's rates.
    fn shift_switch(&mut self, delay: S, before: &[S], offset: S::Float) {
        if S::HAS_DERIVATIVES && !delay.vanishes() {
            let after = self.rates(offset, &Self::own(&self.state));
            for (k, (before, after)) in before.iter().zip(after.iter()).enumerate() {
                let shift = delay.scaled(before.value() - after.value());
                self.state.values.add_at(Self::position(k), shift);
            }
        }
    }

    /// The linear model at the present state, unless a root in the noise makes it misleading.
    pub(super) fn present(&self, time: f64) -> Result<Linear<M::LocalLinearModel, S>, Error> {
        let linear = self.linearise(time, &self.state)?;
        if const { M::LocalLinearModel::ROOT_IN_NOISE } && !linear.spans(&self.state) {
            return Err(Error::Domain);
        }
        Ok(linear)
    }

    fn linearise(
        &self,
        time: f64,
        state: &State<M, S, N>,
    ) -> Result<Linear<M::LocalLinearModel, S>, Error> {
        type Entries<L> = <L as LocalLinearModel>::Entries;
        Linear::new(self.system.run::<Entries<M::LocalLinearModel>>(time, &state.values), BETA)
    }

    fn step(
        linear: &Linear<M::LocalLinearModel, S>,
        length: S::Float,
        state: &mut State<M, S, N>,
        variational: &mut impl Variational<S, N>,
    ) -> Result<(), Error> {
        let scaling = linear.scaling(length)?;
        let before = *state;
        let excess = if const { M::LocalLinearModel::MULTIPLICATIVE } {
            multiplicative::step(linear, state, &scaling);
            None
        } else {
            Some(additive::step(linear, state, &scaling))
        };
        variational.compose(|| {
            let own = |block: &Block<S, M::LocalLinearModel>| {
                Square::<S, Len<N>>::from_fn(|i, j| block.at(i, j))
            };
            let covariance =
                |state: &State<M, S, N>| own(&Linear::<M::LocalLinearModel, S>::covariance(state));
            let matrix =
                own(&excess.unwrap_or_else(|| linear.excess(&scaling))) + Square::identity();
            // Noise that grows with the spread is not lost beside it, and may be found by difference.
            let noise = if const { M::LocalLinearModel::MULTIPLICATIVE } {
                covariance(state) - matrix.sandwich(&covariance(&before))
            } else {
                let mut point = Compensated::new(Vector::zeros());
                additive::step(linear, &mut point, &scaling);
                covariance(&point)
            };
            StateTransition { matrix, noise }
        });
        if state.values.is_finite() { Ok(()) } else { Err(Error::Diverged) }
    }

    fn sizes(state: &State<M, S, N>) -> Vector<S::Float, Moments<M, N>> {
        let mut sizes = Vector::zeros();
        gaussian_sizes::<S, _, States<M, N>>(&state.values, &mut sizes, States::<M, N>::LEN);
        sizes
    }
}
