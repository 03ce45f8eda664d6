//! The norm of a step's error: each component's error over atol + rtol × size, as in Hairer, Nørsett
//! and Wanner (1993), II.4. The sizes and the absolute tolerances come from the solution itself, so
//! the norm is free of units.
//!
//! Loops over components take slices. On a microcontroller they stay out of line, so that all the
//! degrees that a filter can fall back to share one copy in flash.

use core::ops::Range;

use super::tolerance::Tolerance;
use crate::linalg::{Size, Vector};
use crate::scalar::{Float, larger};

/// Weighs the errors of a step against the sizes of the components.
pub(crate) struct ErrorNorm<T: Float, Z: Size> {
    /// At the start of the step.
    sizes: Vector<T, Z>,
    /// The absolute tolerances: the rounding of the largest size so far. Without them, a component
    /// that dies away would be followed in small steps for ever.
    absolute: Vector<T, Z>,
    means: usize,
    tolerance: Tolerance<T>,
}

/// The parts of an [`ErrorNorm`] that equations need, to raise its absolute tolerances.
pub struct ErrorScales<'a, T> {
    pub(crate) sizes: &'a [T],
    pub(crate) absolute: &'a mut [T],
    pub(crate) tolerance: Tolerance<T>,
}

impl<T: Float, Z: Size> ErrorNorm<T, Z> {
    #[inline]
    pub(crate) fn new(sizes: Vector<T, Z>, means: usize, tolerance: Tolerance<T>) -> Self {
        let absolute = Vector::filled(T::min_positive_value());
        let mut norm = Self { sizes, absolute, means, tolerance: tolerance.attainable() };
        raise_all(&mut norm.absolute, &norm.sizes, means);
        norm
    }

    /// Moves on to a step that starts with these sizes.
    #[inline]
    pub(crate) fn advance(&mut self, sizes: &Vector<T, Z>) {
        self.sizes = *sizes;
        raise_all(&mut self.absolute, sizes, self.means);
    }

    #[inline(always)]
    pub(crate) fn scales(&mut self) -> ErrorScales<'_, T> {
        ErrorScales { sizes: &self.sizes, absolute: &mut self.absolute, tolerance: self.tolerance }
    }

    /// The error that each component may have.
    pub(crate) fn allowed(&self) -> Vector<T, Z> {
        Vector::from_fn(|i| self.tolerance.of(self.sizes.at(i)) + self.absolute.at(i))
    }

    /// The maximum norm, for a step that ends with `sizes`.
    #[inline]
    pub(super) fn maximum(&self, errors: &[T], sizes: &[T], is_negligible: bool) -> T {
        largest_ratio(self.tolerance, errors, [&self.sizes, sizes], &self.absolute, is_negligible)
    }

    /// The root mean square over some components, which have a tolerance of their own.
    pub(crate) fn rms(
        &self,
        components: Range<usize>,
        tolerance: Tolerance<T>,
        error: impl Fn(usize) -> T,
        sizes: &Vector<T, Z>,
        is_negligible: bool,
    ) -> T {
        let (count, tolerance) = (T::from_count(components.len() as u32), tolerance.attainable());
        let squares = components.map(|i| {
            let sizes = [self.sizes.at(i), sizes.at(i)];
            ratio(tolerance, error(i), sizes, self.absolute.at(i), is_negligible).powi(2)
        });
        (squares.fold(T::zero(), |sum, square| sum + square) / count).sqrt()
    }
}

/// One component's error as a multiple of what is allowed.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn ratio<T: Float>(
    tolerance: Tolerance<T>,
    error: T,
    [before, after]: [T; 2],
    absolute: T,
    is_negligible: bool,
) -> T {
    let ratio = error.abs() / (tolerance.of(larger(before, after)) + absolute);
    if is_negligible && before == T::zero() { T::zero() } else { ratio }
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn largest_ratio<T: Float>(
    tolerance: Tolerance<T>,
    errors: &[T],
    [before, after]: [&[T]; 2],
    absolute: &[T],
    is_negligible: bool,
) -> T {
    let components = errors.iter().zip(before).zip(after).zip(absolute);
    components.fold(T::zero(), |largest, (((error, before), after), absolute)| {
        larger(largest, ratio(tolerance, *error, [*before, *after], *absolute, is_negligible))
    })
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn raise_all<T: Float>(tolerances: &mut [T], sizes: &[T], means: usize) {
    for (i, (absolute, size)) in tolerances.iter_mut().zip(sizes).enumerate() {
        *absolute = raised(*absolute, *size, i < means);
    }
}

/// Out of line on a microcontroller, where the loop would otherwise be unrolled into flash.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn raised<T: Float>(absolute: T, size: T, is_mean: bool) -> T {
    let rounding = if is_mean { T::epsilon() } else { T::epsilon() * T::epsilon() };
    larger(absolute, rounding * size)
}
