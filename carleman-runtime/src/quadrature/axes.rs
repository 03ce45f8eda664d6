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

/// One axis for each of several directions. One with no variance of its own is all zeros.
pub(crate) struct StandardAxes<S: Real, Z: Size> {
    each: Vector<StandardAxis<S, Z>, MaxDirections>,
    /// A bit for each that has a variance.
    live: u32,
}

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
        let (mut each, mut live) = (Vector::filled(StandardAxis::zero()), 0);
        for (j, direction) in directions.chunks(Z::LEN).enumerate().take(MaxDirections::LEN) {
            let direction = Vector::padded(direction, S::zeroed());
            if let Some(axis) = StandardAxis::new(direction, covariance, each.iter().take(j)) {
                each.set(j, axis);
                live |= 1 << j;
            }
        }
        Self { each, live }
    }

    #[inline(always)]
    pub(crate) fn at(&self, j: usize) -> StandardAxis<S, Z> {
        self.each.get(j).copied().unwrap_or_else(StandardAxis::zero)
    }

    /// The first axis from `j` on that has a variance.
    #[inline(always)]
    pub(crate) fn next_from(&self, j: usize) -> Option<usize> {
        let rest = self.live >> j.min(MaxDirections::LEN);
        (rest != 0).then(|| j + rest.trailing_zeros() as usize)
    }

    pub(super) fn rank(&self) -> u32 {
        self.live.count_ones()
    }
}
