//! Finds the declaration of a path: in the body, then in the impl, then in the crate.

use syn::{Expr, Ident, ImplItem, Item, ItemStruct, ItemType, Path, Type};

use super::{IntegerType, Shape, Types};
use crate::syntax::hints::{Found, Namespace, Scope};
use crate::syntax::names::{Meaning, Names, steps};
use crate::syntax::tokens::ungrouped_type;

/// Where a type or a constant is written, which decides what its names mean.
#[derive(Clone)]
pub(super) enum Site<'a> {
    Impl(Names<'a>),
    Source(DefinitionSite),
}

/// A declaration elsewhere in the crate.
#[derive(Clone)]
pub(super) struct DefinitionSite {
    pub(super) scope: Scope,
    /// What its generic parameters stand for.
    pub(super) arguments: Vec<(Ident, Argument)>,
    /// The path that `Self` stands for.
    owner: Vec<String>,
}

#[derive(Clone)]
pub(super) enum Argument {
    Shape(Shape),
    Size(Option<usize>),
}

pub(super) enum Definition<'a> {
    Alias(ItemType, DefinitionSite),
    Struct(ItemStruct, DefinitionSite),
    Constant {
        ty: Type,
        value: Expr,
        site: Site<'a>,
    },
    Argument(Argument),
    /// A generic parameter of which nothing is known.
    Generic,
    /// Something else of the model's own crate.
    Local,
    /// Nothing of that crate, as far as can be seen. Imports have been followed.
    Elsewhere(Vec<String>),
}

impl<'a> Types<'a> {
    pub(super) fn here(&self) -> Site<'a> {
        Site::Impl(self.names.clone())
    }

    /// Whether `path` is `Self::name`, or the same with the model's name.
    pub(in crate::syntax) fn is_own(&self, path: &Path) -> bool {
        let Type::Path(own) = ungrouped_type(&self.item.self_ty) else { return false };
        let owner = path.segments.first().filter(|_| path.segments.len() == 2);
        owner.map(|segment| &segment.ident).is_some_and(|owner| {
            owner == "Self"
                || (own.path.segments.last().is_some_and(|last| last.ident == *owner)
                    && self.names.find(owner).is_none())
        })
    }

    /// The path with its imports followed, unless the model's own crate declares it.
    pub(in crate::syntax) fn foreign(&self, path: &Path) -> Option<Vec<String>> {
        match self.declaration(path, &self.here(), Namespace::Values) {
            Definition::Elsewhere(steps) => Some(steps),
            _ => None,
        }
    }

    pub(super) fn declaration(
        &self,
        path: &Path,
        site: &Site<'a>,
        namespace: Namespace,
    ) -> Definition<'a> {
        let Some(first) = path.segments.first().map(|first| &first.ident) else {
            return Definition::Generic;
        };
        let (mut steps, is_bare) = (steps(path), path.get_ident().is_some());
        let is_primitive = |name| ["f32", "f64", "bool"].contains(&name);
        if is_primitive(&*steps[0]) || IntegerType::named(&steps[0]).is_some() {
            return Definition::Elsewhere(steps);
        }
        let names = match site {
            Site::Impl(names) => names,
            Site::Source(source) => {
                return match source.arguments.iter().find(|(name, _)| name == first) {
                    Some((_, argument)) if is_bare => Definition::Argument(argument.clone()),
                    Some(_) => Definition::Generic,
                    None => {
                        if first == "Self" {
                            steps.splice(..1, source.owner.iter().cloned());
                        }
                        self.hinted(Some(&source.scope), steps, namespace)
                    }
                };
            }
        };
        if let Some(named) = names.find(first).filter(|_| path.leading_colon.is_none()) {
            match named.meaning {
                Meaning::Import(target) => drop(steps.splice(..1, target)),
                Meaning::Size(_, value) => {
                    return Definition::Argument(Argument::Size(value.try_into().ok()));
                }
                Meaning::Generic => return Definition::Generic,
                _ if !is_bare || namespace == Namespace::Types => {}
                Meaning::Function(_) => return Definition::Local,
                Meaning::Constant(constant) => {
                    let (ty, value) = ((*constant.ty).clone(), (*constant.expr).clone());
                    return Definition::Constant { ty, value, site: Site::Impl(named.names) };
                }
            }
        }
        let generics = &self.item.generics;
        let types = generics.type_params().map(|parameter| &parameter.ident);
        if types.chain(generics.const_params().map(|own| &own.ident)).any(|own| own == first) {
            return Definition::Generic;
        }
        if let Some(own) = self.own_constant(path) {
            let (ty, value) = (own.ty.clone(), own.expr.clone());
            return Definition::Constant { ty, value, site: Site::Impl(Names::default()) };
        }
        if let (true, Type::Path(own)) = (first == "Self", ungrouped_type(&self.item.self_ty)) {
            steps.splice(..1, crate::syntax::names::steps(&own.path));
        }
        let globbed = names.globs(0).find_map(|glob| {
            let found = self.hinted(None, [glob, &steps].concat(), namespace);
            (!matches!(found, Definition::Local | Definition::Elsewhere(_))).then_some(found)
        });
        globbed.unwrap_or_else(|| self.hinted(None, steps, namespace))
    }

    /// The constant of the annotated impl that `path` names.
    pub(in crate::syntax) fn own_constant(&self, path: &Path) -> Option<&'a syn::ImplItemConst> {
        self.item.items.iter().find_map(|item| match item {
            ImplItem::Const(own) if self.is_own(path) && path.segments[1].ident == own.ident => {
                Some(own)
            }
            _ => None,
        })
    }

    fn hinted(
        &self,
        scope: Option<&Scope>,
        steps: Vec<String>,
        namespace: Namespace,
    ) -> Definition<'a> {
        match self.hints.find(scope, &steps, namespace) {
            Found::Item(item, scope) => {
                let owner = steps.iter().rev().nth(1).cloned().into_iter().collect();
                let source = DefinitionSite { scope, arguments: Vec::new(), owner };
                match (*item).clone() {
                    Item::Type(alias) => Definition::Alias(alias, source),
                    Item::Struct(item) => Definition::Struct(item, source),
                    Item::Const(own) => {
                        let (ty, value) = (*own.ty, *own.expr);
                        Definition::Constant { ty, value, site: Site::Source(source) }
                    }
                    _ => Definition::Local,
                }
            }
            Found::Module(_) | Found::Local => Definition::Local,
            Found::Foreign(steps) => Definition::Elsewhere(steps),
            Found::Missing => Definition::Elsewhere(steps),
        }
    }
}
