//! What a correction reports.

use nalgebra::{SMatrix, SVector};

use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Square, Vector};
use crate::scalar::Float;
use crate::warnings::{Fallback, Warnings};

/// How a sample compared with its prediction, and what became of it.
///
/// For counts, Student's t and intervals, the residuals are normal scores: the value of a standard
/// normal variable at the same quantile, averaged over the quantiles that the sample covers. Their
/// covariance is the identity. The NIS averages the square in the same way, so it keeps its meaning.
#[doc(alias("residual", "NIS", "Mahalanobis"))]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Innovation<T, const Y: usize> {
    /// The measurement less its prediction, with angles wrapped to [−π, π]. Zero where missing.
    pub residual: SVector<T, Y>,
    /// The covariance of the residual. A missing component has the row of the identity.
    pub covariance: SMatrix<T, Y, Y>,
    /// The normalised innovation squared. For an honest filter its mean is the number of
    /// components present.
    pub nis: T,
    /// The log of this sample's density or probability, given those before it.
    pub log_likelihood: T,
    /// Which components the sample had.
    pub present: [bool; Y],
    /// Whether the sample's gate turned it away, so that the estimate did not change.
    pub rejected: bool,
    /// Which components [their own gates](Sample::gate_each) turned away. If others are left, `nis` and
    /// `log_likelihood` are theirs alone.
    pub rejected_components: [bool; Y],
    /// Whether the mean was moved back onto a declared bound.
    pub bounded: bool,
    /// The gravest of [`Self::warnings`].
    pub fallback: Option<Fallback>,
    /// What was done in place of the method's correction, and why the result is in doubt.
    pub warnings: Warnings,
}

impl<T: Float, const Y: usize> Innovation<T, Y> {
    /// The residual scaled to unit covariance, each component given those before it.
    ///
    /// Under a right model these are independent from one sample to the next; see
    /// [`autocorrelation`].
    #[doc(alias("standardized", "whitened"))]
    pub fn standardised(&self) -> SVector<T, Y> {
        let factors = Ldl::new(&Square::from_nalgebra(&self.covariance));
        let residual = factors.decorrelate(Vector::from_nalgebra(&self.residual));
        let scaled = |a| match factors.pivots().at(a) {
            pivot if pivot > T::zero() => residual.at(a) / pivot.sqrt(),
            _ => T::zero(),
        };
        Vector::from_fn(scaled).to_nalgebra()
    }
}

impl<T: Float, const Y: usize> Innovation<T, Y> {
    /// With the gate's verdict, and no warnings.
    #[inline(always)]
    pub(crate) fn new(
        sample: &Sample<T, Y>,
        residual: Vector<T, Len<Y>>,
        covariance: Square<T, Len<Y>>,
        nis: T,
        log_likelihood: T,
    ) -> Self {
        let rejected_components =
            sample.beyond_gates(|a| residual.at(a).powi(2) / covariance.at(a, a));
        Self {
            residual: residual.to_nalgebra(),
            covariance: covariance.to_nalgebra(),
            nis,
            log_likelihood,
            present: sample.present,
            rejected: sample.gate.is_some_and(|gate| nis > gate)
                || rejected_components.contains(&true),
            rejected_components,
            bounded: false,
            fallback: None,
            warnings: Warnings::NONE,
        }
    }

    /// How many components the sample had.
    #[inline(always)]
    pub(crate) fn components(&self) -> u32 {
        self.present.iter().map(|present| u32::from(*present)).sum()
    }

    /// How many of them the estimate takes.
    #[inline(always)]
    pub(crate) fn accepted(&self) -> u32 {
        let left_out: u32 = self.rejected_components.iter().map(|is_so| u32::from(*is_so)).sum();
        if self.rejected { 0 } else { self.components().saturating_sub(left_out) }
    }

    /// The square of one residual, over its variance.
    pub(crate) fn square_of(&self, a: usize) -> T {
        let (residual, variance) = (self.residual.get(a), self.covariance.get((a, a)));
        residual
            .zip(variance)
            .map_or(T::zero(), |(residual, variance)| residual.powi(2) / *variance)
    }

    /// That of the components which passed their gates, with the residuals of the `whole` sample.
    #[inline(always)]
    pub(crate) fn as_part_of(self, whole: &Self) -> Self {
        let &Self { residual, covariance, present, rejected_components, .. } = whole;
        Self { residual, covariance, present, rejected_components, ..self }
    }

    /// Adds warnings, and keeps `fallback` in step with them.
    #[inline(always)]
    pub(crate) fn warn(&mut self, warnings: impl Into<Warnings>) {
        self.warnings |= warnings;
        self.fallback = self.warnings.greatest();
    }
}

#[cfg(feature = "defmt")]
impl<T: Float + defmt::Format, const Y: usize> defmt::Format for Innovation<T, Y> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "Innovation {{ residual: {}, nis: {}, rejected: {}, bounded: {}, warnings: {} }}",
            self.residual.as_slice(),
            self.nis,
            self.rejected,
            self.bounded,
            self.warnings
        );
    }
}

/// The correlation of a series with itself `lag` samples later, or `None` if it is too short or
/// constant.
///
/// For `n` [standardised](Innovation::standardised) residuals of a right model it lies within
/// ±2/√n nineteen times in twenty.
///
/// ```
/// let alternating = [1.0, -1.0, 1.0, -1.0];
/// assert_eq!(carleman_runtime::autocorrelation(&alternating, 1), Some(-0.75));
/// ```
pub fn autocorrelation<T: Float>(series: &[T], lag: usize) -> Option<T> {
    let later = series.get(lag..).filter(|later| !later.is_empty())?;
    let count = T::from(series.len())?;
    let mean = series.iter().fold(T::zero(), |sum, value| sum + *value) / count;
    let products = |others: &[T]| {
        series.iter().zip(others).fold(T::zero(), |sum, (a, b)| sum + (*a - mean) * (*b - mean))
    };
    Some(products(later) / products(series)).filter(|correlation| correlation.is_finite())
}
