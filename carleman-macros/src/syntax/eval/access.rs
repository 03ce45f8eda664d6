//! Building aggregates, and reading their fields and elements.

use std::rc::Rc;

use quote::{ToTokens, quote};
use syn::{
    BinOp, ExprArray, ExprField, ExprIndex, ExprMethodCall, ExprRange, ExprRepeat, ExprStruct,
    ExprTuple, Member, RangeLimits,
};

use super::fixed::{Fixed, Form, Source};
use super::shape::matrix_shape;
use super::value::{Int, Matrix, Value};
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::model::Reads;
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;
use crate::tuning::MAX_UNROLLED_ITEMS;

pub(super) fn element_of(shape: &Shape) -> Shape {
    match shape {
        Shape::Array(element, _) => (**element).clone(),
        Shape::Matrix(_) => Shape::Float,
        _ => Shape::Unknown,
    }
}

pub(super) const UNKNOWN_RANGE: &str =
    "a range must be known at compile time; use numbers, or constants declared in this crate";

impl<'a> Evaluator<'a> {
    pub(super) fn array(&mut self, array: &'a ExprArray, expected: &Shape) -> Eval<'a> {
        array
            .elems
            .iter()
            .map(|element| self.eval_as(element, &element_of(expected)))
            .collect::<Eval<_>>()
            .map(Value::array)
    }

    pub(super) fn repeat(&mut self, repeat: &'a ExprRepeat, expected: &Shape) -> Eval<'a> {
        let element = self.eval_as(&repeat.expr, &element_of(expected))?;
        let written = if matches!(ungrouped(&repeat.len), syn::Expr::Infer(_)) {
            None
        } else {
            self.eval(&repeat.len)?.as_index()
        };
        match (written, expected) {
            (Some(len), _) | (None, &Shape::Array(_, Some(len))) if len <= MAX_UNROLLED_ITEMS => {
                Ok(Value::array(vec![element; len]))
            }
            (Some(len), _) => fault(format!(
                "{len} elements are too many to unroll; the limit is {MAX_UNROLLED_ITEMS}"
            )),
            _ => fault(
                "the macro cannot tell this length; write it as a number, or declare the constant in this crate",
            ),
        }
    }

    pub(super) fn tuple(&mut self, tuple: &'a ExprTuple, expected: &Shape) -> Eval<'a> {
        let shape = |index: usize| {
            if let Shape::Tuple(shapes) = expected { shapes.get(index) } else { None }
        };
        let parts = tuple
            .elems
            .iter()
            .enumerate()
            .map(|(index, part)| self.eval_as(part, shape(index).unwrap_or(&Shape::Unknown)));
        let parts: Vec<_> = parts.collect::<Eval<_>>()?;
        Ok(if parts.is_empty() { Value::Unit } else { Value::Tuple(Rc::new(parts)) })
    }

    pub(super) fn structure(&mut self, expr: &syn::Expr, literal: &'a ExprStruct) -> Eval<'a> {
        let (shape, mut fields) = (self.types.named(&literal.path), Vec::new());
        for field in &literal.fields {
            let expected = match &shape {
                Shape::Struct(structure) => self.types.field(structure, &field.member),
                _ => Shape::Unknown,
            };
            let mut value = self.eval(&field.expr)?;
            if let Value::Pending(_) = value {
                value = self.conform(&value, &expected)?;
            }
            fields.push((field.member.clone(), value));
        }
        // With nothing varying in it, rustc can build it, and outside functions can take it.
        let is_fixed = fields.iter().all(|(_, value)| value.source().is_some());
        if literal.rest.is_some() || (is_fixed && self.repeated_as(expr, |own| own).is_some()) {
            return fault("the macro cannot read `..` in a struct of the state; give every field");
        }
        fields.sort_by_key(|(member, _)| member.to_token_stream().to_string());
        let (members, values): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
        Ok(Value::Struct(members.into(), Rc::new(values)))
    }

    pub(super) fn range(&mut self, range: &'a ExprRange) -> Eval<'a> {
        let mut end_of = |end: &'a Option<Box<syn::Expr>>| match end
            .as_ref()
            .map(|end| self.eval(end))
            .transpose()?
        {
            None => Ok(None),
            Some(Value::Int(int)) => Ok(Some(int)),
            Some(Value::Poison) => Err(Stop::Poisoned),
            Some(_) => fault(UNKNOWN_RANGE),
        };
        let (start, end) = (end_of(&range.start)?, end_of(&range.end)?);
        let closed = i128::from(matches!(range.limits, RangeLimits::Closed(_)));
        Ok(Value::Range(
            start,
            end.map(|end| Int { value: end.value.saturating_add(closed), ..end }),
        ))
    }

    /// `(start..end).contains(&x)`, whose ends may be floats. `None` for any other call.
    pub(super) fn range_contains(&mut self, call: &'a ExprMethodCall) -> Option<Eval<'a>> {
        let syn::Expr::Range(range) = ungrouped(&call.receiver) else { return None };
        let item = call.args.first().filter(|_| call.method == "contains")?;
        let item = self.eval(item).map(|item| self.copy_of(&item));
        Some(item.and_then(|item| self.is_within(range, &item)))
    }

    pub(super) fn is_within(&mut self, range: &'a ExprRange, item: &Value<'a>) -> Eval<'a> {
        let (at_most, below) = (BinOp::Le(Default::default()), BinOp::Lt(Default::default()));
        let upper = if matches!(range.limits, RangeLimits::Closed(_)) { at_most } else { below };
        let (mut above_start, mut below_end) = (Value::Bool(true), Value::Bool(true));
        if let Some(start) = &range.start {
            above_start = self.eval(start).and_then(|start| self.binary(at_most, &start, item))?;
        }
        if let Some(end) = &range.end {
            below_end = self.eval(end).and_then(|end| self.binary(upper, item, &end))?;
        }
        self.select(&above_start, &below_end, &Value::Bool(false))
    }

    pub(super) fn field_access(&mut self, access: &'a ExprField) -> Eval<'a> {
        let base = self.eval(&access.base)?;
        self.field(&self.load(&base), &access.member)
    }

    pub(super) fn index_access(&mut self, access: &'a ExprIndex) -> Eval<'a> {
        // A variable is read only after its index has been worked out.
        let base = self.borrow_variable(&access.expr)?;
        let index = self.eval(&access.index)?;
        let base = self.load(&base);
        let checked = self.within_bounds(&base, &self.load(&index));
        self.index(&checked.unwrap_or(base), &index)
    }

    fn borrow_variable(&mut self, expr: &'a syn::Expr) -> Eval<'a> {
        if let syn::Expr::Path(_) = ungrouped(expr) {
            self.borrow_mutably(expr)
        } else {
            self.eval(expr)
        }
    }

    pub(super) fn field(&mut self, base: &Value<'a>, member: &Member) -> Eval<'a> {
        let position = match (base, member) {
            (Value::Fixed(fixed), _) => return Ok(self.fixed_field(fixed, member)),
            (Value::Poison, _) => return Err(Stop::Poisoned),
            (Value::Geometry(kind, parts), Member::Named(name)) => {
                return self.geometry_field(*kind, parts, &name.to_string());
            }
            (Value::Tuple(_), Member::Unnamed(index)) => Some(index.index as usize),
            (Value::Struct(members, _), _) => members.iter().position(|own| own == member),
            (Value::Matrix(matrix), Member::Named(name)) => match name.to_string().as_bytes() {
                [b'm', row @ b'1'..=b'6', column @ b'1'..=b'6'] => {
                    Some(usize::from(column - b'1') * matrix.rows + usize::from(row - b'1'))
                }
                [letter] => b"xyzwab".iter().position(|own| own == letter),
                _ => return fault("the macro reads a matrix by index, or by `.x` and `.m11`"),
            },
            _ => None,
        };
        let part = position.zip(base.parts()).and_then(|(position, parts)| parts.get(position));
        part.cloned().ok_or_else(|| {
            Stop::Mistyped(format!("there is no field `{}`", member.to_token_stream()))
        })
    }

    fn fixed_field(&mut self, fixed: &Fixed<'a>, member: &Member) -> Value<'a> {
        let shape = match (&fixed.shape, member) {
            (Shape::Struct(structure), _) => self.types.field(structure, member),
            (Shape::Geometry(kind), Member::Named(name))
                if (kind.is_point() && name == "coords")
                    || (kind.is_translation() && name == "vector") =>
            {
                matrix_shape(kind.dimensions(), 1)
            }
            (Shape::Geometry(kind), Member::Named(name)) => {
                kind.field(&name.to_string()).map_or(Shape::Unknown, Shape::Geometry)
            }
            (Shape::Tuple(shapes), Member::Unnamed(index)) => {
                shapes.get(index.index as usize).cloned().unwrap_or(Shape::Unknown)
            }
            _ => Shape::Unknown,
        };
        let base = &fixed.source;
        let mut source = Source::new(quote!(#base.#member), [base]);
        if let Form::This = fixed.form {
            source.tokens = quote!(self.#member);
            source.reads =
                Reads { fields: [member.to_token_stream().to_string()].into(), ..Reads::default() };
        }
        let form = if matches!(fixed.form, Form::This | Form::Field) {
            Form::Field
        } else {
            fixed.form_of_part()
        };
        self.leaf(source, shape, form)
    }

    pub(super) fn index(&mut self, base: &Value<'a>, index: &Value<'a>) -> Eval<'a> {
        let index = self.load(index);
        let out_of_range = || {
            Stop::Fault(
                "this index is out of range, so the function would panic; check the bounds"
                    .to_owned(),
            )
        };
        match (base, &index) {
            (Value::Poison, _) => Err(Stop::Poisoned),
            (Value::Unmerged(message), _) => fault(&**message),
            (Value::Rotation(rotation), _) => {
                self.index(&Value::Matrix(rotation.matrix.clone()), &index)
            }
            (Value::Geometry(kind, parts), _) => {
                let entries = self.indexed(base, *kind, parts)?;
                self.index(&entries, &index)
            }
            _ if index.is_poisoned() => Err(Stop::Poisoned),
            (Value::Fixed(fixed), _) if let Some(position) = index.source() => {
                let base = &fixed.source;
                let position_tokens = if let Some(known) = index.as_index() {
                    syn::Index::from(known).into_token_stream()
                } else {
                    position.tokens.clone()
                };
                let shape = if matches!(index.shape(), Shape::Integer(_) | Shape::Tuple(_)) {
                    element_of(&fixed.shape)
                } else {
                    Shape::Unknown
                };
                Ok(self.leaf(
                    Source::new(quote!(#base[#position_tokens]), [base, &position]),
                    shape,
                    fixed.form_of_part(),
                ))
            }
            (Value::Fixed(_), Value::Range(_, end)) => {
                let whole = match end.as_ref().map(|end| end.value as usize) {
                    Some(end) if end <= MAX_UNROLLED_ITEMS => {
                        (0..end).map(|i| self.index(base, &Value::index(i))).collect::<Eval<_>>()?
                    }
                    _ => self.elements(base, None)?,
                };
                self.index(&Value::array(whole), &index)
            }
            (Value::Array(items), Value::Range(start, end)) => {
                let [start, end] = [(start, 0), (end, items.len())]
                    .map(|(end, default)| end.as_ref().map_or(default, |end| end.value as usize));
                items
                    .get(start..end)
                    .map(|slice| Value::array(slice.to_vec()))
                    .ok_or_else(out_of_range)
            }
            (Value::Matrix(matrix), Value::Tuple(pair))
                if let [Some(i), Some(j)] =
                    pair.iter().map(Value::as_index).collect::<Vec<_>>()[..] =>
            {
                (i < matrix.rows && j < matrix.columns)
                    .then(|| matrix.at(i, j))
                    .ok_or_else(out_of_range)
            }
            (Value::Array(items) | Value::Matrix(Matrix { entries: items, .. }), Value::Int(_)) => {
                index
                    .as_index()
                    .and_then(|index| items.get(index))
                    .cloned()
                    .ok_or_else(out_of_range)
            }
            // An index in a field chooses among the elements.
            (
                Value::Array(items) | Value::Matrix(Matrix { entries: items, .. }),
                Value::Fixed(_),
            ) => {
                self.require_in_bounds(&index, items.len())?;
                let mut chosen = items.first().cloned().ok_or_else(out_of_range)?;
                for (position, item) in items.iter().enumerate().skip(1) {
                    let is_this = self.binary(
                        BinOp::Eq(Default::default()),
                        &index,
                        &Value::index(position),
                    )?;
                    chosen = self.select(&is_this, item, &chosen)?;
                }
                Ok(chosen)
            }
            (Value::Varying(_), _) => mistyped(
                "a number is indexed; if a field in it is a vector, bind that with its type in a `let`",
            ),
            _ => fault(
                "an index cannot depend on the state; give the table its own function with `#[derivatives]`",
            ),
        }
    }
}
