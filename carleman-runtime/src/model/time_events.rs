//! Time events: cuts an interval at the times at which a branch on the clock changes.
//!
//! The search is bisection with interval arithmetic (Moore, 1966). It evaluates each condition over a
//! whole range of times at once, and halves the range until that gives one value. So it sees a pulse
//! however short, and costs one evaluation if there is none.

use super::kernel::{Inputs, Outside};
use super::switches::Switches;
use super::system::System;
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::ode::Interval;
use crate::scalar::{Enclosure, Float, Number, Real};
use crate::tuning;

/// The switches of one model with its parameters.
pub(crate) struct TimeEvents<'a, M: Switches, S: Real> {
    system: &'a System<'a, M, S>,
    parameters: Vector<Enclosure<S::Float>, M::Parameters>,
}

/// A part of an interval on which no branch on the clock changes.
pub(crate) struct Segment<'a, M: Switches, S: Real> {
    /// Its clock stops at the ends, so that rounding cannot take a step's last stage beyond.
    pub(crate) system: System<'a, M, S>,
    /// `None` if it is too short to integrate over.
    pub(crate) interval: Option<Interval>,
    /// The first time of the next segment.
    pub(crate) switch: Option<f64>,
}

impl<'a, M: Switches, S: Real> TimeEvents<'a, M, S> {
    pub(crate) const EXISTS: bool = M::Sides::LEN > 0;
    const ROUND_OPERATIONS: usize = M::Sides::LEN * tuning::TIME_EVENT_OPERATIONS;

    pub(crate) fn new(system: &'a System<'a, M, S>) -> Self {
        // In an `f32` model the clock is compared with fields as they are, not as kernels see them.
        let double =
            Vector::<f64, M::Parameters>(system.model.__parameters(&system.argument, false));
        let value = |i| match size_of::<S::Float>() {
            8 => system.parameters.at(i).value().to_double(),
            _ => double.at(i),
        };
        Self { system, parameters: Vector::from_fn(|i| Enclosure::constant(value(i))) }
    }

    /// Whether no branch changes over an interval.
    #[inline(always)]
    pub(crate) fn none_within(system: &'a System<'a, M, S>, interval: Interval) -> bool {
        !Self::EXISTS || Self::new(system).next_switch(interval.start, interval.end()).is_none()
    }

    /// Calls `visit` with each segment of `interval` in turn, for at most `limit` switches.
    pub(crate) fn each_segment(
        &self,
        interval: Interval,
        limit: u32,
        mut visit: impl FnMut(&Segment<'a, M, S>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut start, mut first, end) = (interval.start, interval.start, interval.end());
        let instant =
            tuning::SIMULTANEOUS_EVENT_ROUNDINGS * f64::EPSILON * (start.abs() + end.abs());
        for _ in 0..=limit {
            let switch = self.next_switch(first, end);
            let (system, stop) = (
                self.system.within(first, switch.map_or(end, f64::next_down)),
                switch.unwrap_or(end),
            );
            // As between `t >= 5.0` and `t > 5.0`. Its time goes to the next segment.
            let is_instant = switch.is_some() && stop - first <= instant;
            let own = match switch {
                None if start == interval.start => Some(interval),
                _ => Interval::new::<S::Float>(start, stop - start)?.filter(|_| !is_instant),
            };
            visit(&Segment { system, interval: own, switch })?;
            if switch.is_none() {
                return Ok(());
            }
            (start, first) = (if is_instant { start } else { stop }, stop);
        }
        Err(Error::StepLimit { limit })
    }

    /// As [`Self::each_segment`], for those that have a length, if the model has any switch.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn each_subinterval(
        system: &'a System<'a, M, S>,
        interval: Interval,
        limit: u32,
        mut visit: impl FnMut(&System<'a, M, S>, Interval) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if const { !Self::EXISTS } {
            return visit(system, interval);
        }
        Self::new(system).each_segment(interval, limit, |segment| {
            segment.interval.map_or(Ok(()), |interval| visit(&segment.system, interval))
        })
    }

    /// The first time after `from`, up to `end`, at which a branch has changed. A search that runs out
    /// of evaluations, or of the call's budget, finds none.
    pub(crate) fn next_switch(&self, from: f64, end: f64) -> Option<f64> {
        // Halving the count of numbers between two times takes at most 64 rounds, even from zero.
        let (mut low, last) = (rank(from), rank(end));
        let (mut width, mut eventless, mut before) = (last.saturating_sub(low), 0, None);
        for round in 0..tuning::TIME_EVENT_EVALUATIONS {
            self.system.meter.pay(Self::ROUND_OPERATIONS).ok()?;
            let high = low.saturating_add(width).min(last);
            let (a, b) = (time(low), time(high));
            let part = match tuning::TIME_EVENT_FINE_EVALUATIONS {
                fine if round < fine => tuning::TIME_EVENT_RESOLUTION,
                fine => 1.0 / f64::from(fine),
            };
            let is_fine = high - low <= 1 || b - a <= part * (end - from);
            if self.sides(a, b).iter().any(|side| !side.is_point()) {
                if !is_fine {
                    (width, eventless) = ((high - low) / 2, 0);
                    continue;
                }
                let before = before.get_or_insert_with(|| self.sides(from, from));
                if self.first_change(before, b).is_some() {
                    return Some(self.bisect(before, low, high));
                }
            }
            if high == last {
                break;
            }
            (low, eventless) = (high, eventless + 1);
            width = if eventless > 1 { width.saturating_mul(2) } else { width };
        }
        None
    }

    fn bisect(&self, before: &[Enclosure<S::Float>], mut low: u64, mut high: u64) -> f64 {
        while high - low > 1 {
            self.system.meter.charge(Self::ROUND_OPERATIONS);
            let middle = low.midpoint(high);
            match self.first_change(before, time(middle)) {
                Some(_) => high = middle,
                None => low = middle,
            }
        }
        time(high)
    }

    /// The first switch whose side at `time` is not as it was.
    fn first_change(&self, before: &[Enclosure<S::Float>], time: f64) -> Option<usize> {
        self.sides(time, time).iter().zip(before).position(|(now, before)| {
            let ([now, _], [before, _]) = (now.ends(), before.ends());
            now != before && !(now.is_nan() && before.is_nan())
        })
    }

    fn sides(&self, from: f64, until: f64) -> Vector<Enclosure<S::Float>, M::Sides> {
        let signals = [Enclosure::new(from, until)];
        let inputs =
            Inputs { parameters: &self.parameters, hoisted: &[], signals: &signals, state: &[] };
        let mut sides = Vector::zeros();
        M::__sides(inputs, &OutsideEnclosures(self.system.model), &mut sides);
        sides
    }

    /// How a switch at `time` moves with the parameters: a number whose value is zero.
    pub(crate) fn delay(&self, time: f64) -> S {
        let before = time.next_down();
        // Any other that changes there reads this one.
        let Some(switch) = self.first_change(&self.sides(before, before), time) else {
            return S::zeroed();
        };
        let (parameters, signals) = (&self.system.parameters, [S::constant(before)]);
        let mut levels = Vector::<S, M::Levels>::zeros();
        let inputs = Inputs { parameters, hoisted: &[], signals: &signals, state: &[] };
        M::__levels(inputs, self.system.model, &mut levels);
        let (level, rate) = (levels.at(2 * switch), levels.at(2 * switch + 1));
        let shift = S::lift(level.value()) - level;
        if shift.vanishes() { S::zeroed() } else { shift / S::lift(rate.value()) }
    }
}

/// The place of a time among all numbers.
fn rank(time: f64) -> u64 {
    let bits = time.to_bits();
    if time.is_sign_negative() { !bits } else { bits | (1 << 63) }
}

fn time(rank: u64) -> f64 {
    f64::from_bits(if rank >> 63 == 1 { rank & !(1 << 63) } else { !rank })
}

/// Outside functions over a range, taken to be monotonic if three of their derivatives agree.
struct OutsideEnclosures<'a, M>(&'a M);

impl<M: Switches, T: Float> Outside<Enclosure<T>> for OutsideEnclosures<'_, M> {
    fn outside(&self, function: usize, order: usize, x: Enclosure<T>) -> Enclosure<T> {
        let [least, most] = x.ends();
        if least.is_infinite() || most.is_infinite() {
            return x;
        }
        let points = [least, least.midpoint(most), most];
        let at = |order| points.map(|x| self.0.__outside(function, order, x));
        let derivatives = at(order + 1);
        let turns = derivatives.iter().any(|rate| *rate > 0.0)
            && derivatives.iter().any(|rate| *rate < 0.0);
        if turns {
            Enclosure::new(f64::NEG_INFINITY, f64::INFINITY)
        } else {
            Enclosure::hull(at(order))
        }
    }
}
