//! An observed value, or one that is censored to an interval.
//!
//! The likelihood of the interval [a, b] is P(a ≤ y ≤ b | x): a difference of two tails of any
//! [`Likelihood`]. With one infinite bound and a normal family, that is Tobin's (1958) model.

use super::{Likelihood, SensorOutput, TailSide};
use crate::model::Family;
use crate::scalar::special::{ln, log_difference};
use crate::scalar::{Float, Real, Unary, per_precision};
use crate::tuning;

/// What is known of one output: it lay between two bounds, which are equal for a plain value.
#[derive(Clone, Copy)]
pub(crate) struct Observation<T> {
    pub(crate) family: Family,
    pub(crate) lower: T,
    pub(crate) upper: T,
}

impl<T: Float> Observation<T> {
    /// Whether its likelihood is a density, and no probability.
    pub(crate) fn is_density(&self) -> bool {
        self.lower == self.upper && !self.family.is_count()
    }

    /// All that lies on one side of it, if anything can.
    pub(crate) fn beyond(&self, side: TailSide) -> Option<Self> {
        let step = T::from_count(self.family.is_count().into());
        match side {
            TailSide::Below => (self.lower > self.lowest_possible()).then(|| Self {
                lower: T::neg_infinity(),
                upper: self.lower - step,
                ..*self
            }),
            TailSide::Above => self.upper.is_finite().then(|| Self {
                lower: self.upper + step,
                upper: T::infinity(),
                ..*self
            }),
        }
    }

    /// Minus infinity where the sensor cannot give it, or is not defined.
    #[inline(never)]
    pub(crate) fn log_likelihood<S: Real<Float = T>>(&self, output: SensorOutput<S>) -> S {
        let (impossible, &Self { family, lower, upper }) = (S::constant(f64::NEG_INFINITY), self);
        let log = match family.point_mass(output.values()) {
            _ if !output.is_defined() => impossible,
            Some(y) if !self.is_density() && lower <= y && y <= upper => S::zeroed(),
            Some(_) => impossible,
            None if lower == upper => family.log_density(lower, output),
            None => self.log_probability(output),
        };
        if log.value().is_nan() { impossible } else { log }
    }

    /// Roughly those of [`Self::log_likelihood`]. The terms in a tail of counts grow like the root of
    /// the count.
    pub(crate) fn operations(&self) -> usize {
        let tail = |bound: T| {
            let terms = match self.family {
                _ if !bound.is_finite() || self.lower == self.upper => return 0,
                Family::Normal => 0,
                Family::Student(_) => tuning::USUAL_TAIL_TERMS,
                Family::Poisson | Family::NegativeBinomial => {
                    let more = (bound.sqrt().to_count() / 3).min(tuning::BETA_FRACTION_TERMS);
                    tuning::USUAL_TAIL_TERMS + more as usize
                }
            };
            tuning::LOG_DENSITY_OPERATIONS + terms * tuning::TAIL_TERM_OPERATIONS
        };
        tuning::LOG_DENSITY_OPERATIONS + tail(self.lower) + tail(self.upper)
    }

    fn lowest_possible(&self) -> T {
        if self.family.is_count() { T::zero() } else { T::neg_infinity() }
    }

    /// A difference of the two tails that are the smaller.
    fn log_probability<S: Real<Float = T>>(&self, output: SensorOutput<S>) -> S {
        let &Self { family, lower, upper } = self;
        let is_above =
            upper.is_infinite() || (lower > self.lowest_possible() && output.value.value() < upper);
        let (side, near) =
            if is_above { (TailSide::Above, lower) } else { (TailSide::Below, upper) };
        let whole = match near.is_finite() {
            true => family.log_tail(side, near, output),
            false => S::zeroed(),
        };
        let Some(beyond) = self.beyond(side) else { return whole };
        let far = if is_above { beyond.lower } else { beyond.upper };
        let rest = family.log_tail(side, far, output);
        if family.is_count() {
            if (whole - rest).value() < per_precision(tuning::NARROW_COUNTS_LOG_RATIO) {
                return self.log_sum_of_counts(output);
            }
        } else if (whole - rest).value() < per_precision(tuning::NARROW_INTERVAL_LOG_RATIO) {
            // The tails would cancel, so use the midpoint rule.
            let middle = (lower + upper) * T::constant(0.5);
            return family.log_density(middle, output) + ln(S::lift(upper - lower));
        }
        log_difference(whole, rest)
    }

    /// By Gauss's rule of three nodes for a sum, which is exact for up to three counts.
    fn log_sum_of_counts<S: Real<Float = T>>(&self, output: SensorOutput<S>) -> S {
        let (width, constant) = (self.upper - self.lower, T::constant);
        let (count, middle) = (width + T::one(), self.lower + width * constant(0.5));
        let square = (count * count * constant(3.0) - constant(7.0)) / constant(20.0);
        let weight = (count * count - T::one()) / (square * constant(24.0));
        let centre = self.family.log_density(middle, output);
        let excess = |y: T| {
            S::unary(Unary::exp_m1, self.family.log_density(y, output) - centre).scaled(weight)
        };
        let sides = excess(middle - square.sqrt()) + excess(middle + square.sqrt());
        centre + S::unary(Unary::ln_1p, sides) + S::lift(count.ln())
    }
}
