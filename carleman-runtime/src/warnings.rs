//! What a call reports when it succeeds, but not quite as asked.

use core::fmt;
use core::ops::{BitOr, BitOrAssign};

/// A method that a call used in place of the one chosen, or a reason to doubt its result.
///
/// They are ordered from the mildest to the gravest. A call's `fallback` is the gravest that
/// applies, and its [`Warnings`] hold all of them.
#[doc(alias = "warning")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fallback {
    /// A covariance that is singular in theory came out slightly indefinite, and its variances
    /// were raised by no more than the error of the computation.
    Widened,
    /// The quadratic correction gave way to the linear one.
    Linear,
    /// The work was redone with the moments of degree 2.
    Gaussian,
    /// The work was redone as an EKF.
    Ekf,
    /// The fixed steps were too long to be stable, and the work was redone in shorter ones.
    Refined,
    /// Rounding may have moved a variance by 1% or more, since it was computed from far larger ones.
    /// This lasts until later samples have diluted the error. Use [`Ud`](crate::Ud), a less vague prior
    /// or `f64`. Or else a standard deviation is below the last digit of its mean: then move the
    /// [origin](crate::Edit::shift_origin), or use `f64`.
    Imprecise,
    /// The estimate is valid, but may be far from the true mean and covariance: the belief is too
    /// wide for one mode with a few cumulants. Use a [`Mixture`](crate::Mixture), or one with more
    /// components. Or else a part of a mixture or of the particles was lost outside the model's domain.
    Doubtful,
    /// The sample lay where there were hardly any [`Particles`](crate::Particles). Use more of them,
    /// or a gate, or check the model. If none was of use, it corrected their Gaussian in their place.
    /// Or else they have lost their diversity in a state with little noise, such as a constant
    /// parameter. Use a [`Mixture`](crate::Mixture) for that.
    Collapsed,
    /// The same, since the sensor is too exact for so few particles. Use a
    /// [`Mixture`](crate::Mixture).
    TooExact,
    /// The call reached the budget of a [`Budgeted`](crate::Budgeted) method, and gave a cheaper
    /// result, which may be less accurate.
    OverBudget,
}

/// Every [`Fallback`] that applies to one call.
///
/// ```
/// use carleman_runtime::{Fallback, Warnings};
///
/// let warnings = Fallback::Refined | Fallback::Doubtful;
/// assert!(warnings.contains(Fallback::Refined));
/// assert_eq!(warnings.greatest(), Some(Fallback::Doubtful));
/// assert_eq!(warnings.substitutions(), Warnings::from(Fallback::Refined));
/// assert!(warnings.doubts().iter().eq([Fallback::Doubtful]));
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Warnings(u16);

impl Fallback {
    /// In order. A variant's place here is its bit in [`Warnings`].
    const ALL: [Self; 10] = [
        Self::Widened,
        Self::Linear,
        Self::Gaussian,
        Self::Ekf,
        Self::Refined,
        Self::Imprecise,
        Self::Doubtful,
        Self::Collapsed,
        Self::TooExact,
        Self::OverBudget,
    ];

    /// This warning if `applies`, and otherwise none.
    #[inline(always)]
    pub(crate) const fn when(self, applies: bool) -> Warnings {
        Warnings((applies as u16) << self as u16)
    }
}

impl Warnings {
    /// The empty set.
    pub const NONE: Self = Self(0);

    /// [`Fallback::Imprecise`] and all that are graver.
    const DOUBTS: u16 = u16::MAX << Fallback::Imprecise as u16;

    /// Whether there is nothing to report.
    #[inline(always)]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether `warning` is among them.
    #[inline(always)]
    pub const fn contains(self, warning: Fallback) -> bool {
        self.0 & warning.when(true).0 != 0
    }

    /// Those that say what was done in place of the chosen method, from [`Fallback::Widened`] to
    /// [`Fallback::Refined`].
    #[must_use]
    pub const fn substitutions(self) -> Self {
        Self(self.0 & !Self::DOUBTS)
    }

    /// Those that say that the result may be wrong, from [`Fallback::Imprecise`] on.
    #[must_use]
    pub const fn doubts(self) -> Self {
        Self(self.0 & Self::DOUBTS)
    }

    #[inline(always)]
    pub(crate) const fn without(self, warning: Fallback) -> Self {
        Self(self.0 & !warning.when(true).0)
    }

    /// The gravest, which is what `fallback` reports.
    #[inline(always)]
    pub fn greatest(self) -> Option<Fallback> {
        Fallback::ALL.get(self.0.checked_ilog2()? as usize).copied()
    }

    /// Each of them, from the mildest to the gravest.
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Fallback> + Clone {
        Fallback::ALL.into_iter().filter(move |warning| self.contains(*warning))
    }
}

impl From<Fallback> for Warnings {
    #[inline(always)]
    fn from(warning: Fallback) -> Self {
        warning.when(true)
    }
}

impl<W: Into<Warnings>> BitOr<W> for Warnings {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: W) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<W: Into<Warnings>> BitOr<W> for Fallback {
    type Output = Warnings;

    #[inline(always)]
    fn bitor(self, other: W) -> Warnings {
        Warnings::from(self) | other
    }
}

impl<W: Into<Warnings>> BitOrAssign<W> for Warnings {
    #[inline(always)]
    fn bitor_assign(&mut self, other: W) {
        *self = *self | other;
    }
}

impl fmt::Debug for Warnings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Warnings {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{{");
        self.iter().for_each(|warning| defmt::write!(f, " {}", warning));
        defmt::write!(f, " }}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_is_kept_and_the_gravest_is_their_maximum() {
        for a in Fallback::ALL {
            for b in Fallback::ALL {
                let both = a | b;
                assert_eq!(both.greatest(), Some(a.max(b)));
                assert_eq!(both.iter().next(), Some(a.min(b)));
                assert_eq!(both.iter().count(), if a == b { 1 } else { 2 });
                assert_eq!(both.doubts() | both.substitutions(), both);
            }
        }
        assert_eq!(Warnings::NONE.greatest(), None);
    }
}
