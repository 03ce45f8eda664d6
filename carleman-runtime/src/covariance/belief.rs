//! What a method works on, and what it reports.

use num_traits::Zero;

use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, definite, packed, triangle};
use crate::model::{Carried, Model, covariance_of, variance_index};
use crate::scalar::Real;
use crate::warnings::Warnings;

/// The mean, the packed covariance, and a tail of whatever else the method carries. A tail of zeros
/// stands for a Gaussian.
#[derive(Clone, Copy, Debug)]
pub struct Belief<S: Real, Z: Size> {
    pub(crate) moments: Compensated<S, Z>,
    /// The step that an adaptive method would take next, or zero.
    pub(crate) step: S::Float,
    /// Whether a prediction since the last correction was in doubt.
    pub(crate) is_doubtful: bool,
    /// Whether the tail holds the residues of a wide belief.
    pub(crate) has_auxiliary: bool,
}

impl<S: Real, Z: Size> Belief<S, Z> {
    /// A Gaussian belief: its higher cumulants are zero.
    pub(crate) fn new<const N: usize>(
        mean: &Vector<S, Len<N>>,
        covariance: &Square<S, Len<N>>,
    ) -> Self {
        let mut values = Vector::padded(mean, S::zeroed());
        covariance.pack_into(&mut values, N);
        Self {
            moments: Compensated::new(values),
            step: S::Float::zero(),
            is_doubtful: false,
            has_auxiliary: false,
        }
    }

    /// The mean and the covariance alone, in a belief of another length.
    pub(crate) fn as_gaussian<M: Model<N>, K: Size, const N: usize>(&self) -> Belief<S, K> {
        let moments = self.moments.resized::<Carried<M, 1>>().resized();
        Belief { moments, step: self.step, is_doubtful: self.is_doubtful, has_auxiliary: false }
    }

    #[inline(always)]
    pub(crate) fn mean<const N: usize>(&self) -> Vector<S, Len<N>> {
        Vector::padded(&self.moments.values, S::zeroed())
    }

    /// The mean, with what rounding owes it.
    #[inline(always)]
    pub(crate) fn compensated_mean<const N: usize>(&self) -> Compensated<S, Len<N>> {
        let mut mean = Compensated::new(Vector::zeros());
        mean.assign(&self.moments);
        mean
    }

    #[inline(always)]
    pub(crate) fn covariance<const N: usize>(&self) -> Square<S, Len<N>> {
        covariance_of(&self.moments.values)
    }

    /// Takes the leading moments from a Gaussian's, and forgets all beyond them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn replace(&mut self, gaussian: &[S]) {
        for (i, slot) in self.moments.values.iter_mut().enumerate() {
            *slot = gaussian.get(i).copied().unwrap_or_else(S::zeroed);
        }
        self.moments.carry.fill(S::Carry::default());
        self.has_auxiliary = false;
    }

    /// Sets the covariance and forgets all beyond it, as a correction does.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn restart<const N: usize>(&mut self, covariance: &Square<S, Len<N>>) {
        for i in N..Z::LEN {
            self.moments.set(i, S::zeroed());
        }
        covariance.pack_into(&mut self.moments.values, N);
        (self.is_doubtful, self.has_auxiliary) = (false, false);
    }
}

/// Checks predicted moments, and widens their covariance within `allowance(i, variance)`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn settle<S: Real, Z: Size, const N: usize>(
    moments: &mut Vector<S, Z>,
    allowance: impl Fn(usize, S) -> S::Float,
) -> Result<Warnings, Error> {
    // The test of definiteness sees to the covariance.
    let mut higher = moments.iter().skip(N + triangle(N));
    let is_finite = Vector::<S, Len<N>>::padded(moments, S::zeroed()).is_finite()
        && higher.all(|moment| num_traits::Float::is_finite(moment.value()));
    let variances = Vector::<S, Len<N>>::from_fn(|i| moments.at(variance_index(N, i)));
    let lower = moments.get_mut(N..).unwrap_or_default();
    match definite::repair_packed::<S, N>(lower, |i| allowance(i, variances.at(i))) {
        Ok(warnings) if is_finite => Ok(warnings),
        Err(error) if moments.is_finite() => Err(error),
        _ => Err(Error::Diverged),
    }
}

/// The size of each mean and covariance of `D::LEN` states, and their standard deviations.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn gaussian_sizes<S: Real, Z: Size, D: Size>(
    moments: &Vector<S, Z>,
    sizes: &mut Vector<S::Float, Z>,
    states: usize,
) -> Vector<S::Float, D> {
    use num_traits::Float as _;
    let spreads =
        Vector::<_, D>::from_fn(|i| moments.at(variance_index(states, i)).value().abs().sqrt());
    for j in 0..D::LEN {
        sizes.set(j, moments.at(j).value().abs() + spreads.at(j));
        for i in 0..=j {
            sizes.set(states + packed(i, j), spreads.at(i) * spreads.at(j));
        }
    }
    spreads
}
