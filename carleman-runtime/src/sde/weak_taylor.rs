//! The simplified order 2.0 weak Taylor scheme (Kloeden and Platen, 1992, §14.2).
//!
//! Δx = f h + G ΔW + ½ (Δf h + ΔG ΔW + Σⱼₖ (Gₖ · ∇) Gⱼ Vⱼₖ)
//!
//! Δf and ΔG are the changes of the coefficients along the Euler–Maruyama step, and Gⱼ is a column of
//! G. Two-point variables stand for the Lévy areas: Vⱼⱼ = −h, and Vⱼₖ = −Vₖⱼ = ±h.

use super::{Sde, TimeGrid, euler_maruyama};
use crate::linalg::{Len, Matrix, Reader, Size, Square, Vector};
use crate::scalar::Float;

/// An equation whose coefficients have derivatives.
pub(crate) trait SdeDerivatives<T: Float, const N: usize>: Sde<T, N> {
    /// Whether G depends on the state.
    const IS_MULTIPLICATIVE: bool;
    /// Whether its domain has an edge, such as zero for σ√x.
    const HAS_EDGE: bool;

    /// Calls `each` for those that may not be zero. The one in time includes Itô's term.
    fn derivatives(&self, time: f64, point: &[T], each: impl FnMut(SdeDerivative<T>));
}

/// A partial derivative of one entry of f or G.
pub(crate) struct SdeDerivative<T> {
    pub(crate) row: usize,
    /// The column of G, or `None` for f.
    pub(crate) column: Option<usize>,
    /// The state that it is taken in, or `None` for the time.
    pub(crate) state: Option<usize>,
    pub(crate) value: T,
}

/// The increment of one step, or that of Euler–Maruyama where the derivatives are too large to trust.
/// `coin` gives the signs of V.
#[inline]
pub(crate) fn weak_taylor<T: Float, E: SdeDerivatives<T, N>, const N: usize>(
    sde: &E,
    point: &Vector<T, Len<N>>,
    grid: &TimeGrid<T>,
    index: u32,
    noise: &Vector<T, E::Noises>,
    mut coin: impl FnMut() -> bool,
) -> Vector<T, Len<N>> {
    let (time, h) = (grid.time(index, 0), grid.length);
    let coefficients = sde.coefficients(time, point);
    let mut reader = Reader::new(&coefficients);
    let (drift, diffusion) = (reader.vector(), reader.matrix::<Len<N>, E::Noises>());
    let euler = euler_maruyama::<T, E, N>(&drift, &coefficients, grid, noise);

    let mut areas = Square::<T, E::Noises>::zeros();
    for j in (0..E::Noises::LEN).filter(|_| E::IS_MULTIPLICATIVE) {
        areas.set(j, j, -h);
        for k in 0..j {
            let area = if coin() { h } else { -h };
            areas.set(j, k, area);
            areas.set(k, j, -area);
        }
    }

    // Near an edge, a typical step changes a row of G by more than its norm. That test must not
    // depend on the noise that was drawn, or the noise would no longer average out.
    let norm = |i| diffusion.row(i).dot(&diffusion.row(i)).sqrt();
    let typical_step =
        |i| if i < N { norm(i) * grid.root + drift.at(i).abs() * h } else { T::zero() };
    let [mut sum, mut typical_change] = [Vector::<T, Len<N>>::zeros(); 2];
    let mut change = Matrix::<T, Len<N>, E::Noises>::zeros();
    sde.derivatives(
        time,
        point,
        #[cfg_attr(not(debug_assertions), inline(always))]
        |SdeDerivative { row, column, state, value }| {
            let along_step = value * state.map_or(h, |i| euler.at_or_zero(i));
            let Some(column) = column else { return sum.add_at(row, along_step * h) };
            change.add_at(row, column, along_step);
            if let Some(i) = state.filter(|i| *i < N) {
                sum.add_at(row, value * diffusion.row(i).dot(&areas.row(column)));
            }
            if E::HAS_EDGE {
                typical_change.add_at(row, value.abs() * state.map_or(h, typical_step));
            }
        },
    );
    let sum = (sum + change.apply(&noise.times(grid.root))).times(T::constant(0.5));
    let is_near_edge = E::HAS_EDGE && (0..N).any(|i| typical_change.at(i) > norm(i));
    if sum.is_finite() && !is_near_edge { euler + sum } else { euler }
}
