//! How large an error may be.

use crate::error::{Error, Setting};
use crate::scalar::{Float, larger, smaller};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tolerance<T> {
    pub(crate) relative: T,
    pub(crate) absolute: T,
}

impl<T: Float> Tolerance<T> {
    /// With no absolute part, results do not depend on units.
    pub(crate) fn relative(relative: T) -> Self {
        Self { relative, absolute: T::zero() }
    }

    /// The user's choice in the working precision, or the relative tolerance `default`.
    pub(crate) fn resolve(chosen: Option<Tolerance<f64>>, default: T) -> Result<Self, Error> {
        let Some(chosen) = chosen else {
            return Ok(Self::relative(default));
        };
        let [relative, absolute] = [chosen.relative, chosen.absolute].map(T::constant);
        let sum = relative + absolute;
        // The compiler would compare each alone in `f64`, which is a library call on a microcontroller.
        if smaller(relative, absolute) >= T::zero() && sum > T::zero() && sum.is_finite() {
            Ok(Self { relative, absolute })
        } else {
            Err(Error::Setting(Setting::Tolerance))
        }
    }

    /// The same, but no tighter than the rounding.
    #[inline(always)]
    pub(super) fn attainable(self) -> Self {
        Self { relative: larger(self.relative, T::epsilon()), ..self }
    }

    /// The error allowed in a quantity of this size.
    #[inline(always)]
    pub(crate) fn of(self, size: T) -> T {
        self.absolute + self.relative * size
    }

    pub(crate) fn times(self, factor: T) -> Self {
        Self { relative: self.relative * factor, absolute: self.absolute * factor }
    }
}
