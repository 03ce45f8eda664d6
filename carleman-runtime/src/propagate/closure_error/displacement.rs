//! How far the drift's nonlinear terms may have moved each state, in its standard deviations:
//!
//! ε′ = r / σ + min(∂f/∂x, 0) ε,
//!
//! where r² is the variance of those terms. Implicit Euler steps follow the integrator's own.

use core::cell::Cell;

use crate::linalg::{Len, Vector};
use crate::model::variance_index;
use crate::scalar::{Float, Real, larger};

pub(crate) struct NeglectedDisplacement<T: Float, const N: usize> {
    each: Cell<Vector<T, Len<N>>>,
    greatest: Cell<T>,
}

impl<T: Float, const N: usize> NeglectedDisplacement<T, N> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { each: Cell::new(Vector::zeros()), greatest: Cell::new(T::zero()) }
    }

    /// Follows a step that ended at `moments`, where the model's `Residual` kernel gives `residual`.
    #[inline]
    pub(crate) fn advance<S: Real<Float = T>>(&self, step: T, moments: &[S], residual: &[S]) {
        let mut each = self.each.get();
        for (i, (own, [square, derivative])) in
            each.iter_mut().zip(residual.as_chunks().0).enumerate()
        {
            if square.value() > T::zero()
                && let Some(variance) = moments.get(variance_index(N, i))
            {
                let rate = (square.value() / variance.value()).abs().sqrt();
                let decay = larger(T::zero(), -derivative.value());
                *own = (*own + step * rate) / (T::one() + step * decay);
                self.include(*own);
            }
        }
        self.each.set(each);
    }

    /// Counts a displacement that was found in another way.
    #[inline(always)]
    pub(crate) fn include(&self, displacement: T) {
        self.greatest.set(larger(displacement, self.greatest.get()));
    }

    /// Of any state, at any time so far.
    #[inline(always)]
    pub(crate) fn greatest(&self) -> T {
        self.greatest.get()
    }
}
