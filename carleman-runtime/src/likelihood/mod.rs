//! How a sample scatters about what its sensor gives, and how likely that makes a value or an interval.
//!
//! A kind of sample is one file here that implements [`Likelihood`], and one variant of [`Family`].

mod count;
mod normal;
mod normal_score;
mod sample;
mod student;

pub(crate) use normal_score::Pit;
pub use sample::{Measurement, Sample};

use num_traits::{Float as _, Zero};

use crate::model::Family;
use crate::scalar::special::{ln, log_difference};
use crate::scalar::{Float, Real, Unary};

/// What a sensor and its noise function give for one output, at one state.
#[derive(Clone, Copy)]
pub(crate) struct SensorOutput<S> {
    pub(crate) value: S,
    pub(crate) noise: S,
}

impl<S: Real> SensorOutput<S> {
    pub(crate) fn is_defined(&self) -> bool {
        let noise = self.noise.value();
        !self.value.value().is_nan() && noise >= S::Float::zero() && noise.is_finite()
    }
}

/// Which tail of a distribution.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Below,
    Above,
}

/// What a [`Family`] must know. Only a family of counts is shown a noise of zero.
trait Likelihood: Copy {
    /// The log of the density at `y`, or of the probability of that count.
    fn log_density<S: Real>(self, y: S::Float, signal: SensorOutput<S>) -> S;

    /// The log of the probability of `y` and all that lies on one side of it.
    fn log_tail<S: Real>(self, side: Side, y: S::Float, signal: SensorOutput<S>) -> S;

    /// Roughly how far the signal's value must move for the density to change by a factor of two.
    fn deviation<T: Float>(self, signal: SensorOutput<T>) -> T {
        signal.noise.sqrt()
    }

    #[cfg(feature = "simulate")]
    fn draw(self, signal: SensorOutput<f64>, rng: &mut impl rand_core::Rng) -> f64;
}

/// Calls a method of the family's [`Likelihood`].
macro_rules! family {
    ($family:expr, $method:ident($($argument:expr),*)) => {
        match $family {
            Family::Normal => normal::Normal.$method($($argument),*),
            Family::Student(freedom) => student::Student { freedom }.$method($($argument),*),
            Family::Poisson | Family::NegativeBinomial => count::Count.$method($($argument),*),
        }
    };
}

impl Family {
    pub(crate) fn deviation<T: Float>(self, signal: SensorOutput<T>) -> T {
        family!(self, deviation(signal))
    }

    #[cfg(feature = "simulate")]
    pub(crate) fn draw(self, signal: SensorOutput<f64>, rng: &mut impl rand_core::Rng) -> f64 {
        family!(self, draw(signal, rng))
    }
}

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
    pub(crate) fn beyond(&self, side: Side) -> Option<Self> {
        let step = T::from_count(self.family.is_count().into());
        match side {
            Side::Below => (self.lower > self.least()).then(|| Self {
                lower: T::neg_infinity(),
                upper: self.lower - step,
                ..*self
            }),
            Side::Above => self.upper.is_finite().then(|| Self {
                lower: self.upper + step,
                upper: T::infinity(),
                ..*self
            }),
        }
    }

    /// Minus infinity where the signal cannot give it, or is not defined.
    #[inline(never)]
    pub(crate) fn log_likelihood<S: Real<Float = T>>(&self, signal: SensorOutput<S>) -> S {
        let (value, noise) = (signal.value.value(), signal.noise.value());
        let (never, &Self { family, lower, upper }) = (S::constant(f64::NEG_INFINITY), self);
        let certain = |is_so: bool| if is_so { S::zeroed() } else { never };
        let log = if !signal.is_defined() {
            never
        } else if value.is_infinite() && lower != upper {
            certain(if value > T::zero() { upper.is_infinite() } else { lower <= self.least() })
        } else if family.is_count() && value <= T::zero() {
            // A Gaussian belief reaches below a rate of zero, where nothing is counted.
            certain(lower <= T::zero())
        } else if !family.is_count() && noise.is_zero() {
            certain(lower < upper && lower <= value && value <= upper)
        } else if lower == upper {
            family!(family, log_density(lower, signal))
        } else {
            self.log_probability(signal)
        };
        if log.value().is_nan() { never } else { log }
    }

    fn least(&self) -> T {
        if self.family.is_count() { T::zero() } else { T::neg_infinity() }
    }

    /// A difference of the two tails that are the smaller.
    fn log_probability<S: Real<Float = T>>(&self, signal: SensorOutput<S>) -> S {
        let &Self { family, lower, upper } = self;
        let is_above =
            upper.is_infinite() || (lower > self.least() && signal.value.value() < upper);
        let (side, near) = if is_above { (Side::Above, lower) } else { (Side::Below, upper) };
        let whole = match near.is_finite() {
            true => family!(family, log_tail(side, near, signal)),
            false => S::zeroed(),
        };
        let Some(beyond) = self.beyond(side) else { return whole };
        let far = if is_above { beyond.lower } else { beyond.upper };
        let rest = family!(family, log_tail(side, far, signal));
        if !family.is_count() && (whole - rest).value() < T::by_precision(3e-2, 1e-4) {
            // The tails would cancel.
            let middle = (lower + upper) * T::constant(0.5);
            return family!(family, log_density(middle, signal)) + ln(S::lift(upper - lower));
        }
        log_difference(whole, rest)
    }
}

/// How many scales `y` lies beyond the signal's value, towards one side.
fn standardised<S: Real>(
    side: Side,
    y: S::Float,
    SensorOutput { value, noise }: SensorOutput<S>,
) -> S {
    let excess = (S::lift(y) - value) / S::unary(Unary::sqrt, noise);
    if side == Side::Above { excess } else { -excess }
}
