//! The moments that a filter carries, in the order in which kernels read them.

use num_traits::Zero;

use super::Covariance;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, definite, packed, triangle, unrolled};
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
    /// A Gaussian belief: its higher cumulants are zero, and so are any slots not given.
    pub(crate) fn new<const N: usize>(mean: &Vector<S, Len<N>>, slots: &[S]) -> Self {
        let mut values = Vector::padded(mean, S::zeroed());
        values.iter_mut().skip(N).zip(slots).for_each(|(own, slot)| *own = *slot);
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

    /// The mean, with its rounding errors.
    #[inline(always)]
    pub(crate) fn compensated_mean<const N: usize>(&self) -> Compensated<S, Len<N>> {
        let mut mean = Compensated::new(Vector::zeros());
        unrolled::<N>(
            #[inline(always)]
            |i| mean.copy_from(i, &self.moments, i),
        );
        mean
    }

    #[inline(always)]
    pub(crate) fn covariance<const N: usize>(&self) -> Square<S, Len<N>> {
        covariance_of(&self.moments.values)
    }

    /// A working copy of the covariance.
    #[inline(always)]
    pub(crate) fn load<C: Covariance<S, N>, const N: usize>(&self) -> C {
        let mut covariance = C::zero();
        covariance.load(self.slots::<N>());
        covariance
    }

    /// The covariance as it is stored.
    #[inline(always)]
    pub(crate) fn slots<const N: usize>(&self) -> &[S] {
        self.moments.values.get(N..N + triangle(N)).unwrap_or_default()
    }

    #[inline(always)]
    pub(crate) fn slots_mut<const N: usize>(&mut self) -> &mut [S] {
        self.moments.values.get_mut(N..N + triangle(N)).unwrap_or_default()
    }

    /// Stores a covariance that differs so little that the other moments, and the rounding errors
    /// kept for its own entries, still hold.
    #[inline(always)]
    pub(crate) fn store<const N: usize>(&mut self, slots: &[S]) {
        self.slots_mut::<N>().iter_mut().zip(slots).for_each(|(own, slot)| *own = *slot);
    }

    #[inline(always)]
    pub(crate) fn set_mean<const N: usize>(&mut self, mean: &Compensated<S, Len<N>>) {
        unrolled::<N>(
            #[inline(always)]
            |i| self.moments.copy_from(i, mean, i),
        );
    }

    /// Drops all beyond the covariance.
    #[inline(always)]
    pub(crate) fn truncate<const N: usize>(&mut self) {
        (N + triangle(N)..Z::LEN).for_each(|k| self.moments.set(k, S::zeroed()));
        self.has_auxiliary = false;
    }

    /// Becomes the Gaussian with this mean and these slots.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn restart<const N: usize>(&mut self, mean: &Compensated<S, Len<N>>, slots: &[S]) {
        self.moments.carry.fill(S::Carry::default());
        self.set_mean(mean);
        self.store::<N>(slots);
        self.truncate::<N>();
    }
}

/// Checks predicted moments, and widens their covariance within `allowance(i, variance)`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn check_moments<S: Real, Z: Size, const N: usize>(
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
        Err(error) if is_finite && variances.is_finite() => Err(error),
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
