//! The Lyapunov equations for many states and a sparse Jacobian, as loops over rows: the differential
//! one, P′ = A P + P Aᵀ + Γ, and the discrete one, P⁺ = F P Fᵀ + Q (Jazwinski, 1970).

use super::kernel::{Inputs, Kernel, Outside};
use super::terms::Terms;
use crate::linalg::{Len, Square, Vector, packed, rolled, triangle};
use crate::scalar::Number;

/// `Sources` gives the mean's rates and Γ, and `Entries` the values of the `terms` of A, which are
/// in order of rows.
#[inline(never)]
pub fn lyapunov<S: Number, Sources: Kernel, Entries: Kernel, const N: usize>(
    terms: Terms,
    inputs: Inputs<'_, S>,
    outside: &impl Outside<S>,
    output: &mut [S],
) {
    let mut entries = Vector::<S, Entries::Output>::zeros();
    Entries::run(Inputs { ..inputs }, outside, &mut entries);
    Sources::run(Inputs { ..inputs }, outside, output);
    if let (Some(covariance), Some(rates)) = (inputs.state.get(N..), output.get_mut(N..)) {
        add_products::<S, N>(terms, &entries, covariance, rates);
    }
}

/// A [`Sensing::EkfTransition`](super::Sensing::EkfTransition). `Rest` gives all its outputs but the
/// covariance, and then the values of the `terms`. Those are the rows in which F is not the identity,
/// in order.
#[inline(never)]
pub fn discrete_lyapunov<S: Number, Rest: Kernel, const N: usize>(
    terms: Terms,
    inputs: Inputs<'_, S>,
    outside: &impl Outside<S>,
    output: &mut [S],
) {
    let mut rest = Vector::<S, Rest::Output>::zeros();
    Rest::run(Inputs { ..inputs }, outside, &mut rest);
    let (mean, output) = output.split_at_mut_checked(N).unwrap_or_default();
    let (after, tail) = output.split_at_mut_checked(triangle(N)).unwrap_or_default();
    let (given, entries) = rest.split_at_checked(N + tail.len()).unwrap_or_default();
    mean.iter_mut().chain(tail.iter_mut()).zip(given).for_each(|(slot, value)| *slot = *value);
    transform::<S, N>(terms, entries, inputs.state.get(N..).unwrap_or_default(), after);

    let noise = tail.get(N + 1..).unwrap_or_default();
    for (k, value) in noise.iter().enumerate() {
        let slot = after.get_mut(if noise.len() == N { packed(k, k) } else { k });
        slot.into_iter().for_each(|entry| *entry = *entry + *value);
    }
}

/// Writes F P Fᵀ, as F (F P)ᵀ.
#[inline(never)]
fn transform<S: Number, const N: usize>(
    terms: Terms,
    entries: &[S],
    before: &[S],
    after: &mut [S],
) {
    let covariance = unpack::<S, N>(before);
    let mut half = covariance;
    let mut rows = terms;
    while let Some((i, row)) = rows.take_row_times(entries, &covariance) {
        (0..N).for_each(|k| half.set(k, i, row.at(k)));
    }
    after.iter_mut().zip(before).for_each(|(slot, entry)| *slot = *entry);
    rows = terms;
    while let Some((i, row)) = rows.take_row_times(entries, &half) {
        for j in rolled::<N>() {
            after.get_mut(packed(i, j)).into_iter().for_each(|slot| *slot = row.at(j));
        }
    }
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
