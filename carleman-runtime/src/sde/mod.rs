//! Sample paths of Itô's equation dx = f(t, x) dt + G(t, x) dW, by the schemes of Kloeden and Platen
//! (1992). Nothing here knows what a model is.
//!
//! Each scheme takes one step of a [`TimeGrid`], on a float or on SIMD lanes. The caller draws the
//! `noise` ξ, of unit variance, so that the Wiener increment of a step of length h is ΔW = √h ξ.

mod heun;
pub(crate) mod random;
#[cfg(feature = "simulate")]
pub(crate) mod weak_taylor;
mod wiener;

use core::f64::consts::FRAC_1_SQRT_2;

pub(crate) use heun::HeunPath;
use num_traits::Float as _;
pub(crate) use wiener::{STEPS_PER_DRAW, WienerIncrements};

use crate::linalg::{Len, Size, Vector};
use crate::ode::Interval;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number};

/// The drift f and the diffusion G of an equation with `N` states.
pub(crate) trait Sde<L: Lanes, const N: usize> {
    /// The number of Wiener processes.
    type Noises: Size;
    /// The number of entries of f and G together.
    type Entries: Size;
    /// By rows, a 1 for each entry of G that may not be zero.
    const DIFFUSION_PATTERN: &'static [u8];

    /// f, and then G by rows.
    fn coefficients(&self, time: f64, point: &Vector<L, Len<N>>) -> Vector<L, Self::Entries>;

    /// What a step uses in place of an entry of G, which may be NaN.
    #[inline(always)]
    fn usable(entry: L) -> L {
        entry
    }

    #[inline(always)]
    fn drift(&self, time: f64, point: &Vector<L, Len<N>>) -> Vector<L, Len<N>> {
        Vector::padded(&self.coefficients(time, point), L::zeroed())
    }
}

/// An interval in equal steps of length h.
#[derive(Clone, Copy)]
pub(crate) struct TimeGrid<L> {
    pub(crate) interval: Interval,
    pub(crate) steps: u32,
    /// h, h / 2 and √h.
    pub(crate) length: L,
    pub(crate) half: L,
    root: L,
}

/// Step doubling: a coarse path, and a fine one that takes two half steps on the same Wiener process.
/// Their difference estimates the error of the steps.
pub(crate) struct SdeStepDoubling<L>([TimeGrid<L>; 2]);

/// The Euler–Maruyama increment f h + G ΔW (Maruyama, 1955), with G from `coefficients`.
#[cfg(feature = "simulate")]
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn euler_maruyama<L: Lanes, E: Sde<L, N>, const N: usize>(
    drift: &Vector<L, Len<N>>,
    coefficients: &Vector<L, E::Entries>,
    grid: &TimeGrid<L>,
    noise: &Vector<L, E::Noises>,
) -> Vector<L, Len<N>> {
    with_diffusion::<L, E, N>(drift.times(grid.length), coefficients, grid, noise)
}

/// `increment` + G ΔW.
#[cfg_attr(not(debug_assertions), inline(always))]
fn with_diffusion<L: Lanes, E: Sde<L, N>, const N: usize>(
    mut increment: Vector<L, Len<N>>,
    coefficients: &Vector<L, E::Entries>,
    grid: &TimeGrid<L>,
    noise: &Vector<L, E::Noises>,
) -> Vector<L, Len<N>> {
    for (i, sum) in increment.iter_mut().enumerate() {
        for (j, noise) in noise.iter().enumerate() {
            let entry = i * E::Noises::LEN + j;
            if E::DIFFUSION_PATTERN.get(entry) == Some(&1) {
                *sum = L::fused(E::usable(coefficients.at(N + entry)) * grid.root, *noise, *sum);
            }
        }
    }
    increment
}

impl<L: Lanes> TimeGrid<L> {
    #[inline(always)]
    pub(crate) fn new(interval: Interval, steps: u32) -> Self {
        let length = interval.span::<L::Float>() / L::Float::from_count(steps);
        let [length, half, root] =
            [length, length * Number::constant(0.5), length.sqrt()].map(L::splat);
        Self { interval, steps, length, half, root }
    }

    /// The time so many `halves` of a step after the start of the step `index`.
    #[inline(always)]
    pub(crate) fn time(&self, index: u32, halves: u64) -> f64 {
        self.interval.part_way(2 * u64::from(index) + halves, 2 * u64::from(self.steps))
    }
}

impl<L: Lanes> SdeStepDoubling<L> {
    /// With so many coarse `steps`.
    #[inline(always)]
    pub(crate) fn new(interval: Interval, steps: u32) -> Self {
        Self([TimeGrid::new(interval, steps), TimeGrid::new(interval, 2 * steps)])
    }

    /// Takes both paths over the coarse step `index` by `scheme`, given the noise of each half.
    #[inline(always)]
    pub(crate) fn step<P, Z: Size>(
        &self,
        [coarse, fine]: &mut [P; 2],
        index: u32,
        [early, late]: &[Vector<L, Z>; 2],
        mut scheme: impl FnMut(&mut P, &TimeGrid<L>, u32, &Vector<L, Z>),
    ) {
        let [coarse_grid, fine_grid] = &self.0;
        scheme(fine, fine_grid, 2 * index, early);
        scheme(fine, fine_grid, 2 * index + 1, late);
        scheme(coarse, coarse_grid, index, &(*early + *late).times(L::constant(FRAC_1_SQRT_2)));
    }
}
