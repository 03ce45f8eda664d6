//! One value from those of the two sides of a branch.

use std::rc::Rc;

use quote::quote;

use super::fixed::{Fixed, Source};
use super::value::{Pending, Value};
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::types::{Kind, Shape};

impl<'a> Evaluator<'a> {
    pub(super) fn select(
        &mut self,
        condition: &Value<'a>,
        then: &Value<'a>,
        otherwise: &Value<'a>,
    ) -> Eval<'a> {
        match (condition, then, otherwise) {
            _ if then.is(otherwise) => Ok(then.clone()),
            (Value::Bool(true), chosen, _) | (Value::Bool(false), _, chosen) => Ok(chosen.clone()),
            // rustc has checked that a variable is read only where it is set.
            (_, chosen, Value::Unset) | (_, Value::Unset, chosen) => Ok(chosen.clone()),
            (_, Value::Bool(true), Value::Bool(false)) => Ok(condition.clone()),
            // What rustc evaluates on the other side is `()` too.
            (_, Value::Unit, _) | (_, _, Value::Unit) => Ok(Value::Unit),
            (_, unmerged @ Value::Unmerged(_), _) | (_, _, unmerged @ Value::Unmerged(_)) => {
                Ok(unmerged.clone())
            }
            (Value::Poison, ..) | (_, Value::Poison, _) | (_, _, Value::Poison) => {
                Err(Stop::Poisoned)
            }
            (_, Value::Pending(a), Value::Pending(b)) => {
                let shape = a.copy.shape();
                let other = self.conform(otherwise, &shape)?;
                let copy = self.select(condition, &a.copy, &other)?;
                let source = self.chosen(condition, a.source.clone(), b.source.clone());
                Ok(Value::Pending(Rc::new(Pending { copy, view: None, source })))
            }
            (_, Value::Pending(_), settled) | (_, settled, Value::Pending(_)) => {
                let shape = self.load(settled).shape();
                let (then, otherwise) =
                    (self.conform(then, &shape)?, self.conform(otherwise, &shape)?);
                self.select(condition, &self.load(&then), &self.load(&otherwise))
            }
            _ => match [then, otherwise].into_iter().find(|side| side.parts().is_some()) {
                Some(whole) => self.select_parts(condition, whole, [then, otherwise]),
                None => self.select_numbers(condition, [then, otherwise]),
            },
        }
    }

    fn select_parts(
        &mut self,
        condition: &Value<'a>,
        whole: &Value<'a>,
        [then, otherwise]: [&Value<'a>; 2],
    ) -> Eval<'a> {
        let mut parts = |side: &Value<'a>| {
            if let Value::Mutable(_) | Value::View(_) = side {
                return Err(unmergeable());
            }
            let shaped = self.conform(side, &whole.shape())?;
            let opened = match whole {
                Value::Geometry(kind, _) => self.opened_as(side, *kind)?,
                _ => self.open(&shaped)?,
            };
            opened
                .parts()
                .filter(|parts| Some(parts.len()) == whole.parts().map(|parts| parts.len()))
                .cloned()
                .ok_or_else(unmergeable)
        };
        let (then, otherwise) = (parts(then)?, parts(otherwise)?);
        let merged = then
            .iter()
            .zip(otherwise.iter())
            .map(|(then, otherwise)| self.select(condition, then, otherwise));
        Ok(whole.with_parts(merged.collect::<Eval<_>>()?))
    }

    fn select_numbers(&mut self, condition: &Value<'a>, sides: [&Value<'a>; 2]) -> Eval<'a> {
        let [then, otherwise] = sides;
        if sides.iter().any(|side| {
            !matches!(side, Value::Varying(_) | Value::Fixed(_) | Value::Int(_) | Value::Bool(_))
        }) {
            return Err(unmergeable());
        }
        let [test, a, b] = [self.number(condition)?, self.number(then)?, self.number(otherwise)?];
        let node = self.graphs.select(test, a, b);
        let shape = sides.map(Value::shape).into_iter().find(|shape| *shape != Shape::Unknown);
        match (self.chosen(condition, then.source(), otherwise.source()), shape) {
            (Some(source), shape) => {
                Ok(Fixed::computed(source, node, shape.unwrap_or(Shape::Unknown)))
            }
            (_, Some(Shape::Integer(_))) => fault(
                "an integer that depends on the state cannot be unrolled; use floats on both sides",
            ),
            (_, Some(shape @ (Shape::Array(..) | Shape::Matrix(_) | Shape::Tuple(_)))) => {
                let shaped = self.conform(then, &shape)?;
                let opened = self.open(&shaped)?;
                opened.parts().ok_or_else(unmergeable)?;
                self.select(condition, &opened, otherwise)
            }
            (_, Some(Shape::Geometry(kind))) if kind != Kind::Rotation3 => {
                let opened = self.opened_as(then, kind)?;
                self.select(condition, &opened, otherwise)
            }
            _ => Ok(Value::Varying(node)),
        }
    }

    /// The Rust that chooses, if all is fixed. Each side's needs count only where it is chosen.
    fn chosen(
        &mut self,
        condition: &Value<'a>,
        then: Option<Source>,
        otherwise: Option<Source>,
    ) -> Option<Source> {
        let (test, a, b) = (condition.source()?, then?, otherwise?);
        let mut source = Source::new(quote!((if #test { #a } else { #b })), [&test, &a, &b]);
        if !(a.needs.is_empty() && b.needs.is_empty()) {
            let [a, b] = [a, b].map(|side| self.all_of(&side.needs));
            let condition = self.number(condition).ok()?.simplified;
            let need = self.graphs.simplified.select(condition, a, b);
            source.needs = test.needs;
            source.require(self.possible(need));
        }
        Some(source)
    }
}

fn unmergeable() -> Stop {
    Stop::Fault(
        "the two sides of this branch cannot be merged; make each give numbers, or arrays of one known size"
            .to_owned(),
    )
}
