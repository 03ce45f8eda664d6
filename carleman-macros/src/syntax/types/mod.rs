//! As much of Rust's types and integer constants as unrolling needs.

mod checks;
mod constants;
mod geometry;
mod lookup;
mod matrices;

pub(super) use constants::{IntegerType, integer_operation};
pub(super) use geometry::Kind;

use std::collections::BTreeMap;
use std::rc::Rc;

use quote::quote;
use syn::{GenericArgument, GenericParam, Ident, ItemImpl, Member, Path, PathArguments, Type};

use self::checks::Checks;
use self::lookup::{Argument, Definition, Site};
use super::configuration::Configuration;
use super::hints::{Hints, Namespace};
use super::names::Names;
use super::tokens::{source_text, transplanted, ungrouped_type};
use crate::tuning::MAX_ALIAS_DEPTH;

#[derive(Clone, PartialEq)]
pub(super) enum Shape {
    Float,
    Integer(IntegerType),
    Bool,
    Array(Rc<Shape>, Option<usize>),
    Tuple(Vec<Shape>),
    Matrix(Dimensions),
    /// Going by its name, which rustc confirms wherever that matters.
    Geometry(Kind),
    Struct(Rc<Structure>),
    /// A type that has a name, and of which no more is known.
    Named,
    Unknown,
}

impl Shape {
    /// `()`, which is also what is expected of a value that will be dropped.
    pub(super) const UNIT: Self = Self::Tuple(Vec::new());
}

/// The size of one of nalgebra's fixed matrices, as far as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dimensions {
    pub(super) rows: Option<usize>,
    pub(super) columns: Option<usize>,
    /// Whether the type is written as a vector.
    pub(super) is_vector: bool,
}

/// A struct of the model's own crate.
pub(super) struct Structure {
    item: syn::ItemStruct,
    source: lookup::DefinitionSite,
}

impl PartialEq for Structure {
    fn eq(&self, other: &Self) -> bool {
        self.item.ident == other.item.ident
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Single,
    Double,
}

pub(super) struct Types<'a> {
    item: &'a ItemImpl,
    pub(super) hints: Hints<'a>,
    /// What the current body declares.
    pub(super) names: Names<'a>,
    /// Named sizes that a pattern or a literal has revealed.
    revealed: BTreeMap<String, usize>,
    /// The element type of the model's state.
    pub(super) scalar: Type,
    pub(super) checks: Checks,
}

impl<'a> Types<'a> {
    pub(super) fn new(item: &'a ItemImpl, name: &Ident, configuration: &'a Configuration) -> Self {
        Self {
            item,
            hints: Hints::new(item.impl_token.span, name, configuration),
            names: Names::default(),
            revealed: BTreeMap::new(),
            scalar: syn::parse_quote!(f64),
            checks: Checks::default(),
        }
    }

    /// The shape of a type that is written in the impl.
    pub(super) fn shape(&mut self, ty: &Type) -> Shape {
        self.shape_at(ty, &self.here(), 0)
    }

    /// The shape of `self`.
    pub(super) fn own_shape(&mut self) -> Shape {
        self.shape_at(&self.item.self_ty, &Site::Impl(Names::default()), 1)
    }

    /// `None` if the type is not known to be `f32` or `f64`.
    pub(super) fn precision(&self, ty: &Type) -> Option<Precision> {
        let Type::Path(path) = self.resolved(ty) else { return None };
        primitive(&path.path)
    }

    pub(super) fn is_double(&self) -> bool {
        self.own_precision() == Some(Precision::Double)
    }

    /// The precision of the model.
    pub(super) fn own_precision(&self) -> Option<Precision> {
        let Type::Path(path) = &self.scalar else { return None };
        primitive(&path.path)
    }

    /// The type with references and aliases taken off.
    pub(super) fn resolved(&self, ty: &Type) -> Type {
        self.resolved_at(ty, self.here()).0
    }

    /// The innermost element type of an array, a matrix, a rotation or a tuple.
    pub(super) fn element(&self, ty: &Type) -> Type {
        let (mut ty, mut site) = (ty.clone(), self.here());
        for _ in 0..MAX_ALIAS_DEPTH {
            let (resolved, inner) = self.resolved_at(&ty, site.clone());
            ty = match &resolved {
                Type::Array(array) => (*array.elem).clone(),
                Type::Tuple(tuple) if let Some(first) = tuple.elems.first() => first.clone(),
                Type::Path(path) => match arguments(&path.path).first() {
                    Some(GenericArgument::Type(element)) => element.clone(),
                    _ if primitive(&path.path).is_some() => return resolved,
                    // What an alias of another module names may not be in scope here.
                    _ => return ungrouped_type(&ty).clone(),
                },
                _ => return resolved,
            };
            site = inner;
        }
        ty
    }

    fn resolved_at(&self, ty: &Type, mut site: Site<'a>) -> (Type, Site<'a>) {
        let mut ty = ty.clone();
        for _ in 0..MAX_ALIAS_DEPTH {
            ty = match ungrouped_type(&ty) {
                Type::Reference(reference) => (*reference.elem).clone(),
                Type::Path(path)
                    if arguments(&path.path).is_empty()
                        && let Definition::Alias(alias, source) =
                            self.declaration(&path.path, &site, Namespace::Types) =>
                {
                    site = Site::Source(source);
                    // Then the default is the element type, as a written argument would be.
                    if let Some((_, default)) =
                        alias.generics.type_params().find_map(|own| own.default.as_ref())
                    {
                        let name = &path.path;
                        return (syn::parse_quote!(#name<#default>), site);
                    }
                    *alias.ty
                }
                other => return (other.clone(), site),
            };
        }
        (ty, site)
    }

    /// The hinted shape of a struct's field.
    pub(super) fn field(&mut self, structure: &Structure, member: &Member) -> Shape {
        let Structure { item, source } = structure;
        let mut fields: Vec<_> = item.fields.iter().collect();
        if let Member::Named(name) = member {
            fields.retain(|field| field.ident.as_ref() == Some(name));
        }
        if fields.len() > 1 {
            fields.retain(|field| self.hints.configuration.is_live(&field.attrs));
        }
        let position = if let Member::Unnamed(index) = member { index.index as usize } else { 0 };
        let site = Site::Source(source.clone());
        fields.get(position).map_or(Shape::Unknown, |field| self.shape_at(&field.ty, &site, 1))
    }

    pub(super) fn is_float(&mut self, path: &Path) -> bool {
        self.path_shape(path, &self.here(), 1) == Shape::Float
    }

    /// The shape of the type that `path` names, in the impl.
    pub(super) fn named(&mut self, path: &Path) -> Shape {
        self.path_shape(path, &self.here(), 0)
    }

    /// At `depth` 0 the type is written in the impl, where a check can name it.
    fn shape_at(&mut self, ty: &Type, site: &Site<'a>, depth: usize) -> Shape {
        match ungrouped_type(ty) {
            _ if depth > MAX_ALIAS_DEPTH => Shape::Unknown,
            Type::Reference(reference) => self.shape_at(&reference.elem, site, depth),
            Type::Slice(slice) => {
                Shape::Array(self.shape_at(&slice.elem, site, depth).into(), None)
            }
            Type::Array(array) => Shape::Array(
                self.shape_at(&array.elem, site, depth).into(),
                self.size(&array.len, site, depth),
            ),
            Type::Tuple(tuple) => {
                Shape::Tuple(tuple.elems.iter().map(|ty| self.shape_at(ty, site, depth)).collect())
            }
            Type::Path(path) if path.qself.is_none() => self.path_shape(&path.path, site, depth),
            _ => Shape::Unknown,
        }
    }

    fn path_shape(&mut self, path: &Path, site: &Site<'a>, depth: usize) -> Shape {
        let name = match self.declaration(path, site, Namespace::Types) {
            Definition::Argument(Argument::Shape(shape)) => return shape,
            _ if source_text(path) == source_text(&self.scalar) => return Shape::Float,
            Definition::Alias(alias, mut source) => {
                source.arguments = self.substitutions(&alias.generics, path, site, depth);
                let shape = self.shape_at(&alias.ty, &Site::Source(source), depth + 1);
                if depth == 0 {
                    self.confirm_alias(&transplanted(path), &shape);
                }
                return shape;
            }
            Definition::Struct(item, mut source) => {
                source.arguments = self.substitutions(&item.generics, path, site, depth);
                return Shape::Struct(Rc::new(Structure { item, source }));
            }
            Definition::Elsewhere(mut steps) => steps.pop().unwrap_or_default(),
            Definition::Generic => return Shape::Unknown,
            _ => return Shape::Named,
        };
        if primitive(path).is_some() {
            Shape::Float
        } else if let Some(integer) = IntegerType::named(&name) {
            Shape::Integer(integer)
        } else if name == "bool" {
            Shape::Bool
        } else if let Some(kind) = Kind::named(&name) {
            Shape::Geometry(kind)
        } else if let ("Vec", [GenericArgument::Type(element)]) =
            (name.as_str(), &arguments(path)[..])
            && let element @ Shape::Geometry(_) = self.shape_at(element, site, depth + 1)
        {
            // Nothing else could tell a point in it from a vector.
            Shape::Array(element.into(), None)
        } else {
            self.nalgebra(path, &name, site, depth).map_or(Shape::Named, Shape::Matrix)
        }
    }

    /// What `path` gives for each generic parameter of the item that it names.
    fn substitutions(
        &mut self,
        generics: &syn::Generics,
        path: &Path,
        site: &Site<'a>,
        depth: usize,
    ) -> Vec<(Ident, Argument)> {
        let mut given = arguments(path);
        given.retain(|argument| !matches!(argument, GenericArgument::Lifetime(_)));
        let mut given = given.into_iter();
        let substitute = |parameter: &GenericParam| match parameter {
            GenericParam::Type(own) => {
                let shape = match given.next() {
                    Some(GenericArgument::Type(ty)) => self.shape_at(ty, site, depth + 1),
                    _ => own
                        .default
                        .as_ref()
                        .map_or(Shape::Unknown, |(_, ty)| self.shape_at(ty, site, depth + 1)),
                };
                Some((own.ident.clone(), Argument::Shape(shape)))
            }
            GenericParam::Const(own) => {
                let size = given.next().and_then(|size| self.size_argument(size, site, depth + 1));
                Some((own.ident.clone(), Argument::Size(size)))
            }
            GenericParam::Lifetime(_) => None,
        };
        generics.params.iter().filter_map(substitute).collect()
    }

    fn confirm_alias(&mut self, alias: &proc_macro2::TokenStream, shape: &Shape) {
        let check = match shape {
            Shape::Integer(integer) => Some(quote!(let _: &#integer = __value;)),
            _ => checks::of_shape(&quote!(__value), shape),
        };
        if let Some(check) = check {
            self.confirm(quote!(let _ = |__value: &#alias| { #check };));
        }
    }
}

fn primitive(path: &Path) -> Option<Precision> {
    let name = source_text(path);
    match name.rsplit_once("primitive::").map_or(&*name, |(_, last)| last) {
        "f32" => Some(Precision::Single),
        "f64" => Some(Precision::Double),
        _ => None,
    }
}

/// The generic arguments of a path's last segment.
pub(super) fn arguments(path: &Path) -> Vec<&GenericArgument> {
    match path.segments.last().map(|last| &last.arguments) {
        Some(PathArguments::AngleBracketed(list)) => list.args.iter().collect(),
        _ => Vec::new(),
    }
}
