//! The items and generic parameters that a body declares for itself.
//!
//! They are not in scope in generated code, so whatever goes back to rustc takes them along.

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{ConstParam, Ident, Item, ItemConst, ItemFn, ItemUse, Path, UseTree};

use super::tokens::transplanted;

/// What is declared around a point, from the innermost block to the function.
#[derive(Clone, Default)]
pub(super) struct Names<'a>(Option<Rc<ItemScope<'a>>>);

struct ItemScope<'a> {
    declared: Vec<Declared<'a>>,
    imports: Vec<Import>,
    outer: Names<'a>,
    depth: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Declared<'a> {
    Item(&'a Item),
    /// A const parameter, and its value if that could be inferred.
    Size(&'a ConstParam, Option<i128>),
    Type(&'a Ident),
}

/// One name that a `use` brings in, or with no name a glob.
pub(super) struct Import {
    pub(super) name: Option<Ident>,
    /// A leading `::` is an empty step.
    pub(super) path: Vec<String>,
}

pub(super) enum Meaning<'a> {
    Constant(&'a ItemConst),
    Function(&'a ItemFn),
    Size(&'a ConstParam, i128),
    /// A generic parameter of which nothing is known.
    Generic,
    Import(Vec<String>),
}

/// The declaration of a name.
pub(super) struct Named<'a> {
    pub(super) meaning: Meaning<'a>,
    /// What is in scope where it is declared.
    pub(super) names: Names<'a>,
}

impl<'a> Names<'a> {
    pub(super) fn within(&self, declared: Vec<Declared<'a>>) -> Self {
        if declared.is_empty() {
            return self.clone();
        }
        let imports = declared.iter().flat_map(|declared| match declared {
            Declared::Item(Item::Use(item)) => imports(item),
            _ => Vec::new(),
        });
        let (imports, depth) = (imports.collect(), self.depth() + 1);
        Self(Some(Rc::new(ItemScope { declared, imports, outer: self.clone(), depth })))
    }

    pub(super) fn depth(&self) -> usize {
        self.0.as_ref().map_or(0, |block| block.depth)
    }

    fn blocks(&self) -> impl Iterator<Item = &Rc<ItemScope<'a>>> {
        std::iter::successors(self.0.as_ref(), |block| block.outer.0.as_ref())
    }

    pub(super) fn find(&self, name: &Ident) -> Option<Named<'a>> {
        self.blocks().find_map(|block| {
            let declared = block.declared.iter().find(|declared| declared.name() == Some(name));
            let meaning = match declared {
                Some(Declared::Item(Item::Const(constant))) => Meaning::Constant(constant),
                Some(Declared::Item(Item::Fn(function))) => Meaning::Function(function),
                Some(Declared::Size(parameter, Some(value))) => Meaning::Size(parameter, *value),
                Some(_) => Meaning::Generic,
                None => {
                    let import =
                        block.imports.iter().find(|own| own.name.as_ref() == Some(name))?;
                    Meaning::Import(import.path.clone())
                }
            };
            Some(Named { meaning, names: Self(Some(block.clone())) })
        })
    }

    /// The paths of the globs in blocks deeper than `depth`, the innermost first.
    pub(super) fn globs(&self, depth: usize) -> impl Iterator<Item = &[String]> {
        let deeper = self.blocks().take_while(move |block| block.depth > depth);
        let all = deeper.flat_map(|block| &block.imports);
        all.filter(|import| import.name.is_none()).map(|import| &import.path[..])
    }

    /// An expression within the items that it needs, from the blocks deeper than `depth`. `None` if
    /// it needs a generic parameter that is not known.
    pub(super) fn around(&self, mut tokens: TokenStream, depth: usize) -> Option<TokenStream> {
        let mut mentioned = BTreeSet::new();
        for block in self.blocks().take_while(|block| block.depth > depth) {
            words(tokens.clone(), &mut mentioned);
            let (mut items, mut rest) = (TokenStream::new(), block.declared.clone());
            // An import may bring a trait, which is used without being named.
            while let Some(at) = rest.iter().position(|declared| {
                declared.name().is_none_or(|name| mentioned.contains(&name.to_string()))
            }) {
                let item = match rest.remove(at) {
                    Declared::Item(item) => transplanted(item),
                    Declared::Size(ConstParam { ident, ty, .. }, value) => {
                        let value = value?;
                        quote!(const #ident: #ty = #value as #ty;)
                    }
                    Declared::Type(_) => return None,
                };
                words(item.clone(), &mut mentioned);
                items.extend(item);
            }
            if !items.is_empty() {
                tokens = quote!(({ #items #tokens }));
            }
        }
        Some(tokens)
    }
}

impl<'a> Declared<'a> {
    fn name(self) -> Option<&'a Ident> {
        match self {
            Self::Item(Item::Const(constant)) => Some(&constant.ident),
            Self::Item(Item::Fn(function)) => Some(&function.sig.ident),
            Self::Item(_) => None,
            Self::Size(parameter, _) => Some(&parameter.ident),
            Self::Type(name) => Some(name),
        }
    }
}

/// Adds every name in some tokens.
pub(super) fn words(tokens: impl ToTokens, found: &mut BTreeSet<String>) {
    for token in tokens.into_token_stream() {
        match token {
            TokenTree::Ident(name) => drop(found.insert(name.to_string())),
            TokenTree::Group(group) => words(group.stream(), found),
            _ => {}
        }
    }
}

/// The steps of a path, as in [`Import::path`].
pub(super) fn steps(path: &Path) -> Vec<String> {
    let names = path.segments.iter().map(|segment| match segment.ident.to_string() {
        name if name == "$crate" => "crate".to_owned(),
        name => name,
    });
    path.leading_colon.map(|_| String::new()).into_iter().chain(names).collect()
}

pub(super) fn imports(item: &ItemUse) -> Vec<Import> {
    fn flatten(tree: &UseTree, mut path: Vec<String>, found: &mut Vec<Import>) {
        let (own, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return flatten(&step.tree, path, found);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| flatten(tree, path.clone(), found));
            }
            UseTree::Glob(_) => return found.push(Import { name: None, path }),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.clone())),
        };
        if own != "self" {
            path.push(own.to_string());
        }
        let name = name.or_else(|| syn::parse_str(path.last()?).ok());
        found.extend(name.map(|name| Import { name: Some(name), path }));
    }
    let mut found = Vec::new();
    flatten(&item.tree, item.leading_colon.iter().map(|_| String::new()).collect(), &mut found);
    found
}
