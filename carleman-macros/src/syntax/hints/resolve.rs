//! Follows a path through blocks, modules and imports, by Rust's rules.

use std::rc::Rc;

use syn::{Item, ItemUse};

use super::files::{Package, Scope};
use super::outline::{BlockKind, Declaration, Keyword};
use super::{Found, Namespace};
use crate::syntax::configuration::Configuration;
use crate::syntax::names::{Import, imports};
use crate::tuning::{MAX_LOOKUP_DEPTH, MAX_LOOKUP_STEPS};

pub(super) struct Resolver<'r> {
    package: &'r Package,
    configuration: &'r Configuration,
    /// The lookups that are under way.
    open: Vec<Lookup>,
    steps: usize,
}

#[derive(PartialEq)]
struct Lookup {
    outline: *const super::outline::Outline,
    block: usize,
    name: String,
}

/// Whether private names count.
#[derive(Clone, Copy, PartialEq)]
enum Privacy {
    Inside,
    Outside,
}

impl Scope {
    fn declarations(&self) -> impl Iterator<Item = &Declaration> {
        self.file.outline.declarations.iter().filter(|own| own.block == self.block)
    }

    fn at(&self, block: usize) -> Self {
        Self { file: self.file.clone(), block }
    }

    fn parse<T: syn::parse::Parse>(&self, declaration: &Declaration) -> Option<T> {
        syn::parse_str(self.file.outline.text(&declaration.text)).ok()
    }
}

impl<'r> Resolver<'r> {
    pub(super) fn new(package: &'r Package, configuration: &'r Configuration) -> Self {
        Self { package, configuration, open: Vec::new(), steps: 0 }
    }

    pub(super) fn path(&mut self, scope: &Scope, path: &[String], namespace: Namespace) -> Found {
        let [outer @ .., name] = path else { return Found::Missing };
        let module = |scope: Option<Scope>| scope.map_or(Found::Missing, Found::Module);
        match (outer, name.as_str()) {
            ([], "") => return Found::Foreign(Vec::new()),
            ([], "self") => return Found::Module(self.module(scope)),
            ([], "super") => return module(self.parent(scope)),
            ([], "crate") => {
                let modules = std::iter::successors(Some(self.module(scope)), |at| self.parent(at));
                return module(modules.take(MAX_LOOKUP_DEPTH).last());
            }
            ([], _) => return self.visible(scope, name, namespace),
            _ => {}
        }
        match self.path(scope, outer, Namespace::Types) {
            Found::Module(inner) if name == "super" => module(self.parent(&inner)),
            Found::Module(inner) => match self.member(&inner, name, namespace, Privacy::Inside) {
                // A glob may bring it from another crate.
                Found::Missing => (self.macro_generated(&inner, name, namespace, false))
                    .unwrap_or_else(|| Found::Foreign(path.to_vec())),
                found => found,
            },
            Found::Item(ref item, ref home) if let Item::Struct(owner) = &**item => {
                let owner = owner.ident.to_string();
                let found =
                    [home, scope].into_iter().find_map(|at| self.associated(at, &owner, name));
                found.unwrap_or(Found::Local)
            }
            Found::Item(..) | Found::Local => Found::Local,
            Found::Foreign(start) => Found::Foreign([start, vec![name.clone()]].concat()),
            Found::Missing if outer.len() > 1 || ["super", "Self"].contains(&&*outer[0]) => {
                Found::Missing
            }
            Found::Missing => match self.package.library(&outer[0]) {
                Some(root) => self.member(&root, name, namespace, Privacy::Outside),
                None => Found::Foreign(path.to_vec()),
            },
        }
    }

    /// The block around this one, unless it is a module.
    fn outer(&self, scope: &Scope) -> Option<Scope> {
        let block = &scope.file.outline.blocks[scope.block];
        match block.outer {
            Some(outer) => (block.block_kind != BlockKind::Module).then(|| scope.at(outer)),
            None => {
                let mount = self.package.mount(&scope.file);
                mount.filter(|mount| mount.is_included).map(|mount| mount.scope.clone())
            }
        }
    }

    fn module(&self, scope: &Scope) -> Scope {
        let blocks = std::iter::successors(self.outer(scope), |at| self.outer(at));
        blocks.take(MAX_LOOKUP_STEPS).last().unwrap_or_else(|| scope.clone())
    }

    fn parent(&self, scope: &Scope) -> Option<Scope> {
        let module = self.module(scope);
        Some(self.module(&match module.file.outline.blocks[module.block].outer {
            Some(outer) => module.at(outer),
            None => self.package.mount(&module.file)?.scope.clone(),
        }))
    }

    /// A name in a block or in those around it.
    fn visible(&mut self, scope: &Scope, name: &str, namespace: Namespace) -> Found {
        let mut block = Some(scope.clone());
        while let Some(at) = block.filter(|_| self.steps < MAX_LOOKUP_STEPS) {
            if at.file.outline.blocks[at.block].block_kind != BlockKind::Members {
                match self.member(&at, name, namespace, Privacy::Inside) {
                    Found::Missing => {}
                    found => return found,
                }
            }
            block = self.outer(&at);
        }
        let anywhere = scope.file.outline.blocks[scope.block].in_macro;
        self.macro_generated(scope, name, namespace, anywhere).unwrap_or(Found::Missing)
    }

    /// Where a macro puts an item cannot be seen, so this takes the file's only one of the name
    /// that is in a macro, or `anywhere`.
    fn macro_generated(
        &self,
        scope: &Scope,
        name: &str,
        namespace: Namespace,
        anywhere: bool,
    ) -> Option<Found> {
        let outline = &scope.file.outline;
        let candidates = outline.declarations.iter().filter(|own| {
            let block = &outline.blocks[own.block];
            declares(own, name, namespace)
                && block.block_kind != BlockKind::Members
                && (block.in_macro || (anywhere && own.keyword != Keyword::Mod))
        });
        self.live(scope, candidates.collect())
    }

    /// A name that one block declares or imports.
    fn member(
        &mut self,
        scope: &Scope,
        name: &str,
        namespace: Namespace,
        access: Privacy,
    ) -> Found {
        let outline = Rc::as_ptr(&scope.file.outline);
        let lookup = Lookup { outline, block: scope.block, name: name.to_owned() };
        self.steps += 1;
        if self.steps > MAX_LOOKUP_STEPS
            || self.open.len() > MAX_LOOKUP_DEPTH
            || self.open.contains(&lookup)
        {
            return Found::Missing;
        }
        self.open.push(lookup);
        let shown =
            || scope.declarations().filter(|own| own.is_public || access == Privacy::Inside);
        let found = self
            .live(scope, shown().filter(|own| declares(own, name, namespace)).collect())
            .or_else(|| self.imported(scope, shown().collect(), name, namespace))
            .or_else(|| {
                let included = scope.declarations().filter(|own| own.keyword == Keyword::Include);
                let files: Vec<_> = included.collect();
                self.any_live(scope, files, |this, include| {
                    let file = this.package.enter(scope, include)?;
                    this.member(&file, name, namespace, access).present()
                })
            })
            .or_else(|| self.globbed(scope, shown().collect(), name, namespace));
        self.open.pop();
        found.unwrap_or(Found::Missing)
    }

    fn imported(
        &mut self,
        scope: &Scope,
        mut declarations: Vec<&Declaration>,
        name: &str,
        namespace: Namespace,
    ) -> Option<Found> {
        declarations.retain(|own| is_import_with(scope, own, name));
        self.any_live(scope, declarations, |this, declaration| {
            let all = imports(&scope.parse::<ItemUse>(declaration)?);
            let Import { path, .. } = all
                .into_iter()
                .find(|import| import.name.as_ref().is_some_and(|own| own == name))?;
            Some(this.path(scope, &path, namespace).present().unwrap_or(Found::Foreign(path)))
        })
    }

    fn globbed(
        &mut self,
        scope: &Scope,
        mut declarations: Vec<&Declaration>,
        name: &str,
        namespace: Namespace,
    ) -> Option<Found> {
        declarations.retain(|own| is_import_with(scope, own, "*"));
        self.any_live(scope, declarations, |this, declaration| {
            let all = imports(&scope.parse::<ItemUse>(declaration)?);
            all.into_iter().filter(|import| import.name.is_none()).find_map(
                |Import { path, .. }| {
                    let module = match (this.path(scope, &path, Namespace::Types), &path[..]) {
                        (Found::Module(module), _) => module,
                        (Found::Missing, [library]) => this.package.library(library)?,
                        _ => return None,
                    };
                    let is_above = path.iter().all(|step| step == "super" || step == "crate");
                    let access = if is_above { Privacy::Inside } else { Privacy::Outside };
                    let found = this.member(&module, name, namespace, access).present();
                    found.or_else(|| this.macro_generated(&module, name, namespace, false))
                },
            )
        })
    }

    /// A constant in one of the file's impls of `owner`.
    fn associated(&self, scope: &Scope, owner: &str, name: &str) -> Option<Found> {
        let all = &scope.file.outline.declarations;
        let is_owner = |own: &&Declaration| own.keyword == Keyword::Impl && own.name == owner;
        let constants = all.iter().filter(is_owner).flat_map(|block| {
            let members = all.iter().filter(|own| Some(own.block) == block.body);
            members.filter(|own| own.keyword == Keyword::Const && own.name == name)
        });
        self.live(scope, constants.collect())
    }

    /// The one of some declarations that is compiled.
    fn live(&self, scope: &Scope, mut declarations: Vec<&Declaration>) -> Option<Found> {
        if declarations.len() > 1 {
            declarations.retain(|own| self.configuration.is_live(&scope.file.attributes(own)));
        }
        Some(match declarations[..] {
            [] => return None,
            [only] if only.keyword == Keyword::Mod => {
                self.package.enter(scope, only).map_or(Found::Local, Found::Module)
            }
            [only] if matches!(only.keyword, Keyword::Struct | Keyword::Type | Keyword::Const) => {
                let item = scope.parse(only);
                item.map_or(Found::Local, |item| Found::Item(Rc::new(item), scope.at(only.block)))
            }
            _ => Found::Local,
        })
    }

    /// What `find` gives for the first of some declarations that is compiled.
    fn any_live(
        &mut self,
        scope: &Scope,
        declarations: Vec<&Declaration>,
        mut find: impl FnMut(&mut Self, &Declaration) -> Option<Found>,
    ) -> Option<Found> {
        declarations.into_iter().find_map(|own| {
            find(self, own).filter(|_| self.configuration.is_live(&scope.file.attributes(own)))
        })
    }
}

impl Found {
    fn present(self) -> Option<Self> {
        (!matches!(self, Self::Missing)).then_some(self)
    }
}

fn declares(declaration: &Declaration, name: &str, namespace: Namespace) -> bool {
    let own = match declaration.keyword {
        Keyword::Const | Keyword::OtherValue => Namespace::Values,
        Keyword::Mod | Keyword::Struct | Keyword::Type | Keyword::OtherType => Namespace::Types,
        Keyword::Impl | Keyword::Include | Keyword::Use => return false,
    };
    own == namespace && declaration.name == name
}

/// A cheap test before parsing.
fn is_import_with(scope: &Scope, declaration: &Declaration, text: &str) -> bool {
    declaration.keyword == Keyword::Use && scope.file.outline.text(&declaration.text).contains(text)
}
