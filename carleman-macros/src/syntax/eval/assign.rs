//! Assignments, and the places that they write to.

use syn::{BinOp, Expr as Syntax, ExprAssign};

use super::value::Value;
use super::{Eval, Evaluator};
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
                .map(|binding| self.load(&self.value_of(binding)).shape()),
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
                return self.update(target, |this, target| {
                    let shape = this.load(target).shape();
                    let is_pending = matches!(value, Value::Pending(_));
                    if is_pending { this.conform(&value, &shape) } else { Ok(value.clone()) }
                });
            }
        };
        targets.iter().zip(parts).try_for_each(|(target, part)| self.assign_to(target, part))
    }

    /// `target += value`, or the like.
    pub(super) fn compound_assign(
        &mut self,
        target: &'a Syntax,
        operator: BinOp,
        value: &Value<'a>,
    ) -> Eval<'a> {
        for mut choice in self.choices(target)? {
            // Unlike `=`, this changes what a view shows and not which view it is.
            if let Value::Mutable(place) = &choice.target
                && let view @ Value::View(_) = self.store.read(place)
            {
                choice.target = view;
            }
            self.change(&choice, |this, target| this.binary(operator, target, value))?;
        }
        Ok(Value::Unit)
    }

    /// Replaces what `target` holds by `change` of it.
    fn update(
        &mut self,
        target: &'a Syntax,
        change: impl Fn(&mut Self, &Value<'a>) -> Eval<'a>,
    ) -> Eval<'a, ()> {
        self.choices(target)?.iter().try_for_each(|choice| self.change(choice, &change))
    }

    fn change(
        &mut self,
        Choice { condition, target }: &Choice<'a>,
        change: impl Fn(&mut Self, &Value<'a>) -> Eval<'a>,
    ) -> Eval<'a, ()> {
        let old = self.load(target);
        let new = change(self, target).and_then(|new| self.select(condition, &new, &old));
        self.write(target, new.as_ref().map_or(Value::Poison, Value::clone))?;
        new.map(drop)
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
            self.require_in_bounds(&index, parts.len())?;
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
