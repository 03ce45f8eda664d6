//! From Rust syntax to a checked model. No other stage reads syntax.

mod arguments;
mod assemble;
mod configuration;
mod declaration;
mod diagnostics;
mod eval;
mod hints;
mod layout;
mod macros;
mod members;
mod names;
mod options;
mod signature;
mod tokens;
mod types;

pub use diagnostics::{Diagnostics, counted};
pub use eval::argument_name;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::{ImplItem, ItemImpl};

use self::configuration::Configuration;
use crate::model::{Model, StructDeclaration};

/// What the attribute stands on.
pub enum Item {
    Struct(Box<StructDeclaration>),
    /// The impl without its marks. After a mistake the model has the right sizes, but no more.
    Impl {
        item: TokenStream,
        model: Box<Model>,
    },
    /// Tokens to give back as they are.
    Other(TokenStream),
}

pub fn read(arguments: TokenStream, tokens: TokenStream, diagnostics: &mut Diagnostics) -> Item {
    let mut configuration = Configuration::default();
    let mut item = match syn::parse2(tokens.clone()) {
        Ok(syn::Item::Struct(item)) => {
            let runtime = arguments::read(arguments, true, &mut configuration, diagnostics).runtime;
            return Item::Struct(declaration::read(item, runtime, diagnostics).into());
        }
        Ok(syn::Item::Impl(item)) if item.trait_.is_none() => item,
        Ok(_) => {
            let message =
                "`#[sde_model]` goes on a struct, or on its own `impl` block with no trait";
            diagnostics.extend([syn::Error::new(proc_macro2::Span::call_site(), message)]);
            return Item::Other(tokens);
        }
        Err(error) => match signatures_only(tokens.clone()) {
            Some(item) => {
                diagnostics.defer(error.to_string());
                item
            }
            None => {
                diagnostics.extend([error]);
                return Item::Other(members::without_marks(tokens));
            }
        },
    };
    let settings = arguments::read(arguments.clone(), false, &mut configuration, diagnostics);
    item.items.retain(|member| match member {
        ImplItem::Const(constant) => configuration.is_live(&constant.attrs),
        ImplItem::Fn(function) => configuration.is_live(&function.attrs),
        _ => true,
    });
    let runtime = settings.runtime.clone();
    let model = assemble::model(&item, settings, &configuration, diagnostics);
    if let Some(again) = configuration.ask(&runtime, &arguments, &tokens) {
        *diagnostics = Diagnostics::default();
        return Item::Other(again);
    }
    let tokens = members::without_marks(tokens);
    match model {
        Some(model) => Item::Impl { item: tokens, model: model.into() },
        None => Item::Other(tokens),
    }
}

/// The impl with each body emptied, for when one is half typed.
fn signatures_only(item: TokenStream) -> Option<ItemImpl> {
    let empty = |token| match token {
        TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => {
            Group::new(Delimiter::Brace, TokenStream::new()).into()
        }
        other => other,
    };
    syn::parse2(tokens::map_members(item, |members| members.into_iter().map(empty).collect())).ok()
}
