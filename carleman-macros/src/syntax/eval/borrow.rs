//! References, slices and views.
//!
//! Nothing can change while a shared reference to it lives, so one is simply a copy. A mutable one
//! names its places, and is read only by [`Evaluator::load`].

use std::rc::Rc;

use quote::quote;
use syn::{Expr as Syntax, ExprReference, UnOp};

use super::fixed::{Form, Source};
use super::scope::{Binding, Storage};
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::tokens::{source_text, ungrouped};
use crate::syntax::types::Shape;

pub(super) const PARTLY_USED: &str =
    "the macro cannot follow an iterator that is used in part; index instead";

impl<'a> Evaluator<'a> {
    /// A copy of the value, from behind any mutable references.
    pub(super) fn load(&self, value: &Value<'a>) -> Value<'a> {
        match value {
            Value::Mutable(place) => self.load(&self.store.read(place)),
            Value::View(places) => {
                let parts = places.parts().into_iter().flat_map(|parts| parts.iter());
                places.with_parts(parts.map(|part| self.pointee(part)).collect())
            }
            Value::Pending(pending) => pending.copy.clone(),
            other => other.clone(),
        }
    }

    /// What one mutable reference points to.
    fn pointee(&self, value: &Value<'a>) -> Value<'a> {
        if let Value::Mutable(place) = value { self.store.read(place) } else { value.clone() }
    }

    /// `*value`.
    pub(super) fn dereference(&mut self, value: &Value<'a>) -> Value<'a> {
        match value {
            Value::Fixed(fixed) if fixed.borrowed => fixed.with_borrow(false),
            Value::Fixed(fixed) => {
                let (source, form) = (&fixed.source, fixed.form_of_part());
                self.leaf(Source::new(quote!((*#source)), [source]), Shape::Unknown, form)
            }
            Value::View(_) => self.load(value),
            other => self.pointee(other),
        }
    }

    pub(super) fn reference(&mut self, reference: &'a ExprReference, expected: &Shape) -> Eval<'a> {
        if reference.mutability.is_none() {
            return Ok(self.eval_as(&reference.expr, expected)?.borrowed());
        }
        let borrowed = self.borrow_mutably(&reference.expr)?;
        let is_iterator = match self.load(&borrowed) {
            Value::Fixed(fixed) => matches!(fixed.form, Form::Items(..)),
            held => matches!(held, Value::Iter(_) | Value::Range(..)),
        };
        match borrowed {
            Value::Mutable(_) if is_iterator => fault(PARTLY_USED),
            Value::Mutable(_) | Value::View(_) | Value::Poison => Ok(borrowed),
            temporary => Ok(Value::Mutable(self.store.allocate(temporary))),
        }
    }

    /// `&mut expr` if that is a place of the body, and otherwise its value.
    pub(super) fn borrow_mutably(&mut self, expr: &'a Syntax) -> Eval<'a> {
        match ungrouped(expr) {
            Syntax::Path(path) => match path.path.get_ident().and_then(|name| self.lookup(name)) {
                Some(Binding { storage: Storage::Mutable(place), .. }) => {
                    Ok(Value::Mutable(place.clone()))
                }
                _ => self.eval(expr),
            },
            Syntax::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => self.eval(&unary.expr),
            Syntax::Field(access) => {
                let whole = self.borrow_mutably(&access.base)?;
                let parts = self.split(&whole)?;
                self.field(&parts, &access.member)
            }
            Syntax::Index(access) => {
                let (whole, index) =
                    (self.borrow_mutably(&access.expr)?, self.eval(&access.index)?);
                let parts = self.split(&whole)?;
                match self.load(&index) {
                    Value::Fixed(_) if parts.parts().is_some() => fault(
                        "the macro cannot borrow at an index that is known only at run time; assign to the element instead",
                    ),
                    Value::Range(..) => Ok(whole.sliced(self.index(&parts, &index)?)),
                    _ => self.index(&parts, &index),
                }
            }
            _ => self.eval(expr),
        }
    }

    /// For a mutable reference or a view, an aggregate of mutable references to its parts.
    pub(super) fn split(&mut self, value: &Value<'a>) -> Eval<'a> {
        let place = match value {
            Value::Mutable(place) => place,
            Value::View(places) => return Ok((**places).clone()),
            other => return Ok(self.load(other)),
        };
        let held = self.store.read(place);
        if matches!(held, Value::Mutable(_) | Value::View(_)) {
            return self.split(&held);
        }
        let whole = self.open(&held)?;
        let Some(parts) = whole.parts() else {
            let name = held.source().map_or(quote!(value), |source| source.tokens);
            return fault(format!(
                "the macro does not know the type of this copy of `{}`; give its `let` an array or a matrix type",
                source_text(name)
            ));
        };
        let references = (0..parts.len()).map(|index| Value::Mutable(place.part(index))).collect();
        if !whole.is(&held) {
            self.store.write(place, whole.clone());
        }
        Ok(whole.with_parts(references))
    }

    /// Writes `value` to the place or the places that `target` names.
    pub(super) fn write(&mut self, target: &Value<'a>, value: Value<'a>) -> Eval<'a, ()> {
        match target {
            Value::Mutable(place) => self.store.write(place, value),
            Value::View(places) => {
                let places = places.parts().ok_or(Stop::Poisoned)?;
                let values = match value {
                    Value::Poison => vec![Value::Poison; places.len()],
                    _ => self.elements(&value, Some(places.len()))?,
                };
                for (place, value) in places.iter().zip(values) {
                    self.write(place, value)?;
                }
            }
            Value::Poison => return Err(Stop::Poisoned),
            _ => {
                return fault(
                    "the macro cannot follow an assignment to this; assign to a `let mut` variable or its elements",
                );
            }
        }
        Ok(())
    }
}

impl Value<'_> {
    /// Some of the parts of `self`, which are a view if it is borrowed mutably.
    pub(super) fn sliced(&self, parts: Self) -> Self {
        match self {
            Self::Mutable(_) | Self::View(_) => Self::View(Rc::new(parts)),
            _ => parts,
        }
    }
}
