//! Each transition as a type that implements the runtime's `SparseTransition`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::traits::{marker, terms};
use super::{Emitter, float, or_none, tiles};
use crate::carleman::{
    Coefficient, JacobianEntry, RowBlock, SparseJacobian, SparseTerm, SparseTransition,
};
use crate::graph::number;
use crate::tuning::{MAX_GATHERED_STATES, MAX_INLINED_PRODUCTS, MAX_SMALL_STATES};

impl Emitter<'_> {
    pub(super) fn sparse_transitions(&self) -> TokenStream {
        let numbered = self.plan.sparse_transitions.iter().enumerate();
        let emit = |(index, own): (usize, &Option<SparseTransition>)| {
            let own = own.as_ref()?;
            Some(implementation(&self.sparse_name(index), own, self.operations(own.linearization)))
        };
        numbered.filter_map(emit).collect()
    }

    /// The type for the sensor or the transition with this index.
    pub(super) fn sparse_name(&self, index: usize) -> TokenStream {
        or_none(
            self.plan.sparse_transitions[index].as_ref().map(|_| format_ident!("__Sparse{index}")),
        )
    }
}

fn implementation(
    name: &TokenStream,
    transition: &SparseTransition,
    operations: usize,
) -> TokenStream {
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
    let (second_order, table) = (or_none(*second_order), table(jacobian));
    let items = quote! {
        type Linearization = #linearization;
        type SecondOrder = #second_order;
        const MOVED: &'static [usize] = &[#(#moved),*];
        const CORRELATED: usize = #count;
        #table
        const OPERATIONS: usize = #operations;

        #[inline(always)]
        fn propagate<__S: __c::Number>(__entries: &[__S], __variances: &[__S], __before: &[__S], __after: &mut [__S]) {
            #body
        }
        #noise
    };
    marker(name, &quote!(__c::SparseTransition), &items)
}

/// The Jacobian as data, for a covariance in factors.
fn table(jacobian: &SparseJacobian) -> TokenStream {
    let (mut constants, mut list) = (Vec::new(), Vec::new());
    for (row, entries) in jacobian.rows.iter().enumerate() {
        for &JacobianEntry { column, value } in entries {
            let [noise, entry] = match value {
                Coefficient::Computed(entry) => [0, entry],
                Coefficient::One => [1, number(&mut constants, 1.0)],
                Coefficient::Constant(constant) => [1, number(&mut constants, constant)],
            };
            list.push(SparseTerm { noise, row, column, entry, weight: 1 });
        }
    }
    let (list, constants) = (terms(&list), constants.into_iter().map(float));
    quote! {
        const JACOBIAN: __c::Terms = #list;
        const CONSTANTS: &'static [__c::Literal] = &__c::Literal::all([#(#constants),*]);
    }
}

/// Applies one block. Each of a large model is a function apart, so that its entries can stay in registers.
fn transform(transition: &SparseTransition, block: &RowBlock) -> TokenStream {
    let (states, entries) = (transition.jacobian.rows.len(), transition.jacobian.values.len());
    let body = match block.columns.len() <= MAX_GATHERED_STATES {
        true => by_gathered_entries(transition, block),
        false => by_whole_columns(transition, block),
    };
    let inline = inline(states <= MAX_SMALL_STATES);
    quote! {{
        #inline
        fn __block<__S: __c::Number>(__entries: &[__S; #entries], __after: &mut [__S]) { #body }
        __block(__entries, __after);
    }}
}

fn by_gathered_entries(transition: &SparseTransition, block: &RowBlock) -> TokenStream {
    let (jacobian, RowBlock { rows, columns, products }) = (&transition.jacobian, block);
    let (states, entries, is_unrolled) =
        (jacobian.rows.len(), jacobian.values.len(), transition.is_unrolled());
    let (height, width) = (rows.len(), columns.len());
    let sums = sums(jacobian, block, |column| columns.range(..column).count());
    let inline = inline(is_unrolled || *products <= MAX_INLINED_PRODUCTS);
    quote! {
        #inline
        fn __product<__S: __c::Number>(__entries: &[__S; #entries], __vector: &[__S; #width]) -> [__S; #height] {
            [#(#sums),*]
        }
        __c::transform_rows::<__S, #states, #height, #width, #is_unrolled>(
            __after,
            &[#(#rows),*],
            &[#(#columns),*],
            #[inline(always)] |__vector| __product(__entries, __vector),
        );
    }
}

fn by_whole_columns(transition: &SparseTransition, block: &RowBlock) -> TokenStream {
    let (jacobian, rows) = (&transition.jacobian, &block.rows);
    let (states, entries, height) = (jacobian.rows.len(), jacobian.values.len(), rows.len());
    let (places, sums) = (0..height, sums(jacobian, block, |column| column));
    quote! {
        #[inline(never)]
        fn __product<__S: __c::Number>(__entries: &[__S; #entries], __vector: &[__S; #states], __output: &mut [__S; #height]) {
            #(__output[#places] = #sums;)*
        }
        __c::transform_wide_rows::<__S, #states, #height>(
            __after,
            &[#(#rows),*],
            |__vector, __output| __product(__entries, __vector, __output),
        );
    }
}

/// Each row of a block times `__vector`, which has each column at its `place`.
fn sums(
    jacobian: &SparseJacobian,
    block: &RowBlock,
    place: impl Fn(usize) -> usize,
) -> Vec<TokenStream> {
    let sum = |i: &usize| tiles::row_times(*i, &jacobian.rows[*i], &place);
    block.rows.iter().map(|i| sum(i).unwrap_or(quote!(__S::zeroed()))).collect()
}

fn inline(always: bool) -> TokenStream {
    if always { quote!(#[inline(always)]) } else { quote!(#[inline(never)]) }
}
