//! A P + P Aᵀ and A P Aᵀ for a sparse Jacobian A and a packed covariance, blocked in tiles of 4 ×
//! 4.
//!
//! The Jacobian's kernel takes four columns at once, and a tile is transposed in registers. Every
//! index is a constant once the loops are unrolled, so no tile that is never read is ever computed.

use core::marker::PhantomData;
use core::ops::Range;

use super::kernel::{Inputs, Kernel, Outside};
use crate::linalg::{Size, Vector, triangle, unrolled};
use crate::scalar::Number;
use crate::scalar::lanes::{ByQuads, Quad};

/// Tiles along a side. The macro shares this limit.
const SIDE: usize = 4;

type Tile<Q> = [Q; 4];

/// A square matrix, by the column of a tile and then by its row.
#[derive(Clone, Copy)]
struct Tiles<Q>([[Tile<Q>; SIDE]; SIDE]);

/// Stands for a kernel of the rates of a mean and a packed covariance. The latter are A P + P Aᵀ, plus
/// those among the `Parts`.
///
/// `Parts` gives the outputs but for those products, and then the entries of A. `Product` gives A x from
/// x and those entries.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn tiled_rates<S: Number, Parts: Kernel, Product: Kernel, const N: usize>(
    inputs: Inputs<'_, S>,
    outside: &impl Outside<S>,
    output: &mut [S],
) {
    let mut parts = Vector::<S, Parts::Output>::zeros();
    Parts::run(Inputs { ..inputs }, outside, &mut parts);
    let outputs = Parts::Output::LEN.saturating_sub(Product::Hoisted::LEN);
    let Some((sources, entries)) = parts.split_at_checked(outputs) else { return };
    copy(sources, output, 0..N);
    copy(sources, output, N + triangle(N)..sources.len());
    let range = N..N + triangle(N);
    if let (Some(prior), Some(sources), Some(output)) =
        (inputs.state.get(range.clone()), sources.get(range.clone()), output.get_mut(range))
    {
        let product = PhantomData;
        S::by_quads(Products::<S, Product, true, N> { entries, prior, sources, output, product });
    }
}

/// A [`SparseTransition::propagate`](super::SparseTransition::propagate), with `Product` as above.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn tiled_transition<S: Number, Product: Kernel, const N: usize>(
    entries: &[S],
    variances: &[S],
    prior: &[S],
    output: &mut [S],
) {
    if let (Some(prior), Some(sources), Some(output)) =
        (prior.get(..triangle(N)), variances.get(..N), output.get_mut(..triangle(N)))
    {
        let product = PhantomData;
        S::by_quads(Products::<S, Product, false, N> { entries, prior, sources, output, product });
    }
}

#[inline(always)]
fn copy<S: Copy>(from: &[S], to: &mut [S], range: Range<usize>) {
    if let (Some(from), Some(to)) = (from.get(range.clone()), to.get_mut(range)) {
        to.copy_from_slice(from);
    }
}

struct Products<'a, S, K, const IS_RATES: bool, const N: usize> {
    entries: &'a [S],
    prior: &'a [S],
    /// What to add: a packed matrix to rates, and a diagonal to a transition.
    sources: &'a [S],
    output: &'a mut [S],
    product: PhantomData<K>,
}

impl<S: Number, K: Kernel, const IS_RATES: bool, const N: usize> ByQuads<S>
    for Products<'_, S, K, IS_RATES, N>
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<Q: Quad<Float = S>>(self) {
        let mut entries = Vector::<Q, K::Hoisted>::zeros();
        entries.iter_mut().zip(self.entries).for_each(|(slot, entry)| *slot = Q::splat(*entry));
        let product = Tiles::<Q>::symmetric::<N>(self.prior).times::<K, N>(&entries);
        let transposed = product.transposed::<N>();
        let whole = if IS_RATES { transposed } else { transposed.times::<K, N>(&entries) };
        each_lower::<N>(
            #[inline(always)]
            |row, column| {
                let (tile, other) = (whole.at(row, column), product.at(row, column));
                unrolled::<4>(
                    #[inline(always)]
                    |k| {
                        let (own, i) = (tile[k % 4], 4 * row + k);
                        let line = triangle(i)..triangle(i + 1);
                        let sum = if IS_RATES {
                            let sources = self.sources.get(line.clone()).unwrap_or_default();
                            own + other[k % 4] + Q::load(sources, 4 * column)
                        } else if let Some(variance) = self.sources.get(i).filter(|_| row == column)
                        {
                            own + Q::gather(|lane| if lane == k { *variance } else { S::zeroed() })
                        } else {
                            own
                        };
                        // Whole vectors would overlap the next line, and a load of what two stores wrote is slow.
                        if let Some(output) = self.output.get_mut(line) {
                            sum.store(output, 4 * column);
                        }
                    },
                );
            },
        );
    }
}

/// One tile of the lower triangle. Rows past the last are zero.
#[cfg_attr(not(debug_assertions), inline(always))]
fn unpack<Q: Quad>(packed: &[Q::Float], row: usize, column: usize) -> Tile<Q> {
    let mut tile = [Q::zeroed(); 4];
    unrolled::<4>(
        #[inline(always)]
        |k| tile[k % 4] = Q::load(packed, triangle(4 * row + k) + 4 * column),
    );
    if row == column {
        let mirrored = Q::transposed(tile);
        unrolled::<4>(
            #[inline(always)]
            |k| {
                let (left, right) = (tile[k % 4], mirrored[k % 4]);
                tile[k % 4] = Q::gather(
                    #[inline(always)]
                    |lane| if lane < k { left } else { right }.lane(lane),
                );
            },
        );
    }
    tile
}

impl<Q: Quad> Tiles<Q> {
    #[inline(always)]
    fn zeros() -> Self {
        Self([[[Q::zeroed(); 4]; SIDE]; SIDE])
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> Tile<Q> {
        self.0[column % SIDE][row % SIDE]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: usize, tile: Tile<Q>) {
        self.0[column % SIDE][row % SIDE] = tile;
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn symmetric<const N: usize>(packed: &[Q::Float]) -> Self {
        let mut tiles = Self::zeros();
        each_lower::<N>(
            #[inline(always)]
            |row, column| {
                let tile = unpack(packed, row, column);
                tiles.set(column, row, Q::transposed(tile));
                tiles.set(row, column, tile);
            },
        );
        tiles
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn transposed<const N: usize>(&self) -> Self {
        let mut tiles = Self::zeros();
        each_lower::<N>(
            #[inline(always)]
            |row, column| {
                tiles.set(row, column, Q::transposed(self.at(column, row)));
                tiles.set(column, row, Q::transposed(self.at(row, column)));
            },
        );
        tiles
    }

    /// The Jacobian times this.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn times<K: Kernel, const N: usize>(&self, entries: &[Q]) -> Self {
        let mut tiles = Self::zeros();
        each_side::<N>(
            #[inline(always)]
            |column| {
                let state = self.0[column % SIDE].as_flattened();
                let inputs = Inputs { parameters: &[], hoisted: entries, signals: &[], state };
                K::run(inputs, &NoOutsideFunctions, tiles.0[column % SIDE].as_flattened_mut());
            },
        );
        tiles
    }
}

#[inline(always)]
fn each_side<const N: usize>(mut body: impl FnMut(usize)) {
    unrolled::<SIDE>(
        #[inline(always)]
        |index| {
            if 4 * index < N {
                body(index);
            }
        },
    );
}

#[inline(always)]
fn each_lower<const N: usize>(mut body: impl FnMut(usize, usize)) {
    each_side::<N>(
        #[inline(always)]
        |row| {
            each_side::<N>(
                #[inline(always)]
                |column| {
                    if column <= row {
                        body(row, column);
                    }
                },
            );
        },
    );
}

/// A product calls no outside function.
struct NoOutsideFunctions;

impl<Q: Quad> Outside<Q> for NoOutsideFunctions {
    fn outside(&self, _: usize, _: usize, x: Q) -> Q {
        x
    }
}
