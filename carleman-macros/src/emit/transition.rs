//! Each transition of many states as a type that implements the runtime's `SparseTransition`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::traits::marker;
use super::{Emitter, or_none, tiles};
use crate::carleman::{RowBlock, SparseTransition};
use crate::tuning::MAX_INLINED_PRODUCTS;

impl Emitter<'_> {
    pub(super) fn sparse_transitions(&self) -> TokenStream {
        let numbered = self.plan.sparse_transitions.iter().enumerate();
        numbered
            .filter_map(|(index, own)| {
                Some(implementation(&self.sparse_name(index), own.as_ref()?))
            })
            .collect()
    }

    /// The type for the sensor or the transition with this index.
    pub(super) fn sparse_name(&self, index: usize) -> TokenStream {
        or_none(
            self.plan.sparse_transitions[index].as_ref().map(|_| format_ident!("__Sparse{index}")),
        )
    }
}

fn implementation(name: &TokenStream, transition: &SparseTransition) -> TokenStream {
    let SparseTransition { linearization, second_order, moved, correlated, jacobian, blocks } =
        transition;
    let (states, entries, count) = (jacobian.rows.len(), jacobian.values.len(), correlated.len());
    let blocks = blocks.iter().map(|block| transform(transition, block));
    let mut body = quote! {
        let ::core::option::Option::Some(__entries) = __entries.first_chunk::<#entries>() else { return };
        #(#blocks)*
        __c::add_variances::<__S, #states>(__variances, __after);
    };
    if transition.is_tiled() {
        let product = tiles::product(jacobian);
        body = quote! {
            if const { __S::HAS_QUADS } {
                #product
                __c::tiled_transition::<__S, __Product, #states>(__entries, __variances, __before, __after);
            } else {
                #body
            }
        };
    }
    let noise = (count > 0).then(|| {
        quote! {
            #[inline(always)]
            fn add_correlated_noise<__S: __c::RealNumber>(__noise: &[__S], __after: &mut [__S]) -> ::core::result::Result<(), __runtime::Error> {
                __c::add_correlated_noise(&[#(#correlated),*], __noise, __after)
            }
        }
    });
    let second_order = or_none(*second_order);
    let items = quote! {
        type Linearization = #linearization;
        type SecondOrder = #second_order;
        const MOVED: &'static [usize] = &[#(#moved),*];
        const CORRELATED: usize = #count;

        #[inline(always)]
        fn propagate<__S: __c::Number>(__entries: &[__S], __variances: &[__S], __before: &[__S], __after: &mut [__S]) {
            #body
        }
        #noise
    };
    marker(name, &quote!(__c::SparseTransition), &items)
}

/// Applies one block. Each is a function apart, so that its entries can stay in registers.
fn transform(transition: &SparseTransition, block: &RowBlock) -> TokenStream {
    let (jacobian, RowBlock { rows, columns, products }) = (&transition.jacobian, block);
    let (states, entries, is_unrolled) =
        (jacobian.rows.len(), jacobian.values.len(), transition.is_unrolled());
    let (height, width) = (rows.len(), columns.len());
    let sums = rows.iter().map(|i| {
        let sum =
            tiles::row_times(*i, &jacobian.rows[*i], |column| columns.range(..column).count());
        sum.unwrap_or(quote!(__S::zeroed()))
    });
    let inline = if is_unrolled || *products <= MAX_INLINED_PRODUCTS {
        quote!(always)
    } else {
        quote!(never)
    };
    quote! {{
        #[inline(#inline)]
        fn __product<__S: __c::Number>(__entries: &[__S; #entries], __vector: &[__S; #width]) -> [__S; #height] {
            [#(#sums),*]
        }
        #[inline(never)]
        fn __block<__S: __c::Number>(__entries: &[__S; #entries], __after: &mut [__S]) {
            __c::transform_rows::<__S, #states, #height, #width, #is_unrolled>(
                __after,
                &[#(#rows),*],
                &[#(#columns),*],
                #[inline(always)] |__vector| __product(__entries, __vector),
            );
        }
        __block(__entries, __after);
    }}
}
