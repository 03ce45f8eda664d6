//! Assignments, and the places that they write to.

use syn::{BinOp, Expr as Syntax, ExprAssign};

use super::scope::Place;
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;

/// One thing that the left side may name. An index in a field can name any element.
struct Choice<'a> {
    condition: Value<'a>,
    target: Value<'a>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn assign(&mut self, assign: &'a ExprAssign) -> Eval<'a> {
        let expected = match ungrouped(&assign.left) {
            Syntax::Path(path) => path
                .path
                .get_ident()
                .and_then(|name| self.lookup(name))
                .map(|binding| self.value_of(binding).shape()),
            _ => None,
        };
        let value = self.eval_as(&assign.right, &expected.unwrap_or(Shape::Unknown))?;
        self.assign_to(&assign.left, value)?;
        Ok(Value::Unit)
    }

    fn assign_to(&mut self, target: &'a Syntax, value: Value<'a>) -> Eval<'a, ()> {
        let (targets, parts) = match ungrouped(target) {
            Syntax::Infer(_) => return Ok(()),
            Syntax::Tuple(tuple) => (&tuple.elems, self.tuple_parts(&value, tuple.elems.len())?),
            Syntax::Array(array) => (&array.elems, self.elements(&value, Some(array.elems.len()))?),
            _ => {
                // `.into()` leaves an array or a matrix to be converted by what receives it.
                return self.update(target, |this, place| match (this.read(place), &value) {
                    (Some(old @ Value::Array(_)), Value::Matrix(_))
                    | (Some(old @ Value::Matrix(_)), Value::Array(_)) => {
                        this.conform(&value, &old.shape())
                    }
                    _ => Ok(value.clone()),
                });
            }
        };
        targets.iter().zip(parts).try_for_each(|(target, part)| self.assign_to(target, part))
    }

    /// Replaces what `target` holds by `change` of its place.
    pub(super) fn update(
        &mut self,
        target: &'a Syntax,
        change: impl Fn(&mut Self, &Place) -> Eval<'a>,
    ) -> Eval<'a, ()> {
        for Choice { condition, target } in self.choices(target)? {
            let place = match &target {
                Value::Mutable(place) => place,
                Value::Poison => return Err(Stop::Poisoned),
                _ => {
                    return fault(
                        "the macro cannot follow an assignment to this; assign to a `let mut` variable or its elements",
                    );
                }
            };
            let old = self.read(place).unwrap_or(Value::Poison);
            let new = change(self, place).and_then(|new| self.select(&condition, &new, &old));
            self.write(place, new.as_ref().map_or(Value::Poison, Value::clone));
            new?;
        }
        Ok(())
    }

    fn choices(&mut self, expr: &'a Syntax) -> Eval<'a, Vec<Choice<'a>>> {
        let Syntax::Index(access) = ungrouped(expr) else {
            return Ok(vec![Choice {
                condition: Value::Bool(true),
                target: self.borrow_mutably(expr)?,
            }]);
        };
        let (wholes, index) = (self.choices(&access.expr)?, self.eval(&access.index)?);
        let (index, mut choices) = (self.load(&index), Vec::new());
        for Choice { condition, target } in wholes {
            let whole = self.split(&target)?;
            let (Some(parts), Value::Fixed(_)) = (whole.parts(), &index) else {
                choices.push(Choice { condition, target: self.index(&whole, &index)? });
                continue;
            };
            for (position, part) in parts.iter().enumerate() {
                let is_this =
                    self.binary(BinOp::Eq(Default::default()), &index, &Value::index(position))?;
                let condition = self.select(&condition, &is_this, &Value::Bool(false))?;
                choices.push(Choice { condition, target: part.clone() });
            }
        }
        Ok(choices)
    }
}
