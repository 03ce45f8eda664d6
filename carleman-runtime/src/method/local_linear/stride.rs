//! Crossing an interval in exact linear steps, of equal or of adapted length.

use num_traits::{Float as _, One, Zero};

use super::linear::Linear;
use super::{Moments, State, additive, multiplicative};
use crate::error::Error;
use crate::generated::{Linearisation, System};
use crate::method::belief::gaussian_sizes;
use crate::method::{Interval, Rider};
use crate::model::Model;
use crate::numeric::adaptive::{Budget, Gauge, Pacer};
use crate::numeric::{Len, Size, Square, Tolerance, Vector};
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
    pub(super) rider: R,
}

type States<M, const N: usize> = <<M as Model<N>>::Linearisation as Linearisation>::States;

impl<M: Model<N>, S: Real, R: Rider<S, N>, const N: usize, const BETA: usize>
    Stride<'_, M, S, R, N, BETA>
{
    pub(super) fn equal(&mut self, steps: u32, budget: &mut Budget) -> Result<(), Error> {
        let length = self.interval.span::<S::Float>() / S::Float::from_count(steps);
        for index in 0..steps {
            let time = self.interval.part_way(index.into(), steps.into());
            let linear = self.present(time)?;
            Self::step(&linear, length, &mut self.state, &mut self.rider)?;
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
        let mut pacer = Pacer::new(span, if hint.is_zero() { Pacer::cautious(span) } else { hint });
        let means = States::<M, N>::LEN;
        let sizes = Self::sizes(&self.state);
        let mut gauges =
            [control.mean, control.covariance].map(|tolerance| Gauge::new(sizes, means, tolerance));
        let (least, most) = (control.smallest * constant(2.0), control.largest * constant(2.0));
        while !pacer.is_done() {
            budget.check()?;
            pacer.proposal = larger(least, smaller(pacer.proposal, most));
            let pair = pacer.step()?;
            let linear = self.present(self.interval.after(pacer.offset))?;
            let (mut coarse, mut fine, mut rider) = (self.state, self.state, self.rider);
            let stepped = Self::step(&linear, pair, &mut coarse, &mut ()).and_then(|()| {
                let half = pair * constant(0.5);
                Self::step(&linear, half, &mut fine, &mut rider)?;
                let midway = self.linearise(self.interval.after(pacer.offset + half), &fine)?;
                Self::step(&midway, half, &mut fine, &mut rider)
            });

            let sizes = Self::sizes(&fine);
            let [mean, covariance] = &gauges;
            let norm = |gauge: &Gauge<_, _>, range: core::ops::Range<usize>| {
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
            let root = if BETA == 1 { error.sqrt() } else { error.cbrt() };
            if error <= S::Float::one() || pacer.proposal <= least {
                stepped?;
                budget.accepted += 1;
                pacer.accept(
                    pair,
                    smaller(constant(5.0), larger(constant(0.25), constant(0.8) / root)),
                );
                gauges.iter_mut().for_each(|gauge| gauge.advance(sizes));
                (self.state, self.rider) = (fine, rider);
            } else {
                budget.failed += 1;
                pacer.proposal = pair * larger(constant(0.1), constant(0.2) / root);
            }
        }
        Ok(pacer.proposal)
    }

    /// The linear model at the present state, unless a root in the noise makes it misleading.
    pub(super) fn present(&self, time: f64) -> Result<Linear<M::Linearisation, S>, Error> {
        let linear = self.linearise(time, &self.state)?;
        if const { M::Linearisation::ROOTED } && !linear.spans(&self.state) {
            return Err(Error::Domain);
        }
        Ok(linear)
    }

    fn linearise(
        &self,
        time: f64,
        state: &State<M, S, N>,
    ) -> Result<Linear<M::Linearisation, S>, Error> {
        type Entries<L> = <L as Linearisation>::Entries;
        Linear::new(self.system.run::<Entries<M::Linearisation>>(time, &state.values), BETA)
    }

    fn step(
        linear: &Linear<M::Linearisation, S>,
        length: S::Float,
        state: &mut State<M, S, N>,
        rider: &mut impl Rider<S, N>,
    ) -> Result<(), Error> {
        let scaling = linear.scaling(length)?;
        let excess = if const { M::Linearisation::MULTIPLICATIVE } {
            multiplicative::step(linear, state, &scaling);
            None
        } else {
            Some(additive::step(linear, state, &scaling))
        };
        rider.follow(|| {
            let excess = excess.unwrap_or_else(|| linear.excess(&scaling));
            Square::<S, Len<N>>::from_fn(|i, j| excess.at(i, j)) + Square::identity()
        });
        if state.values.is_finite() { Ok(()) } else { Err(Error::Diverged) }
    }

    fn sizes(state: &State<M, S, N>) -> Vector<S::Float, Moments<M, N>> {
        let mut sizes = Vector::zeros();
        gaussian_sizes::<S, _, States<M, N>>(&state.values, &mut sizes, States::<M, N>::LEN);
        sizes
    }
}
