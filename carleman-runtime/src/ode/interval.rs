//! The interval of time that an integrator crosses.

use crate::error::{Error, Input};
use crate::scalar::Float;

/// An interval of time. Only this type does arithmetic on the clock.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub(crate) start: f64,
    length: f64,
}

impl Interval {
    /// `None` if the length is zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new<T: Float>(start: f64, length: f64) -> Result<Option<Self>, Error> {
        // Tests on the bits: a comparison of `f64` is a library call on a microcontroller.
        if !T::constant(length).is_finite() {
            Err(Error::NotFinite(Input::Time))
        } else if length.to_bits() << 1 == 0 {
            Ok(None)
        } else if length.is_sign_negative() {
            Err(Error::TimeReversed)
        } else {
            Ok(Some(Self { start, length }))
        }
    }

    #[inline(always)]
    pub(crate) fn span<T: Float>(self) -> T {
        T::constant(self.length)
    }

    #[inline(always)]
    pub(crate) fn after<T: Float>(self, offset: T) -> f64 {
        self.start + offset.to_double()
    }

    #[inline(always)]
    pub(crate) fn end(self) -> f64 {
        self.start + self.length
    }

    /// The spacing of the times that `f64` can hold here, or up to twice that.
    #[inline(always)]
    pub(crate) fn clock_resolution<T: Float>(self) -> T {
        T::constant(self.start.abs() * f64::EPSILON)
    }

    /// The time after `parts` of `whole` equal parts.
    #[inline(always)]
    pub(crate) fn part_way(self, parts: u64, whole: u64) -> f64 {
        self.start + self.length * (parts as f64 / whole as f64)
    }
}
