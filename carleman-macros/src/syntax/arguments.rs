//! The arguments of `#[sde_model(…)]`.

use std::ops::RangeInclusive;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Expr, ExprLit, Lit, Meta, Path, Token};

use super::Diagnostics;
use super::configuration::Configuration;
use super::diagnostics::suggestion;
use super::tokens::ungrouped;
use crate::carleman::Settings;
use crate::model::Arguments;
use crate::tuning::{MAX_DEGREE, MAX_EMBEDDING_DEGREE, MAX_ORDER};

const ON_IMPL: &[&str] = &["order", "degree", "embedding", "stratonovich", "crate"];

pub(super) fn read(
    tokens: TokenStream,
    on_struct: bool,
    configuration: &mut Configuration,
    diagnostics: &mut Diagnostics,
) -> Arguments {
    let mut arguments = Arguments {
        settings: Settings { order: 3, degree: 2, embedding: None, stratonovich: false },
        runtime: syn::parse_quote!(::carleman_runtime),
        order_span: Span::call_site(),
        degree_span: Span::call_site(),
        embedding_span: Span::call_site(),
    };
    let mut seen = Vec::new();
    for meta in list(tokens, diagnostics).into_iter().filter(|meta| !configuration.learn(meta)) {
        let name = meta.path().to_token_stream().to_string();
        let settings = &mut arguments.settings;
        match name.as_str() {
            _ if seen.contains(&name) => {
                diagnostics.error(meta.path(), format!("`{name}` is given twice; keep one"))
            }
            "crate" => match runtime_path(&meta) {
                Some(path) => arguments.runtime = path,
                None => diagnostics
                    .error(&meta, "write the runtime crate's path, as in `crate = renamed`"),
            },
            known if on_struct && ON_IMPL.contains(&known) => {
                diagnostics
                    .error(&meta, format!("`{name}` belongs on the impl, not on the struct"));
            }
            "order" => {
                settings.order = count(&meta, 1..=MAX_ORDER, diagnostics).unwrap_or(settings.order);
                arguments.order_span = meta.span();
            }
            "degree" => {
                // After a mistake, the stubs offer the degrees that programs are likely to ask for.
                settings.degree = count(&meta, 2..=MAX_DEGREE, diagnostics).unwrap_or(6);
                arguments.degree_span = meta.span();
            }
            "embedding" => {
                settings.embedding = count(&meta, 1..=MAX_EMBEDDING_DEGREE, diagnostics);
                arguments.embedding_span = meta.span();
            }
            "stratonovich" if matches!(meta, Meta::Path(_)) => settings.stratonovich = true,
            "stratonovich" => {
                diagnostics.error(&meta, "`stratonovich` takes no value; write it alone")
            }
            _ => {
                settings.degree = settings.degree.max(6);
                diagnostics.error(
                    meta.path(),
                    format!("unknown argument `{name}`; {}", suggestion(&name, ON_IMPL)),
                );
            }
        }
        seen.push(name);
    }
    arguments
}

/// Arguments separated by commas.
pub(super) fn list(
    tokens: TokenStream,
    diagnostics: &mut Diagnostics,
) -> Punctuated<Meta, Token![,]> {
    Punctuated::parse_terminated.parse2(tokens).unwrap_or_else(|error| {
        diagnostics.extend([error]);
        Punctuated::new()
    })
}

pub(super) fn value(meta: &Meta) -> Option<&Expr> {
    meta.require_name_value().ok().map(|pair| ungrouped(&pair.value))
}

pub(super) fn whole_number(expr: &Expr) -> Option<usize> {
    match ungrouped(expr) {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => {
            Some(number.base10_parse().unwrap_or(usize::MAX))
        }
        _ => None,
    }
}

fn count(
    meta: &Meta,
    range: RangeInclusive<usize>,
    diagnostics: &mut Diagnostics,
) -> Option<usize> {
    let (name, least, most) = (meta.path().to_token_stream(), range.start(), range.end());
    let message = match value(meta).and_then(whole_number) {
        Some(number) if range.contains(&number) => return Some(number),
        Some(number) if number > *most => format!(
            "`{name} = {number}` is past the macro's budget; lower `{name}` to {most} or less"
        ),
        Some(_) => format!("`{name}` must be at least {least}"),
        None => format!("`{name}` takes a whole number, as in `{name} = 4`"),
    };
    diagnostics.error(meta, message);
    None
}

fn runtime_path(meta: &Meta) -> Option<Path> {
    match value(meta)? {
        Expr::Path(path) => Some(path.path.clone()),
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => text.parse().ok(),
        _ => None,
    }
}
