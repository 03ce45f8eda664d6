//! Products of a sparse Jacobian with a vector, and the rates that the runtime computes in tiles.

use proc_macro2::TokenStream;
use quote::quote;

use super::float;
use super::kernel::KernelImpl;
use crate::carleman::{Coefficient, JacobianEntry, SparseJacobian, Tiled};

pub(super) fn body(Tiled { parts, jacobian, .. }: &Tiled) -> TokenStream {
    let (states, product) = (jacobian.rows.len(), product(jacobian));
    quote! {
        #product
        __c::tiled_rates::<__S, #parts, __Product, #states>(__inputs, __outside, __output);
    }
}

/// The kernel `__Product` of the Jacobian times a vector. It takes the Jacobian's entries as its
/// hoisted values.
pub(super) fn product(SparseJacobian { rows, values }: &SparseJacobian) -> TokenStream {
    let (states, entries) = (rows.len(), values.len());
    let store = |(i, row): (usize, &Vec<JacobianEntry>)| {
        row_times(i, row, |column| column).map(|sum| quote!(__output[#i] = #sum;))
    };
    let stores = rows.iter().enumerate().filter_map(store);
    let operations = 2 * rows.iter().map(Vec::len).sum::<usize>();
    let body = quote! {
        let ::core::option::Option::Some(__entries) = __inputs.hoisted.first_chunk::<#entries>() else { return };
        let ::core::option::Option::Some(__vector) = __inputs.state.first_chunk::<#states>() else { return };
        let ::core::option::Option::Some(__output) = __output.first_chunk_mut::<#states>() else { return };
        #(#stores)*
    };
    KernelImpl { hoisted: entries, outputs: states, operations, signals: 0, hoist: None, body }
        .named(&quote!(__Product))
}

/// Row `i` times `__vector`, which has each column at its `place`. `None` for a row of zeros.
pub(super) fn row_times(
    i: usize,
    row: &[JacobianEntry],
    place: impl Fn(usize) -> usize,
) -> Option<TokenStream> {
    // The diagonal term is mostly the largest. If it comes last, the sum is rounded at that size once.
    let (diagonal, others): (Vec<_>, Vec<_>) = row.iter().partition(|entry| entry.column == i);
    let mut terms = others.into_iter().chain(diagonal).map(|own| {
        let k = place(own.column);
        (factor(own.value), quote!(__vector[#k]))
    });
    let first = match terms.next()? {
        (None, entry) => entry,
        (Some(factor), entry) => quote!(__S::mul(#factor, #entry)),
    };
    let sums = terms.map(|term| match term {
        (None, entry) => quote!(__S::add(#entry, __sum)),
        (Some(factor), entry) => quote!(__S::fused(#factor, #entry, __sum)),
    });
    Some(quote!({ let mut __sum = #first; #(__sum = #sums;)* __sum }))
}

/// `None` for a one.
fn factor(coefficient: Coefficient) -> Option<TokenStream> {
    match coefficient {
        Coefficient::One => None,
        Coefficient::Constant(value) => {
            let value = float(value);
            Some(quote!(__S::constant(#value)))
        }
        Coefficient::Computed(entry) => Some(quote!(__entries[#entry])),
    }
}
