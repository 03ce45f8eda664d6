//! The body of a kernel that the runtime computes in tiles.

use proc_macro2::TokenStream;
use quote::quote;

use super::kernel::KernelImpl;
use crate::carleman::{JacobianEntry, Tiled, TiledForm};

pub(super) fn body(tiled @ Tiled { form, parts, rows, .. }: &Tiled) -> TokenStream {
    let (states, is_rates, product) = (rows.len(), *form == TiledForm::Rates, product(tiled));
    quote! {
        #product
        __c::tiled::<__S, #parts, __Product, #is_rates, #states>(__inputs, __outside, __output);
    }
}

/// The kernel of the Jacobian times a vector. It takes the Jacobian's entries as its hoisted
/// values.
fn product(Tiled { entries, rows, .. }: &Tiled) -> TokenStream {
    let states = rows.len();
    let add = |sum: Option<TokenStream>, JacobianEntry { column, entry }: &JacobianEntry| {
        Some(match (sum, entry) {
            (None, None) => quote!(__vector[#column]),
            (None, Some(entry)) => quote!(__S::mul(__entries[#entry], __vector[#column])),
            (Some(sum), None) => quote!(__S::add(__vector[#column], #sum)),
            (Some(sum), Some(entry)) => {
                quote!(__S::fused(__entries[#entry], __vector[#column], #sum))
            }
        })
    };
    let store = |(i, row): (usize, &Vec<JacobianEntry>)| {
        row.iter().fold(None, add).map(|sum| quote!(__output[#i] = #sum;))
    };
    let stores = rows.iter().enumerate().filter_map(store);
    let operations = 2 * rows.iter().map(Vec::len).sum::<usize>();
    let body = quote! {
        let ::core::option::Option::Some(__entries) = __inputs.hoisted.first_chunk::<#entries>() else { return };
        let ::core::option::Option::Some(__vector) = __inputs.state.first_chunk::<#states>() else { return };
        let ::core::option::Option::Some(__output) = __output.first_chunk_mut::<#states>() else { return };
        #(#stores)*
    };
    KernelImpl { hoisted: *entries, outputs: states, operations, signals: 0, hoist: None, body }
        .named(&quote!(__Product))
}
