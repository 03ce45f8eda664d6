//! What `#[sde_model]` on a struct generates.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use super::allowed_lints;
use crate::model::{FittedField, StructDeclaration};
use crate::tuning::MAX_FIT_DERIVATIVES;

pub fn declaration(StructDeclaration { item, runtime, fitted }: &StructDeclaration) -> TokenStream {
    let name = &item.ident;
    let is_generic = !item.generics.params.is_empty();
    let values = |field: &FittedField| {
        let ty = &field.ty;
        quote_spanned!(ty.span()=> <#ty as __c::Values>)
    };
    let mut generics = item.generics.clone();
    for FittedField { ty, .. } in fitted.iter().filter(|_| is_generic) {
        generics.make_where_clause().predicates.push(syn::parse_quote!(#ty: __c::Values));
    }
    let (parameters, arguments, bounds) = generics.split_for_impl();
    // A length in a type cannot depend on generic parameters.
    let lengths = fitted
        .iter()
        .map(values)
        .map(|values| if is_generic { quote!(1) } else { quote!(#values::LEN) });

    let declared = fitted.iter().map(|field| {
        let (name, values) = (field.member.to_token_stream().to_string(), values(field));
        let lower =
            field.lower.as_ref().map_or(quote!(f64::NEG_INFINITY), |bound| quote!((#bound) as f64));
        let upper =
            field.upper.as_ref().map_or(quote!(f64::INFINITY), |bound| quote!((#bound) as f64));
        quote!(__c::Declared {
            name: #name,
            len: #values::LEN,
            indexed: #values::INDEXED,
            constraint: __c::Constraint { lower: #lower, upper: #upper },
        })
    });
    let numbers: Vec<_> = (0..fitted.len()).collect();
    let members: Vec<_> = fitted.iter().map(|field| &field.member).collect();
    let values: Vec<_> = fitted.iter().map(values).collect();
    let has_dynamics =
        (!is_generic).then(|| quote_spanned!(name.span()=> __c::assert_model::<#name>();));
    let lints = allowed_lints();
    quote! {
        #item
        #lints
        const _: () = {
            use #runtime::__private as __c;
            #has_dynamics

            #[automatically_derived]
            impl #parameters __c::Parameters for #name #arguments #bounds {
                type Derivatives = __c::Len<{ match 0 #(+ #lengths)* { 0 => 1, __n @ ..#MAX_FIT_DERIVATIVES => __n, _ => #MAX_FIT_DERIVATIVES } }>;
                const __DECLARED: &'static [__c::Declared] = &[#(#declared),*];

                fn __get(&self, __field: usize, __index: usize) -> f64 {
                    match __field { #(#numbers => #values::__get(&self.#members, __index),)* _ => f64::NAN }
                }

                fn __set(&mut self, __field: usize, __index: usize, __value: f64) {
                    match __field { #(#numbers => #values::__set(&mut self.#members, __index, __value),)* _ => {} }
                }
            }
        };
    }
}
