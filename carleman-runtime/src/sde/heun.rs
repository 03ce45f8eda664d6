//! Heun's scheme: an Euler–Maruyama predictor, and the trapezoidal rule for the drift.
//!
//! x̃ = x + f(x) h + G ΔW, and x′ = x + ½ (f(x) + f(x̃)) h + G ΔW.
//!
//! For additive noise it is the explicit order 2.0 weak scheme of Kloeden and Platen (1992, §15.1).
//! Taking G at x + f(x) h / 2 is this project's own choice.

use super::{Sde, TimeGrid, with_diffusion};
use crate::linalg::{Len, Vector};
use crate::scalar::lanes::Lanes;

/// A path in each lane. How far it has moved is kept apart, so that short steps still add up.
#[derive(Clone, Copy)]
pub(crate) struct HeunPath<L: Lanes, const N: usize> {
    pub(crate) start: Vector<L, Len<N>>,
    pub(crate) moved: Vector<L, Len<N>>,
}

impl<L: Lanes, const N: usize> HeunPath<L, N> {
    #[inline(always)]
    pub(crate) fn new(start: Vector<L, Len<N>>) -> Self {
        Self { start, moved: Vector::zeros() }
    }

    /// The first stage of the step `index`. It adds all but ½ f(x̃) h to the path, and returns x̃.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn predict<E: Sde<L, N>>(
        &mut self,
        sde: &E,
        grid: &TimeGrid<L>,
        index: u32,
        noise: &Vector<L, E::Noises>,
    ) -> Vector<L, Len<N>> {
        let point = self.start + self.moved;
        let half_drift = sde.drift(grid.time(index, 0), &point).times(grid.half);
        // In Itô's integral, G may anticipate the drift, but not the Wiener increment.
        let midpoint = point + half_drift;
        let midway = sde.coefficients(grid.time(index, 1), &midpoint);
        let increment = with_diffusion::<L, E, N>(half_drift, &midway, grid, noise);
        self.moved = self.moved + increment;
        midpoint + increment
    }

    /// The second stage, which ends the step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn correct<E: Sde<L, N>>(
        &mut self,
        sde: &E,
        grid: &TimeGrid<L>,
        index: u32,
        predictor: &Vector<L, Len<N>>,
    ) {
        self.moved.add_multiple(grid.half, &sde.drift(grid.time(index, 2), predictor));
    }
}
