//! Whitening by Gram–Schmidt orthogonalization, with the covariance P as the inner product.
//!
//! It turns directions in the state into independent standard normal variables zⱼ = aⱼᵀ (x − m).
//! Given those, the state's mean is m + Σ zⱼ P aⱼ.

use num_traits::Float as _;

use crate::linalg::{Len, Size, Square, Vector};
use crate::scalar::{Real, Unary, rounding};

/// The most directions; the macro shares this limit.
pub(crate) type MaxDirections = Len<6>;

/// One standard variable.
#[derive(Clone, Copy)]
pub(crate) struct StandardAxis<S: Real, Z: Size> {
    /// a.
    pub(crate) coefficients: Vector<S, Z>,
    /// P a: how far a unit of the variable moves the state.
    pub(crate) step: Vector<S, Z>,
}

/// One axis for each of several directions, or `None` where one has no variance of its own.
pub(crate) struct StandardAxes<S: Real, Z: Size>(Vector<Option<StandardAxis<S, Z>>, MaxDirections>);

impl<S: Real, Z: Size> StandardAxis<S, Z> {
    /// What is left of a direction given the `earlier` axes, if its variance is more than rounding.
    pub(crate) fn new<'a>(
        mut direction: Vector<S, Z>,
        covariance: &Square<S, Z>,
        earlier: impl IntoIterator<Item = &'a Self>,
    ) -> Option<Self>
    where
        S: 'a,
    {
        let terms = direction.sparse_dot(|i| direction.at(i) * covariance.at(i, i)).value();
        for axis in earlier {
            direction.add_multiple(-direction.dot(&axis.step), &axis.coefficients);
        }
        let cross = direction.sparse_mix(|i| covariance.row(i));
        let variance = direction.dot(&cross);
        let least = rounding::<S::Float>(Z::LEN) * terms + S::Float::min_positive_value();
        (variance.value() > least).then(|| {
            let scale = S::constant(1.0) / S::unary(Unary::sqrt, variance);
            Self { coefficients: direction.times(scale), step: cross.times(scale) }
        })
    }

    /// Stands for an axis that is absent.
    #[inline(always)]
    pub(crate) fn zero() -> Self {
        Self { coefficients: Vector::zeros(), step: Vector::zeros() }
    }
}

impl<S: Real, Z: Size> StandardAxes<S, Z> {
    /// `directions` holds them one after another.
    #[inline(never)]
    pub(crate) fn new(directions: &[S], covariance: &Square<S, Z>) -> Self {
        let mut axes = Vector::filled(None);
        for (j, direction) in directions.chunks(Z::LEN).enumerate() {
            let direction = Vector::padded(direction, S::zeroed());
            let axis = StandardAxis::new(direction, covariance, axes.iter().flatten());
            axes.set(j, axis);
        }
        Self(axes)
    }

    #[inline(always)]
    pub(crate) fn at(&self, j: usize) -> StandardAxis<S, Z> {
        self.0.get(j).copied().flatten().unwrap_or_else(StandardAxis::zero)
    }

    /// The index of each axis that has a variance, from `first` on.
    #[inline(always)]
    pub(crate) fn indices(&self, first: usize) -> impl Iterator<Item = usize> {
        (first..MaxDirections::LEN).filter(|j| matches!(self.0.get(*j), Some(Some(_))))
    }
}
