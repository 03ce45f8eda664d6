//! From a plan to tokens. Nothing here can fail.

mod arguments;
mod declaration;
mod fields;
mod interface;
mod kernel;
mod parameters;
mod program;
mod schedule;
mod straight;
mod switches;
mod table;
mod tiles;
mod traits;
mod transition;
mod verification;
mod wide;

pub use declaration::declaration;
pub use schedule::Programs;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

use crate::carleman::{KernelId, Layout, Plan};
use crate::model::Model;

/// All that is generated for a model.
pub fn model(model: &Model, plan: &Plan, programs: &Programs) -> TokenStream {
    let emitter = Emitter { model, plan, programs };
    let runtime = &model.arguments.runtime;
    let (fields, traits, kernels) = (emitter.fields(), emitter.traits(), emitter.kernels());
    let (aliases, inherent, wide) = (emitter.aliases(), emitter.inherent(), emitter.wide());
    let (verification, switches, lints) =
        (emitter.verification(), emitter.switches(), allowed_lints());
    let (arguments, transitions) = (emitter.arguments(), emitter.sparse_transitions());
    quote! {
        #aliases
        #lints
        const _: () = {
            use #runtime as __runtime;
            use #runtime::__private as __c;
            use __c::{Uncopied as _, Unprobed as _};
            #inherent
            #arguments
            #fields
            #traits
            #transitions
            #wide
            #switches
            #verification
            #kernels
        };
    }
}

/// The user's own expressions are repeated in generated code, and must not be linted twice.
fn allowed_lints() -> TokenStream {
    quote! {
        #[allow(
            deprecated, non_snake_case, private_interfaces, trivial_casts, trivial_numeric_casts,
            unreachable_patterns, unreachable_pub, unused, unused_qualifications,
            clippy::all, clippy::nursery, clippy::pedantic, clippy::restriction
        )]
    }
}

struct Emitter<'a> {
    model: &'a Model,
    plan: &'a Plan,
    programs: &'a Programs,
}

impl Emitter<'_> {
    /// `impl` of a trait for the model, whose scalar is a `bound` if it is generic.
    fn implement(
        &self,
        name: &TokenStream,
        bound: &TokenStream,
        items: &TokenStream,
    ) -> TokenStream {
        let header = self.header(&quote!(#name for), bound);
        quote!(#[automatically_derived] #header { #items })
    }

    fn header(&self, name: &TokenStream, bound: &TokenStream) -> TokenStream {
        let target = &self.model.target;
        let (mut generics, ty, scalar) = (target.generics.clone(), &target.ty, &target.scalar);
        if generics.type_params().next().is_some() {
            generics.make_where_clause().predicates.push(syn::parse_quote!(#scalar: #bound));
        }
        let (parameters, _, bounds) = generics.split_for_impl();
        quote!(impl #parameters #name #ty #bounds)
    }
}

impl ToTokens for KernelId {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        format_ident!("__Kernel{}", self.0).to_tokens(tokens);
    }
}

/// The name of a variant, for the runtime's enum that mirrors it.
fn variant(value: impl std::fmt::Debug) -> proc_macro2::Ident {
    format_ident!("{}", format!("{value:?}"))
}

/// A length as a type.
fn len(length: usize) -> TokenStream {
    quote!(__c::Len<#length>)
}

fn layout(Layout { spatial, planar }: &Layout) -> TokenStream {
    let (spatial, planar) = (bits(spatial), bits(planar));
    quote!(__c::Layout { spatial: #spatial, planar: #planar })
}

fn bits<'a>(places: impl IntoIterator<Item = &'a usize>) -> u64 {
    places.into_iter().map(|place| 1_u64.unbounded_shl(*place as u32)).sum()
}

fn optional(value: Option<impl ToTokens>) -> TokenStream {
    value.map_or(
        quote!(::core::option::Option::None),
        |value| quote!(::core::option::Option::Some(#value)),
    )
}

/// A type, or the unit type that stands for its absence.
fn or_none(name: Option<impl ToTokens>) -> TokenStream {
    name.map_or(quote!(()), ToTokens::into_token_stream)
}

fn float(value: f64) -> TokenStream {
    if value.is_finite() {
        Literal::f64_suffixed(value).into_token_stream()
    } else {
        let bits = value.to_bits();
        quote!(::core::primitive::f64::from_bits(#bits))
    }
}

/// Little-endian `u16` as a byte string, which rustc reads far faster than an array.
fn words(words: impl IntoIterator<Item = usize>) -> Literal {
    let bytes: Vec<u8> = words.into_iter().flat_map(|word| (word as u16).to_le_bytes()).collect();
    Literal::byte_string(&bytes)
}
