//! `#[sde_model]` on a struct: which fields can be fitted, and within what.

use quote::ToTokens;
use syn::{Attribute, Expr, Generics, ItemStruct, Meta, Path, Type};

use super::diagnostics::suggestion;
use super::tokens::ungrouped_type;
use super::{Diagnostics, arguments};
use crate::model::{FittedField, StructDeclaration};

enum FieldMark {
    Fixed,
    Fitted { lower: Option<Box<Expr>>, upper: Option<Box<Expr>> },
}

const FREE: FieldMark = FieldMark::Fitted { lower: None, upper: None };

pub(super) fn read(
    mut item: ItemStruct,
    runtime: Path,
    diagnostics: &mut Diagnostics,
) -> StructDeclaration {
    let members: Vec<_> = item.fields.members().collect();
    let mut fitted = Vec::new();
    for (field, member) in item.fields.iter_mut().zip(members) {
        let marks: Vec<_> =
            field.attrs.extract_if(.., |attribute| attribute.path().is_ident("param")).collect();
        if let Some(second) = marks.get(1) {
            diagnostics.error(second, "a field takes one `#[param]`; keep one");
        }
        // A field that may be compiled out cannot be named here.
        let conditional = field.attrs.iter().any(|attribute| attribute.path().is_ident("cfg"));
        let mark = match marks.first() {
            Some(attribute) => mark(attribute, diagnostics),
            None if holds_floats(&field.ty, &item.generics) && !conditional => FREE,
            None => FieldMark::Fixed,
        };
        if let FieldMark::Fitted { lower, upper } = mark {
            fitted.push(FittedField { member, ty: field.ty.clone(), lower, upper });
        }
    }
    StructDeclaration { item, runtime, fitted }
}

fn mark(attribute: &Attribute, diagnostics: &mut Diagnostics) -> FieldMark {
    const USAGE: &str = "write `#[param(positive)]`, `#[param(range = 0.0..1.0)]`, `#[param(free)]` or `#[param(fixed)]`";
    let Ok(meta) = attribute.parse_args::<Meta>() else {
        diagnostics.error(attribute, USAGE);
        return FieldMark::Fixed;
    };
    let name = meta.path().to_token_stream().to_string();
    let known = ["positive", "range", "free", "fixed"];
    match (name.as_str(), &meta, arguments::value(&meta)) {
        ("fixed", Meta::Path(_), _) => return FieldMark::Fixed,
        ("free", Meta::Path(_), _) => return FREE,
        ("positive", Meta::Path(_), _) => {
            return FieldMark::Fitted { lower: Some(syn::parse_quote!(0.0)), upper: None };
        }
        ("range", _, Some(Expr::Range(range))) => {
            return FieldMark::Fitted { lower: range.start.clone(), upper: range.end.clone() };
        }
        (name, ..) if known.contains(&name) => diagnostics.error(&meta, USAGE),
        _ => diagnostics.error(
            meta.path(),
            format!("unknown kind of parameter `{name}`; {}", suggestion(&name, &known)),
        ),
    }
    FieldMark::Fixed
}

fn holds_floats(ty: &Type, generics: &Generics) -> bool {
    match ungrouped_type(ty) {
        Type::Array(array) => holds_floats(&array.elem, generics),
        Type::Path(path) => path.path.get_ident().is_some_and(|name| {
            name == "f64"
                || name == "f32"
                || generics.type_params().next().is_some_and(|first| first.ident == *name)
        }),
        _ => false,
    }
}
