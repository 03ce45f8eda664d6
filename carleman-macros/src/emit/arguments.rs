//! One type for whatever comes with any sample or transition, so that events can be stored.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::Type;

use super::Emitter;
use crate::syntax::argument_name;

fn variant(index: usize) -> Ident {
    format_ident!("Of{index}")
}

/// `then` with the argument of the function with this index in scope, if `__given` is one.
pub(super) fn if_given(index: usize, then: &TokenStream, otherwise: &TokenStream) -> TokenStream {
    let (variant, name) = (variant(index), argument_name(index));
    quote!(if let __Argument::#variant(#name) = __given { #then } else { #otherwise })
}

impl Emitter<'_> {
    fn argument_types(&self) -> impl Iterator<Item = (usize, &Type)> {
        let sensors = self.model.sensors.iter().enumerate();
        sensors.filter_map(|(index, sensor)| Some((index, sensor.argument.as_ref()?)))
    }

    pub(super) fn argument_type(&self) -> TokenStream {
        let (_, parameters, _) = self.model.target.generics.split_for_impl();
        if self.argument_types().next().is_some() {
            quote!(__Argument #parameters)
        } else {
            quote!(())
        }
    }

    /// Statements that are never run, with every argument in scope.
    pub(super) fn with_all_arguments(&self, statements: &TokenStream) -> TokenStream {
        let scoped = |inner, (index, _)| if_given(index, &inner, &quote!());
        self.argument_types().fold(statements.clone(), scoped)
    }

    pub(super) fn arguments(&self) -> Option<TokenStream> {
        self.argument_types().next()?;
        let (ty, name) = (&self.model.target.ty, self.argument_type());
        let (parameters, _, bounds) = self.model.target.generics.split_for_impl();
        let variants = self.argument_types().map(|(index, ty)| {
            let variant = variant(index);
            quote!(#variant(#ty))
        });
        let takes = self.argument_types().map(|(index, ty)| {
            let (id, variant) = (self.sensor_id(index), variant(index));
            let items = quote! {
                #[inline(always)]
                fn __argument(__value: #ty) -> Self::Argument { __Argument::#variant(__value) }
            };
            self.for_model(quote!(__c::Takes<#id, #ty>), items)
        });
        Some(quote! {
            #[doc(hidden)]
            pub enum __Argument #parameters #bounds {
                Absent(::core::marker::PhantomData<fn() -> #ty>),
                #(#variants,)*
            }
            impl #parameters ::core::marker::Copy for #name #bounds {}
            impl #parameters ::core::clone::Clone for #name #bounds {
                fn clone(&self) -> Self { *self }
            }
            impl #parameters ::core::default::Default for #name #bounds {
                #[inline(always)]
                fn default() -> Self { Self::Absent(::core::marker::PhantomData) }
            }
            #(#takes)*
        })
    }
}
