//! The variables in scope.

use syn::Ident;

use super::Evaluator;
use super::store::Place;
use super::value::Value;
use crate::syntax::names::Names;
use crate::syntax::tokens::same_hygiene;

#[derive(Clone)]
pub(super) struct Binding<'a> {
    pub(super) name: &'a Ident,
    pub(super) storage: Storage<'a>,
    /// How many blocks with items lie around it. An item of a deeper one hides it.
    pub(super) depth: usize,
}

#[derive(Clone)]
pub(super) enum Storage<'a> {
    Immutable(Value<'a>),
    Mutable(Place),
    /// Not declared `mut`, but of a type that might hold a `Cell`.
    Opaque(Place),
}

impl Binding<'_> {
    pub(super) fn is_mutable(&self) -> bool {
        matches!(self.storage, Storage::Mutable(_))
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn declare(&mut self, name: &'a Ident, value: Value<'a>, mutable: bool) {
        let storage = if mutable {
            Storage::Mutable(self.store.allocate(value))
        } else if value.is_opaque() {
            Storage::Opaque(self.store.allocate(value))
        } else {
            Storage::Immutable(value)
        };
        self.scope.push(Binding { name, storage, depth: self.types.names.depth() });
    }

    /// The variable that a name stands for, if it is one.
    pub(super) fn lookup(&self, name: &Ident) -> Option<&Binding<'a>> {
        let text = name.to_string();
        let mut candidates =
            self.scope.iter().rev().filter(|binding| *binding.name == text).peekable();
        let latest = candidates.next()?;
        let variable = if candidates.peek().is_none() || same_hygiene(latest.name, name) {
            latest
        } else {
            // A variable that `macro_rules!` introduced does not shadow one of the caller's.
            candidates.find(|binding| same_hygiene(binding.name, name)).unwrap_or(latest)
        };
        let item = self.types.names.find(name);
        item.is_none_or(|item| item.names.depth() <= variable.depth).then_some(variable)
    }

    pub(super) fn value_of(&self, binding: &Binding<'a>) -> Value<'a> {
        match &binding.storage {
            Storage::Immutable(value) => value.clone(),
            Storage::Mutable(place) | Storage::Opaque(place) => self.store.read(place),
        }
    }

    /// Runs `body` in a scope of its own.
    pub(super) fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let (variables, names) = (self.scope.len(), self.types.names.clone());
        let result = body(self);
        self.scope.truncate(variables);
        self.types.names = names;
        result
    }

    /// Runs `body` where other variables and items are in scope.
    pub(super) fn elsewhere<T>(
        &mut self,
        scope: Vec<Binding<'a>>,
        names: Names<'a>,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let scope = std::mem::replace(&mut self.scope, scope);
        let names = std::mem::replace(&mut self.types.names, names);
        let result = body(self);
        (self.scope, self.types.names) = (scope, names);
        result
    }
}
