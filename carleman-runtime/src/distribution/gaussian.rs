//! A mean and a covariance, checked once and then trusted.

use nalgebra::{SMatrix, SVector};

use super::components::Component;
use crate::error::{Error, Input};
use crate::linalg::{Len, Square, Vector, check_covariance, check_variances, rolled};
use crate::manifold::{IntoMatrix, IntoVector, Layout};
use crate::scalar::Float;
use crate::warnings::{Fallback, Warnings};

/// A finite mean with a symmetric, positive semidefinite covariance.
///
/// The mean may be given as [`Parts`](crate::Parts). For a rotation in space, the covariance is that
/// of a small turn in the body, in radians.
///
/// ```
/// use carleman_runtime::Gaussian;
///
/// let prior = Gaussian::new([1.0, 1.0], [[0.001, 0.0], [0.0, 0.1]])?;
/// assert_eq!(prior.covariance()[(1, 1)], 0.1);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian<T, const N: usize> {
    mean: SVector<T, N>,
    covariance: SMatrix<T, N, N>,
    /// As [`Layout::spatial`].
    rotations: u64,
}

/// What is believed about the state at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate<T, const N: usize> {
    /// The time.
    pub time: f64,
    /// The mean and covariance of the state.
    pub state: Gaussian<T, N>,
    /// The gravest of [`Self::warnings`].
    pub fallback: Option<Fallback>,
    /// Those of a [`forecast`](crate::Filter::forecast) or of a
    /// [smoothed](crate::Smoother::smooth) estimate. Any other has none, and they are not stored.
    pub warnings: Warnings,
}

impl<T, const N: usize> Estimate<T, N> {
    /// A belief of your own at a time, such as one to store.
    pub const fn new(time: f64, state: Gaussian<T, N>) -> Self {
        Self { time, state, fallback: None, warnings: Warnings::NONE }
    }

    #[inline(always)]
    pub(crate) fn with_warnings(self, warnings: Warnings) -> Self {
        Self { fallback: warnings.greatest(), warnings, ..self }
    }
}

/// A [`Gaussian`] or [`Components`](crate::Components), with as many states as the model.
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "the model's state is `[{T}; {N}]`, but the prior is `{Self}`",
    note = "build it with `Gaussian::new(mean, covariance)?` from a mean of length {N} and a {N} × {N} matrix"
)]
pub trait Prior<T: Float, const N: usize>: sealed::Sealed {
    #[doc(hidden)]
    const __IS_SEVERAL: bool = false;

    /// The mean and the covariance, as a state with this layout has them.
    #[doc(hidden)]
    fn gaussian(&self, layout: Layout) -> Gaussian<T, N>;

    #[doc(hidden)]
    fn __components(&self) -> &[Component<T, N>] {
        &[]
    }
}

impl<T: Float, const N: usize> Gaussian<T, N> {
    /// Checks a mean and a covariance. Variances may be zero. If a singular covariance is
    /// indefinite by its own rounding, its variances are raised by no more than that.
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::Asymmetric`] or [`Error::Indefinite`], beyond what rounding
    /// explains.
    pub fn new(
        mean: impl IntoVector<T, N>,
        covariance: impl IntoMatrix<T, N>,
    ) -> Result<Self, Error> {
        let (layout, mean, mut covariance) =
            (layout_of(&mean), mean.entries(), covariance.entries());
        if !mean.is_finite() {
            return Err(Error::NotFinite(Input::Mean));
        }
        if let Some(loading) = check_covariance(&covariance, Input::Covariance)? {
            for i in rolled::<N>() {
                (0..i).for_each(|j| covariance.set(i, j, covariance.at(j, i)));
                covariance.add_at(i, i, loading.at(i));
            }
        }
        Ok(Self::trusted(mean, covariance).laid_out(layout))
    }

    /// Independent states, with these standard deviations.
    ///
    /// ```
    /// let prior = carleman_runtime::Gaussian::from_deviations([1.0, 0.0], [0.5, 3.0])?;
    /// assert_eq!(prior.covariance()[(1, 1)], 9.0);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::NotFinite`], or [`Error::Indefinite`] for a negative deviation.
    pub fn from_deviations(
        mean: impl IntoVector<T, N>,
        deviations: impl IntoVector<T, N>,
    ) -> Result<Self, Error> {
        let (layout, mean, deviations) = (layout_of(&mean), mean.entries(), deviations.entries());
        if deviations.iter().any(|deviation| *deviation < T::zero()) {
            return Err(Error::Indefinite(Input::Covariance));
        }
        if !mean.is_finite() {
            return Err(Error::NotFinite(Input::Mean));
        }
        // Not through `new`, which would link the checks of a whole matrix.
        let variances = Vector::<T, Len<N>>::from_fn(|i| deviations.at(i) * deviations.at(i));
        check_variances(&variances, Input::Covariance)?;
        let mut covariance = Square::zeros();
        rolled::<N>().for_each(|i| covariance.set(i, i, variances.at(i)));
        Ok(Self::trusted(mean, covariance).laid_out(layout))
    }

    /// The mean.
    #[inline]
    pub fn mean(&self) -> SVector<T, N> {
        self.mean
    }

    /// The covariance.
    #[inline]
    pub fn covariance(&self) -> SMatrix<T, N, N> {
        self.covariance
    }

    /// The covariance is exactly symmetric, so its rows serve as columns.
    #[inline(always)]
    pub(crate) fn trusted(mean: Vector<T, Len<N>>, covariance: Square<T, Len<N>>) -> Self {
        Self {
            mean: mean.to_nalgebra(),
            covariance: covariance.transposed_to_nalgebra(),
            rotations: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn laid_out(self, layout: Layout) -> Self {
        Self { rotations: layout.spatial, ..self }
    }

    /// Its rotations in space. One of the plane needs no care that a number does not.
    pub(crate) fn layout(&self) -> Layout {
        Layout { spatial: self.rotations, planar: 0 }
    }

    /// Whether it can stand for a state with this layout. Plain numbers stand for any.
    pub(crate) fn suits(&self, layout: Layout) -> bool {
        self.rotations == 0 || self.rotations == layout.spatial
    }

    pub(crate) fn centre(&self) -> Vector<T, Len<N>> {
        Vector::from_nalgebra(&self.mean)
    }

    pub(crate) fn square(&self) -> Square<T, Len<N>> {
        Square::from_rows(self.covariance.data.0)
    }
}

fn layout_of<T: Float, V: IntoVector<T, N>, const N: usize>(_: &V) -> Layout {
    V::__LAYOUT
}

#[diagnostic::do_not_recommend]
impl<T: Float, const N: usize> Prior<T, N> for Gaussian<T, N> {
    #[inline(always)]
    fn gaussian(&self, _: Layout) -> Self {
        *self
    }
}

pub(crate) mod sealed {
    pub trait Sealed {}
    impl<T, const N: usize> Sealed for super::Gaussian<T, N> {}
}

#[cfg(feature = "defmt")]
impl<T: Float + defmt::Format, const N: usize> defmt::Format for Gaussian<T, N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        let (mean, covariance) = (self.centre().0, self.covariance.data.0);
        defmt::write!(f, "Gaussian {{ mean: {}, covariance: {} }}", mean, covariance);
    }
}

#[cfg(feature = "defmt")]
impl<T: Float + defmt::Format, const N: usize> defmt::Format for Estimate<T, N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Estimate {{ time: {}, state: {} }}", self.time, self.state);
    }
}
