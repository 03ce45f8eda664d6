//! The Lyapunov equation P′ = A P + P Aᵀ + Γ (Jazwinski, 1970) for many states and a sparse Jacobian, as
//! loops over rows or columns.

use super::kernel::{Inputs, Kernel, Outside};
use super::terms::Terms;
use crate::linalg::symmetric::{add_to_entry, along_column, read_column};
use crate::linalg::{Len, Square, Vector, triangle};
use crate::scalar::Number;

/// `Sources` gives the mean's rates and Γ, and `Entries` the values of the `terms` of A, which are
/// in order of rows. `Product` gives A x from x and those values.
#[inline(never)]
pub fn lyapunov<S: Number, Sources: Kernel, Entries: Kernel, Product: Kernel, const N: usize>(
    terms: Terms,
    inputs: Inputs<'_, S>,
    outside: &impl Outside<S>,
    output: &mut [S],
) {
    let mut entries = Vector::<S, Entries::Output>::zeros();
    Entries::run(Inputs { ..inputs }, outside, &mut entries);
    Sources::run(Inputs { ..inputs }, outside, output);
    let range = N..N + triangle(N);
    let (Some(covariance), Some(rates)) = (inputs.state.get(range.clone()), output.get_mut(range))
    else {
        return;
    };
    // Whole rows suit vector registers, and are worth unpacking only for those.
    if const { S::HAS_QUADS } {
        return add_products::<S, N>(terms, &entries, covariance, rates);
    }
    let (mut column, mut product) = ([S::zeroed(); N], [S::zeroed(); N]);
    for j in 0..N {
        read_column(covariance, j, &mut column);
        let inputs = Inputs { parameters: &[], hoisted: &entries, signals: &[], state: &column };
        Product::run(inputs, outside, &mut product);
        add_symmetrized(rates, j, &product);
    }
}

/// Adds `values` to one column of a packed matrix, and to the same row.
#[inline(never)]
fn add_symmetrized<S: Number, const N: usize>(lower: &mut [S], column: usize, values: &[S; N]) {
    let Some(lower) = lower.get_mut(..triangle(N)) else { return };
    along_column::<N, false>(
        column,
        #[inline(always)]
        |i, place| lower.get_mut(place).into_iter().for_each(|own| *own = *own + values[i % N]),
    );
    add_to_entry(lower, column, column, values[column % N]);
}

#[inline(always)]
fn unpack<S: Number, const N: usize>(lower: &[S]) -> Square<S, Len<N>> {
    let mut matrix = Square::zeros();
    for j in 0..N {
        let row = lower.get(triangle(j)..triangle(j + 1)).unwrap_or_default();
        for (i, entry) in row.iter().enumerate().take(N) {
            matrix.set(j, i, *entry);
            matrix.set(i, j, *entry);
        }
    }
    matrix
}

#[inline(never)]
fn add_products<S: Number, const N: usize>(
    terms: Terms,
    entries: &[S],
    lower: &[S],
    rates: &mut [S],
) {
    let covariance = unpack::<S, N>(lower);
    let mut product = Square::<S, Len<N>>::zeros();
    for term in terms.iter() {
        if let Some(row) = covariance.rows().get(term.column) {
            product.add_to_row(term.row, term.unweighted(entries), row);
        }
    }
    for j in 0..N {
        let row = rates.get_mut(triangle(j)..triangle(j + 1)).unwrap_or_default();
        for (i, rate) in row.iter_mut().enumerate().take(N) {
            *rate = *rate + (product.at(j, i) + product.at(i, j));
        }
    }
}
