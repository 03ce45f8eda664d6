//! The likelihood p(y | x): how a sample scatters about what its sensor gives.
//!
//! [`Likelihood`] is the seam. To add a family of distributions, implement it in a new file here,
//! and give it a variant of [`Family`] and an arm in `dispatch!`. Censoring ([`Observation`]),
//! normal scores ([`Pit`]), the updates and the simulator then work with it.

mod count;
mod normal;
mod normal_score;
mod observation;
mod sample;
mod student;

pub(crate) use normal_score::Pit;
pub(crate) use observation::Observation;
pub use sample::{Measurement, Sample};

use num_traits::{Float as _, Zero};

#[cfg(feature = "simulate")]
use crate::linalg::{Ldl, Size, Square, Vector};
use crate::model::Family;
use crate::scalar::{Float, Real, Unary};

/// The distribution of one output y of a sensor, given what the sensor computes from the state.
///
/// It is sealed: users name a [`Family`] in `#[sensor(…)]`, and cannot implement this.
pub(crate) trait Likelihood: Copy {
    /// ln p(y | x): the log of the density at `y`, or of the probability of that count.
    fn log_density<S: Real>(self, y: S::Float, output: SensorOutput<S>) -> S;

    /// The log of the probability of `y` and all that lies on one side of it.
    fn log_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S;

    /// The only value that y can take, if the distribution is degenerate. The density and the tails
    /// are then not asked for.
    fn point_mass<T: Float>(self, SensorOutput { value, noise }: SensorOutput<T>) -> Option<T> {
        (noise.is_zero() || value.is_infinite()).then_some(value)
    }

    /// Roughly how far the sensor's value must move for the density to change by a factor of two.
    fn deviation<T: Float>(self, output: SensorOutput<T>) -> T {
        output.noise.sqrt()
    }

    /// The member of the family that is nearest to the distribution of y, if the value is normal with
    /// this `variance`.
    fn forecast<T: Float>(self, output: SensorOutput<T>, variance: T) -> SensorOutput<T> {
        SensorOutput { noise: output.noise + variance, ..output }
    }

    /// A random y.
    #[cfg(feature = "simulate")]
    fn draw(self, output: SensorOutput<f64>, rng: &mut impl rand_core::Rng) -> f64;
}

/// What a sensor and its noise function give for one output, at one state.
#[derive(Clone, Copy)]
pub(crate) struct SensorOutput<S> {
    pub(crate) value: S,
    /// Each [`Family`] says what it means.
    pub(crate) noise: S,
}

/// Which tail of a distribution.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TailSide {
    Below,
    Above,
}

/// The one place that turns a [`Family`] into its [`Likelihood`].
macro_rules! dispatch {
    ($family:ident.$($call:tt)*) => {
        match $family {
            Family::Normal => normal::Normal.$($call)*,
            Family::Student(freedom) => student::Student { freedom }.$($call)*,
            Family::Poisson | Family::NegativeBinomial => count::NegativeBinomial.$($call)*,
        }
    };
}

impl Likelihood for Family {
    #[inline]
    fn log_density<S: Real>(self, y: S::Float, output: SensorOutput<S>) -> S {
        dispatch!(self.log_density(y, output))
    }

    fn log_tail<S: Real>(self, side: TailSide, y: S::Float, output: SensorOutput<S>) -> S {
        dispatch!(self.log_tail(side, y, output))
    }

    #[inline]
    fn point_mass<T: Float>(self, output: SensorOutput<T>) -> Option<T> {
        dispatch!(self.point_mass(output))
    }

    fn deviation<T: Float>(self, output: SensorOutput<T>) -> T {
        dispatch!(self.deviation(output))
    }

    fn forecast<T: Float>(self, output: SensorOutput<T>, variance: T) -> SensorOutput<T> {
        dispatch!(self.forecast(output, variance))
    }

    #[cfg(feature = "simulate")]
    fn draw(self, output: SensorOutput<f64>, rng: &mut impl rand_core::Rng) -> f64 {
        dispatch!(self.draw(output, rng))
    }
}

/// Draws all of a sensor's outputs. Counts are independent; other noises are drawn independently
/// and then correlated by the LDLᵀ factors of `noise`.
#[cfg(feature = "simulate")]
pub(crate) fn draw_sample<T: Float, Y: Size>(
    family: Family,
    values: &Vector<T, Y>,
    noise: &Square<T, Y>,
    rng: &mut impl rand_core::Rng,
) -> Vector<T, Y> {
    let mut draw = |value: T, noise: T| {
        let output = SensorOutput { value: value.to_double(), noise: noise.to_double() };
        T::constant(family.draw(output, rng))
    };
    if family.is_count() {
        return Vector::from_fn(|a| draw(values.at(a), noise.at(a, a)));
    }
    let factors = Ldl::new(noise);
    *values + factors.correlate(&Vector::from_fn(|a| draw(T::zero(), factors.pivots().at(a))))
}

impl<S: Real> SensorOutput<S> {
    pub(crate) fn is_defined(&self) -> bool {
        let noise = self.noise.value();
        !self.value.value().is_nan() && noise >= S::Float::zero() && noise.is_finite()
    }

    /// Without derivatives.
    #[inline(always)]
    pub(crate) fn values(self) -> SensorOutput<S::Float> {
        SensorOutput { value: self.value.value(), noise: self.noise.value() }
    }

    /// How many scales `y` lies beyond the value, towards one side.
    fn standardize(self, side: TailSide, y: S::Float) -> S {
        let excess = (S::lift(y) - self.value) / S::unary(Unary::sqrt, self.noise);
        if side == TailSide::Above { excess } else { -excess }
    }
}
