//! Choosing steps, with error control that is free of units.
//!
//! Loops over components take slices. On a microcontroller they stay out of line, so that all the
//! degrees that a filter can fall back to share one copy in flash.

use super::tolerance::Tolerance;
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::scalar::{Float, larger, smaller};

/// Counts the steps of one call against its limit.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: u32,
    /// The count at which the attempt in hand must stop.
    end: u32,
    pub(crate) accepted: u32,
    pub(crate) failed: u32,
}

impl Budget {
    pub(crate) fn new(limit: u32) -> Self {
        Self { limit, end: limit, accepted: 0, failed: 0 }
    }

    /// A budget for a further attempt, of at most `steps`, that goes on with these counts.
    pub(crate) fn renewed(self, steps: u32) -> Self {
        let spent = self.accepted.saturating_add(self.failed);
        Self { end: spent.saturating_add(steps.min(self.limit)), ..self }
    }

    /// Fails if another step would pass the limit.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.accepted.saturating_add(self.failed) < self.end {
            Ok(())
        } else {
            Err(Error::StepLimit { limit: self.limit })
        }
    }
}

/// Chooses steps that end exactly at the end of an interval.
pub(crate) struct StepControl<T> {
    span: T,
    pub(crate) offset: T,
    /// The step to try next, if the interval has room for it.
    pub(crate) proposal: T,
    /// A step so short is taken even if it misses the tolerance.
    pub(crate) least: T,
    pub(crate) most: T,
    pub(crate) was_forced: bool,
}

impl<T: Float> StepControl<T> {
    /// Starts from `hint`, the proposal that the last interval left, or zero if there is none.
    pub(crate) fn new(span: T, hint: T) -> Self {
        let (zero, most) = (T::zero(), T::infinity());
        let mut pacer =
            Self { span, offset: zero, proposal: span, least: zero, most, was_forced: false };
        if hint > T::zero() {
            pacer.proposal = larger(hint, pacer.negligible());
        }
        pacer
    }

    /// A first step for equations that read the clock. One that spans the interval could pass over
    /// a pulse, and a round fraction of it could meet a periodic forcing at one phase every time.
    pub(crate) fn cautious(span: T) -> T {
        span * T::constant(core::f64::consts::FRAC_1_SQRT_2 / 100.0)
    }

    /// A step too short to matter to what grows from zero like a power of time. The relative
    /// error of such a component need not fall with the step, so its first step goes unchecked.
    pub(crate) fn negligible(&self) -> T {
        self.span * T::by_precision(1e-3, 1e-5)
    }

    pub(crate) fn span(&self) -> T {
        self.span
    }

    /// A step of about this length, as the clock can represent it, and within the interval.
    pub(crate) fn cut(&self, length: T) -> T {
        smaller((self.offset + length) - self.offset, self.span - self.offset)
    }

    /// Takes a step that a switch has cut short, which says nothing against the proposal.
    pub(crate) fn pass(&mut self, step: T) {
        self.offset = if step >= self.span - self.offset { self.span } else { self.offset + step };
    }

    pub(crate) fn is_done(&self) -> bool {
        self.offset >= self.span
    }

    pub(crate) fn is_at_its_least(&self) -> bool {
        self.proposal <= self.least
    }

    /// The next step, as the clock can represent it.
    pub(crate) fn step(&self) -> Result<T, Error> {
        let (rest, proposal) =
            (self.span - self.offset, smaller(larger(self.proposal, self.least), self.most));
        if proposal * T::constant(1.01) >= rest {
            return Ok(rest);
        }
        let resolution = T::epsilon() * (self.offset + self.span * T::constant(1e-20));
        if proposal > resolution {
            Ok((self.offset + proposal) - self.offset)
        } else {
            Err(Error::Diverged)
        }
    }

    pub(crate) fn accept(&mut self, step: T, growth: T) {
        if step >= self.span - self.offset {
            // A step cut short by the end says nothing against the longer proposal.
            self.offset = self.span;
            self.proposal = larger(step * growth, smaller(self.proposal, self.proposal * growth));
        } else {
            self.offset = self.offset + step;
            self.proposal = step * growth;
        }
    }
}

/// Weighs the errors of a step against the sizes of the components.
pub(crate) struct ErrorNorm<T: Float, Z: Size> {
    sizes: Vector<T, Z>,
    /// The rounding of the largest size so far. Without this floor, a component that dies away
    /// would be followed in small steps for ever.
    floors: Vector<T, Z>,
    means: usize,
    tolerance: Tolerance<T>,
}

/// The parts of a [`ErrorNorm`] that equations may want to raise_absolute_tolerances.
pub struct ErrorScales<'a, T> {
    pub(crate) sizes: &'a [T],
    pub(crate) floors: &'a mut [T],
    pub(crate) tolerance: Tolerance<T>,
}

impl<T: Float, Z: Size> ErrorNorm<T, Z> {
    #[inline]
    pub(crate) fn new(sizes: Vector<T, Z>, means: usize, mut tolerance: Tolerance<T>) -> Self {
        tolerance.relative = larger(tolerance.relative, T::epsilon());
        let floors = Vector::filled(T::min_positive_value());
        let mut gauge = Self { sizes, floors, means, tolerance };
        gauge.advance(sizes);
        gauge
    }

    #[inline]
    pub(crate) fn advance(&mut self, sizes: Vector<T, Z>) {
        self.sizes = sizes;
        raise_floors(&mut self.floors, &sizes, self.means);
    }

    #[inline(always)]
    pub(crate) fn scales(&mut self) -> ErrorScales<'_, T> {
        ErrorScales { sizes: &self.sizes, floors: &mut self.floors, tolerance: self.tolerance }
    }

    /// The error that each component may have.
    pub(crate) fn allowed(&self) -> Vector<T, Z> {
        Vector::from_fn(|i| self.tolerance.of(self.sizes.at(i)) + self.floors.at(i))
    }

    /// The error of component `i` as a multiple of what is allowed.
    #[inline(always)]
    pub(crate) fn ratio(&self, i: usize, error: T, size: T, negligible: bool) -> T {
        ratio(self.tolerance, error, [self.sizes.at(i), size], self.floors.at(i), negligible)
    }

    /// The worst [`Self::ratio`].
    #[inline]
    pub(super) fn measure(&self, errors: &[T], sizes: &[T], negligible: bool) -> T {
        worst_ratio(self.tolerance, errors, [&self.sizes, sizes], &self.floors, negligible)
    }
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn ratio<T: Float>(
    tolerance: Tolerance<T>,
    error: T,
    [before, after]: [T; 2],
    floor: T,
    negligible: bool,
) -> T {
    let ratio = error.abs() / (tolerance.of(larger(before, after)) + floor);
    if negligible && before == T::zero() { T::zero() } else { ratio }
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn worst_ratio<T: Float>(
    tolerance: Tolerance<T>,
    errors: &[T],
    [before, after]: [&[T]; 2],
    floors: &[T],
    negligible: bool,
) -> T {
    let components = errors.iter().zip(before).zip(after).zip(floors);
    components.fold(T::zero(), |worst, (((error, before), after), floor)| {
        larger(worst, ratio(tolerance, *error, [*before, *after], *floor, negligible))
    })
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn raise_floors<T: Float>(floors: &mut [T], sizes: &[T], means: usize) {
    for (i, (floor, size)) in floors.iter_mut().zip(sizes).enumerate() {
        *floor = raised(*floor, *size, i < means);
    }
}

/// Out of line on a microcontroller, where the loop would otherwise be unrolled into flash.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn raised<T: Float>(floor: T, size: T, is_mean: bool) -> T {
    let part = if is_mean { T::epsilon() } else { T::epsilon() * T::epsilon() };
    larger(floor, part * size)
}
