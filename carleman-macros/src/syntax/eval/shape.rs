//! Giving values the shapes that their types declare.

use std::rc::Rc;

use quote::quote;
use syn::Type;

use super::fixed::{Fixed, Form};
use super::value::{Int, Matrix, Pending, Value};
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::syntax::tokens::{source_text, transplanted, ungrouped_type};
use crate::syntax::types::{Dimensions, IntegerType, Kind, Shape};
use crate::tuning::MAX_UNROLLED_ITEMS;

impl Value<'_> {
    pub(super) fn shape(&self) -> Shape {
        match self {
            Self::Fixed(fixed) => fixed.shape.clone(),
            Self::Varying(_) => Shape::Float,
            Self::Bool(_) => Shape::Bool,
            Self::Int(int) => Shape::Integer(int.ty.unwrap_or(IntegerType::I32)),
            Self::Array(items) => Shape::Array(
                items.first().map_or(Shape::Unknown, Self::shape).into(),
                Some(items.len()),
            ),
            Self::Tuple(items) => Shape::Tuple(items.iter().map(Self::shape).collect()),
            Self::Matrix(matrix) => matrix_shape(matrix.rows, matrix.columns),
            Self::Rotation(rotation) => matrix_shape(rotation.matrix.rows, rotation.matrix.columns),
            Self::Geometry(kind, _) => Shape::Geometry(*kind),
            _ => Shape::Unknown,
        }
    }
}

pub(super) fn matrix_shape(rows: usize, columns: usize) -> Shape {
    Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), is_vector: false })
}

impl<'a> Evaluator<'a> {
    /// The value of a variable, an argument or a result that is declared as `ty`.
    pub(super) fn ascribe(&mut self, value: &Value<'a>, ty: &Type) -> Eval<'a> {
        let (given, shape) = (value, self.types.shape(ty));
        let mut value = match (value, ungrouped_type(ty)) {
            (Value::Pending(pending), Type::Reference(reference))
                if let Some(view) =
                    pending.view.as_ref().filter(|_| reference.mutability.is_some()) =>
            {
                return Ok(view.clone());
            }
            _ => self.conform(value, &shape)?,
        };
        let is_converted = matches!(given, Value::Pending(_))
            && value.kind().is_some_and(Kind::is_point)
            && value.source().is_none();
        if is_converted || matches!((&value, &shape), (Value::Pending(_), Shape::Named)) {
            let ty = transplanted(ty);
            self.types.confirm(quote!(__c::converts_plainly::<#ty>();));
            value = self.load(&value);
        }
        // A literal or a call such as `sum()` may owe its type to this declaration.
        if let Value::Fixed(fixed) = &mut value
            && matches!(fixed.form, Form::Computed | Form::Opaque)
            && !fixed.borrowed
            && !matches!(ungrouped_type(ty), Type::Reference(_))
            && !source_text(ty).contains("impl ")
            && let Ok(typed) = self.applied(&fixed.source, |value| {
                let ty = transplanted(ty);
                quote!(::core::convert::identity::<#ty>(#value))
            })
        {
            if matches!(fixed.form, Form::Opaque) && fixed.entries.is_none() {
                return Ok(self.leaf(typed, fixed.shape.clone(), Form::Opaque));
            }
            Rc::make_mut(fixed).source = typed;
        }
        Ok(value)
    }

    pub(super) fn conform(&mut self, value: &Value<'a>, shape: &Shape) -> Eval<'a> {
        match (value, shape) {
            (_, Shape::Unknown) => Ok(value.clone()),
            (_, Shape::Tuple(parts)) if parts.is_empty() => Ok(Value::Unit),
            (Value::Pending(pending), _) => self.finish_conversion(pending, shape),
            (Value::Int(int), Shape::Integer(ty)) => Ok(Value::Int(Int { ty: Some(*ty), ..*int })),
            (Value::Fixed(fixed), _) if matches!(fixed.form, Form::This) => Ok(value.clone()),
            // An empty sum or product is taken for a float until its type is known.
            (Value::Fixed(fixed), Shape::Integer(ty))
                if let (Shape::Float, Some(empty)) =
                    (&fixed.shape, fixed.node.simplified.as_constant()) =>
            {
                Ok(Value::Int(Int { value: empty as i128, ty: Some(*ty) }))
            }
            (Value::Fixed(fixed), Shape::Array(_, None))
                if matches!(fixed.shape, Shape::Array(..)) =>
            {
                Ok(value.clone())
            }
            (Value::Fixed(fixed), _) => {
                Ok(Value::Fixed(Rc::new(Fixed { shape: shape.clone(), ..(**fixed).clone() })))
            }
            (Value::Array(items), Shape::Array(_, Some(len))) if items.len() != *len => mistyped(
                format!("an array of {} stands where one of {len} is declared", items.len()),
            ),
            (Value::Array(items), Shape::Array(element, _)) => items
                .iter()
                .map(|item| self.conform(item, element))
                .collect::<Eval<_>>()
                .map(Value::array),
            (Value::Tuple(items), Shape::Tuple(shapes)) if items.len() == shapes.len() => items
                .iter()
                .zip(shapes)
                .map(|(item, shape)| self.conform(item, shape))
                .collect::<Eval<_>>()
                .map(|parts| value.with_parts(parts)),
            (
                Value::Matrix(matrix),
                Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }),
            ) if (matrix.rows, matrix.columns) != (*rows, *columns) => mistyped(format!(
                "a {} × {} matrix stands where {rows} × {columns} is declared",
                matrix.rows, matrix.columns
            )),
            _ => Ok(value.clone()),
        }
    }

    /// The result of a conversion whose type is now known. Nested arrays are columns.
    fn finish_conversion(&mut self, pending: &Rc<Pending<'a>>, shape: &Shape) -> Eval<'a> {
        match (&pending.copy, shape) {
            (_, Shape::Named | Shape::Struct(_) | Shape::Geometry(_))
                if let Some(source) = &pending.source =>
            {
                Ok(self.leaf(source.clone(), shape.clone(), Form::Opaque))
            }
            (_, Shape::Struct(_)) => fault(
                "the macro cannot see into a conversion of the state to this type; build the value \
                 field by field",
            ),
            (copy, Shape::Geometry(kind)) => self.converted(copy, *kind),
            (_, Shape::Named) => Ok(Value::Pending(pending.clone())),
            (array @ Value::Array(_), Shape::Matrix(dimensions)) => {
                self.matrix_from(array, *dimensions).map(Value::Matrix)
            }
            (Value::Matrix(matrix), Shape::Array(element, _)) => {
                Ok(Value::array(match **element {
                    Shape::Array(..) => matrix.columns(),
                    _ => matrix.entries.to_vec(),
                }))
            }
            (Value::Array(items), Shape::Tuple(_)) => Ok(Value::Tuple(items.clone())),
            (Value::Tuple(items), Shape::Array(..)) => Ok(Value::Array(items.clone())),
            (copy, _) => self.conform(copy, shape),
        }
    }

    /// A fixed array, tuple or matrix of known size as the aggregate of its parts.
    pub(super) fn open(&mut self, value: &Value<'a>) -> Eval<'a> {
        let value = self.load(value);
        let fixed = match &value {
            Value::Fixed(fixed) => fixed,
            Value::Poison => return Err(Stop::Poisoned),
            Value::Unmerged(message) => return fault(&**message),
            _ => return Ok(value),
        };
        let opened = match fixed.shape {
            Shape::Array(_, Some(len)) if len > MAX_UNROLLED_ITEMS => {
                return fault(format!(
                    "{len} elements are too many to unroll; the limit is {MAX_UNROLLED_ITEMS}"
                ));
            }
            Shape::Array(_, Some(len)) => Value::array(
                (0..len).map(|i| self.index(&value, &Value::index(i))).collect::<Eval<_>>()?,
            ),
            Shape::Tuple(ref shapes) => {
                Value::Tuple(Rc::new(self.tuple_parts(&value, shapes.len())?))
            }
            Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }) => {
                let position = |i, j| {
                    if columns == 1 {
                        Value::index(i)
                    } else {
                        Value::pair(Value::index(i), Value::index(j))
                    }
                };
                Value::Matrix(Matrix::try_from_fn(rows, columns, |i, j| {
                    self.index(&value, &position(i, j))
                })?)
            }
            _ => return Ok(value),
        };
        self.types.checks.add_shape(&fixed.source.tokens, &fixed.shape);
        Ok(opened)
    }

    /// The elements of an array, whose length a pattern may give.
    pub(super) fn elements(
        &mut self,
        value: &Value<'a>,
        len: Option<usize>,
    ) -> Eval<'a, Vec<Value<'a>>> {
        let value = match (self.split(value)?, len) {
            (Value::Fixed(fixed), Some(_))
                if !matches!(fixed.shape, Shape::Matrix(_) | Shape::Array(_, Some(_))) =>
            {
                self.conform(&Value::Fixed(fixed), &Shape::Array(Shape::Unknown.into(), len))?
            }
            (value, _) => value,
        };
        let is_borrowed = matches!(&value, Value::Fixed(fixed) if fixed.borrowed);
        match self.open(&value)? {
            // `.into()` a pattern of columns.
            Value::Matrix(matrix) if len.is_some_and(|len| len != matrix.entries.len()) => {
                Ok(matrix.columns())
            }
            Value::Array(items) | Value::Matrix(Matrix { entries: items, .. }) => Ok(items
                .iter()
                .map(|item| if is_borrowed { item.borrowed() } else { item.clone() })
                .collect()),
            Value::Fixed(_) => fault(
                "the macro does not know the length of this; bind it with its type first, as in `let rates: [f64; 3] = self.rates;`",
            ),
            _ => mistyped("expected an array"),
        }
    }

    pub(super) fn tuple_parts(
        &mut self,
        value: &Value<'a>,
        len: usize,
    ) -> Eval<'a, Vec<Value<'a>>> {
        let value = self.tuple_or_parts(value)?;
        (0..len).map(|index| self.field_in_pattern(&value, &index.into())).collect()
    }

    /// As [`Self::split`], where a pattern shows that a conversion gives a tuple.
    pub(super) fn tuple_or_parts(&mut self, value: &Value<'a>) -> Eval<'a> {
        match (value, self.split(value)?) {
            (Value::Pending(_), Value::Array(items)) => Ok(Value::Tuple(items)),
            (_, parts) => Ok(parts),
        }
    }

    /// A field as a pattern binds it: by reference, if the whole is behind one.
    pub(super) fn field_in_pattern(&mut self, whole: &Value<'a>, member: &syn::Member) -> Eval<'a> {
        let part = self.field(whole, member)?;
        Ok(if matches!(whole, Value::Fixed(fixed) if fixed.borrowed) {
            part.borrowed()
        } else {
            part
        })
    }
}
