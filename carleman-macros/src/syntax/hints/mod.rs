//! Declarations outside the annotated item.
//!
//! An attribute sees only its own item, yet `self.inertia * w` means one thing for a matrix and
//! another for a number, and `0..N` cannot be unrolled without `N`. So the macro follows such names
//! through the crate's modules and imports. What it finds is only a hint: generated code makes rustc
//! confirm each one that is used, and a model that spells its types out needs none.

mod files;
mod lexer;
mod outline;
mod resolve;

pub(super) use files::Scope;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::Span;
use syn::{Expr, Ident, Item, Macro};

use self::files::Package;
use self::resolve::Resolver;
use super::configuration::Configuration;

/// Types and modules have one set of names, and constants and functions another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Namespace {
    Types,
    Values,
}

/// What a path stands for.
#[derive(Clone)]
pub(super) enum Found {
    /// A struct, an alias or a constant, and the scope of the names in it.
    Item(Rc<Item>, Scope),
    Module(Scope),
    /// Something else of this crate.
    Local,
    /// A path into another crate.
    Foreign(Vec<String>),
    Missing,
}

pub(super) struct Hints<'a> {
    place: Span,
    model: String,
    pub(super) configuration: &'a Configuration,
    home: OnceCell<Option<(Package, Scope)>>,
    /// What the paths in the impl have been found to be.
    known: RefCell<BTreeMap<(Namespace, Vec<String>), Found>>,
}

impl<'a> Hints<'a> {
    pub(super) fn new(place: Span, model: &Ident, configuration: &'a Configuration) -> Self {
        let (home, known) = Default::default();
        Self { place, model: model.to_string(), configuration, home, known }
    }

    /// Whether something was looked up, and the source could not be read.
    pub(super) fn lacks_source(&self) -> bool {
        matches!(self.home.get(), Some(None))
    }

    /// Follows a path from `scope`, or from the impl.
    pub(super) fn find(
        &self,
        scope: Option<&Scope>,
        path: &[String],
        namespace: Namespace,
    ) -> Found {
        let Some((package, home)) = self.home() else { return Found::Missing };
        let resolve =
            |scope| Resolver::new(package, self.configuration).path(scope, path, namespace);
        match scope {
            Some(scope) => resolve(scope),
            None => {
                let mut known = self.known.borrow_mut();
                known.entry((namespace, path.to_vec())).or_insert_with(|| resolve(home)).clone()
            }
        }
    }

    /// The expression that an `include!` stands for.
    pub(super) fn included(&self, scope: Option<&Scope>, call: &Macro) -> Option<Expr> {
        let (package, home) = self.home()?;
        syn::parse_str(&package.read(&scope.unwrap_or(home).file.included(call)?)?).ok()
    }

    fn home(&self) -> Option<&(Package, Scope)> {
        self.home.get_or_init(|| Package::around(self.place, &self.model)).as_ref()
    }
}
