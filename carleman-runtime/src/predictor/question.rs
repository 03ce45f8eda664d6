//! What every rung of the ladder is asked, and what it answers.

use super::prediction::{Prediction, Source};
use crate::error::Error;
use crate::linalg::{Len, Matrix, Size, Vector};
use crate::model::{Kernel, Model, Quantity, System};
use crate::ode::Tolerance;
use crate::scalar::{Float, larger};

/// A model at a checked starting point.
pub(crate) struct Question<'a, M: Model<N>, const N: usize> {
    pub(crate) system: System<'a, M, M::Scalar>,
    pub(super) time: f64,
    pub(crate) start: Vector<M::Scalar, Len<N>>,
    pub(crate) accuracy: Accuracy<M::Scalar>,
}

/// The present value of a quantity, and then the coefficients of its series.
pub(super) type Coefficients<T, Q> = Vector<T, <<Q as Quantity>::Series as Kernel>::Output>;

/// The terms of the squared width and the lean at a point, as [`Quantity::WidthSeries`] gives them.
pub(super) type WidthSeries<T, Q> = Vector<T, <<Q as Quantity>::WidthSeries as Kernel>::Output>;

pub(super) type Found<T, Q> = Candidate<T, <Q as Quantity>::Size>;

/// A value with its estimated error.
#[derive(Clone, Copy)]
pub(super) struct Candidate<T: Float, Z: Size> {
    pub(super) value: Vector<T, Z>,
    pub(super) error: Vector<T, Z>,
    pub(super) source: Source,
}

impl<T: Float, Z: Size> Candidate<T, Z> {
    #[inline(always)]
    pub(super) fn shaped<const R: usize, const C: usize>(
        &self,
        shape: impl Fn(&Vector<T, Z>) -> Matrix<T, Len<R>, Len<C>>,
    ) -> Prediction<T, R, C> {
        let [value, error] = [&self.value, &self.error].map(|entries| shape(entries).to_nalgebra());
        Prediction { value, error, source: self.source }
    }
}

/// The error that a prediction may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy<T> {
    pub(super) tolerance: Tolerance<T>,
    /// The part of its starting size below which a value counts as zero.
    floor: T,
}

impl<T: Float> Accuracy<T> {
    #[inline(always)]
    pub(super) fn new(chosen: Option<Tolerance<f64>>) -> Result<Self, Error> {
        let floor = if chosen.is_some() { T::zero() } else { T::by_precision(1e-1, 1e-3) };
        Ok(Self { tolerance: Tolerance::resolve(chosen, T::by_precision(1e-4, 1e-6))?, floor })
    }

    #[inline(always)]
    fn allowed(&self, size: T, start: T) -> T {
        self.tolerance.of(larger(size, self.floor * start.abs()))
    }

    /// Whether a candidate of these `sizes` is good enough, for a quantity that began as `start`.
    #[inline(always)]
    pub(super) fn accepts<Z: Size>(
        &self,
        candidate: &Candidate<T, Z>,
        sizes: &Vector<T, Z>,
        start: &Vector<T, impl Size>,
    ) -> bool {
        let within = |i| candidate.error.at(i) <= self.allowed(sizes.at(i), start.at(i));
        candidate.value.is_finite() && (0..Z::LEN).all(within)
    }
}

impl<M: Model<N>, const N: usize> Question<'_, M, N> {
    #[inline(always)]
    pub(super) fn series<Q: Quantity>(&self) -> Result<Coefficients<M::Scalar, Q>, Error> {
        let coefficients = self.system.run::<Q::Series>(self.time, &self.start);
        if coefficients.is_finite() { Ok(coefficients) } else { Err(self.outside_domain()) }
    }

    #[inline(always)]
    pub(super) fn onset<Q: Quantity>(&self) -> WidthSeries<M::Scalar, Q> {
        self.system.run::<Q::WidthSeries>(self.time, &self.start)
    }

    #[cold]
    pub(super) fn outside_domain(&self) -> Error {
        self.system.diagnose(Error::Domain)
    }
}
