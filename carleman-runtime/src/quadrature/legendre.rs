//! Adaptive Gauss–Legendre quadrature by local bisection (Davis and Rabinowitz, 1984).
//!
//! On each panel ∫ f ≈ Σ wₖ f(zₖ), with eight nodes. The last two Legendre coefficients that those
//! determine show whether f is resolved, at no further evaluation; the integral's own error is
//! about their square. So a split changes the result by far less than the estimate that called for
//! it.

use super::rules::{LEGENDRE, LEGENDRE_LAST_COEFFICIENTS};
use crate::linalg::{Len, Size, Vector};
use crate::scalar::{Float, Number, Real};

/// One value for each node of a panel.
pub(super) type AtNodes<S> = Vector<S, Len<8>>;

/// The most panels that wait their turn, which limits the depth of the bisection.
type MaxPending = Len<20>;

/// An interval, in either direction. Its ends carry derivatives, so that they can move with a kink.
#[derive(Clone, Copy)]
pub(crate) struct Panel<S> {
    pub(crate) start: S,
    pub(crate) end: S,
}

/// Yields the panels of an interval in order. The caller integrates each, or hands it back to
/// [`Self::split`].
pub(super) struct Subdivision<S: Real> {
    start: S,
    /// A stack, with the nearest end on top.
    ends: Vector<S, MaxPending>,
    pending: usize,
}

impl<S: Real> Panel<S> {
    #[inline(always)]
    pub(crate) fn middle(&self) -> S {
        (self.start + self.end) * S::constant(0.5)
    }

    /// The positions and the weights of the nodes. The weights are negative if it runs backwards.
    #[inline(always)]
    pub(crate) fn nodes(&self) -> impl Iterator<Item = (S, S)> + use<S> {
        let (middle, span) = (self.middle(), self.end - self.start);
        let times = move |factor| span.scaled(Number::literal(factor));
        LEGENDRE.iter().map(move |node| (middle + times(node.position), times(node.weight)))
    }
}

/// How much of a function a panel fails to resolve, in the function's own units.
#[inline(always)]
pub(super) fn unresolved<T: Float>(values: &AtNodes<T>) -> T {
    let [even, odd] = &LEGENDRE_LAST_COEFFICIENTS;
    values.dot(&Vector(even.map(T::literal))).abs() + values.dot(&Vector(odd.map(T::literal))).abs()
}

impl<S: Real> Subdivision<S> {
    #[inline(always)]
    pub(super) fn new(start: S, end: S) -> Self {
        Self { start, ends: Vector::filled(end), pending: 1 }
    }

    /// Puts back the latest panel as two. Returns `false`, and does nothing, if there is no room.
    #[inline(always)]
    pub(super) fn split(&mut self, panel: Panel<S>, at: S) -> bool {
        let has_room = self.pending + 2 <= MaxPending::LEN;
        if has_room {
            self.ends.set(self.pending + 1, at);
            (self.start, self.pending) = (panel.start, self.pending + 2);
        }
        has_room
    }
}

impl<S: Real> Iterator for Subdivision<S> {
    type Item = Panel<S>;

    #[inline(always)]
    fn next(&mut self) -> Option<Panel<S>> {
        self.pending = self.pending.checked_sub(1)?;
        let end = self.ends.at(self.pending);
        Some(Panel { start: core::mem::replace(&mut self.start, end), end })
    }
}
