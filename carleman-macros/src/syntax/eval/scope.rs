//! Variables, and references to their parts.

use std::rc::Rc;

use quote::quote;
use syn::{Expr as Syntax, Ident, UnOp};

use super::value::Value;
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::names::Names;
use crate::syntax::tokens::{same_hygiene, ungrouped};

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
    /// A slot of the store.
    Mutable(usize),
}

/// A mutable variable, or a part of one.
#[derive(Clone, PartialEq)]
pub(super) struct Place {
    pub(super) slot: usize,
    path: Vec<usize>,
}

impl Binding<'_> {
    pub(super) fn is_mutable(&self) -> bool {
        matches!(self.storage, Storage::Mutable(_))
    }
}

impl Place {
    pub(super) fn part(&self, index: usize) -> Self {
        Self { slot: self.slot, path: [&self.path[..], &[index]].concat() }
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn declare(&mut self, name: &'a Ident, value: Value<'a>, mutable: bool) {
        let storage = if mutable {
            Storage::Mutable(self.allocate(value).slot)
        } else {
            Storage::Immutable(value)
        };
        self.scope.push(Binding { name, storage, depth: self.types.names.depth() });
    }

    pub(super) fn allocate(&mut self, value: Value<'a>) -> Place {
        self.store.push(value);
        Place { slot: self.store.len() - 1, path: Vec::new() }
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
            Storage::Mutable(slot) => self.store[*slot].clone(),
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

    /// The value behind any mutable references.
    pub(super) fn load(&self, value: &Value<'a>) -> Value<'a> {
        match value {
            Value::Mutable(place) => {
                self.read(place).map_or(Value::Poison, |value| self.load(&value))
            }
            other => other.clone(),
        }
    }

    pub(super) fn read(&self, place: &Place) -> Option<Value<'a>> {
        place
            .path
            .iter()
            .try_fold(&self.store[place.slot], |value, index| value.parts()?.get(*index))
            .cloned()
    }

    pub(super) fn write(&mut self, place: &Place, value: Value<'a>) {
        let root = &mut self.store[place.slot];
        if let Some(target) = place
            .path
            .iter()
            .try_fold(root, |value, index| Rc::make_mut(value.parts_mut()?).get_mut(*index))
        {
            *target = value;
        }
        self.control.note_write(place.slot);
    }

    /// `&mut expr`: a reference to a place, or for a slice or a view an aggregate of references.
    pub(super) fn borrow_mutably(&mut self, expr: &'a Syntax) -> Eval<'a> {
        match ungrouped(expr) {
            Syntax::Path(path) => match path.path.get_ident().and_then(|name| self.lookup(name)) {
                Some(Binding { storage: Storage::Mutable(slot), .. }) => {
                    Ok(Value::Mutable(Place { slot: *slot, path: Vec::new() }))
                }
                _ => self.eval(expr),
            },
            Syntax::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.eval(&unary.expr),
            Syntax::Field(access) => {
                let parts = self.borrow_parts(&access.base)?;
                self.field(&parts, &access.member)
            }
            Syntax::Index(access) => {
                let (parts, index) = (self.borrow_parts(&access.expr)?, self.eval(&access.index)?);
                if let (Some(_), Value::Fixed(_)) = (parts.parts(), self.load(&index)) {
                    return fault(
                        "the macro cannot borrow at an index that is known only at run time; assign to the element instead",
                    );
                }
                self.index(&parts, &index)
            }
            _ => self.eval(expr),
        }
    }

    /// An aggregate like `expr`, made of mutable references to its parts.
    pub(super) fn borrow_parts(&mut self, expr: &'a Syntax) -> Eval<'a> {
        let borrowed = self.borrow_mutably(expr)?;
        self.split(&borrowed)
    }

    pub(super) fn split(&mut self, value: &Value<'a>) -> Eval<'a> {
        let Value::Mutable(place) = value else { return Ok(value.clone()) };
        let held = self.read(place).ok_or(Stop::Poisoned)?;
        let is_view = held
            .parts()
            .and_then(|parts| parts.first())
            .is_some_and(|first| matches!(first, Value::Mutable(_)));
        if is_view || matches!(held, Value::Mutable(_)) {
            return self.split(&held);
        }
        let whole = self.open(&held)?;
        let Some(parts) = whole.parts() else {
            let name = held.source().map_or(quote!(value), |source| source.tokens);
            return fault(format!(
                "the macro does not know the type of this copy of `{}`; give its `let` an array or a matrix type",
                crate::syntax::tokens::spelt(name)
            ));
        };
        let references = (0..parts.len()).map(|index| Value::Mutable(place.part(index))).collect();
        if !whole.is(&held) {
            self.write(place, whole.clone());
        }
        Ok(whole.with_parts(references))
    }
}
