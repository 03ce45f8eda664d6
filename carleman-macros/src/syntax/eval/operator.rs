//! Operators and casts.

use quote::quote;
use syn::{BinOp, ExprBinary, ExprCast, ExprUnary, UnOp};

use super::fixed::{Fixed, Form, Source};
use super::scope::Place;
use super::value::{Int, Value};
use super::{Eval, Evaluator, Stop, fault};
use crate::graph::{Binary, Expr};
use crate::syntax::tokens::transplanted;
use crate::syntax::types::{IntegerType, Precision, Shape};

/// The four operations, for code that builds them.
#[derive(Clone, Copy)]
pub(super) enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
}

/// The operation in a compound assignment.
pub(super) fn compound(operator: BinOp) -> Option<BinOp> {
    Some(match operator {
        BinOp::AddAssign(_) => BinOp::Add(Default::default()),
        BinOp::SubAssign(_) => BinOp::Sub(Default::default()),
        BinOp::MulAssign(_) => BinOp::Mul(Default::default()),
        BinOp::DivAssign(_) => BinOp::Div(Default::default()),
        BinOp::RemAssign(_) => BinOp::Rem(Default::default()),
        BinOp::BitAndAssign(_) => BinOp::BitAnd(Default::default()),
        BinOp::BitOrAssign(_) => BinOp::BitOr(Default::default()),
        BinOp::BitXorAssign(_) => BinOp::BitXor(Default::default()),
        BinOp::ShlAssign(_) => BinOp::Shl(Default::default()),
        BinOp::ShrAssign(_) => BinOp::Shr(Default::default()),
        _ => return None,
    })
}

fn compare<T: PartialOrd>(operator: BinOp, a: T, b: T) -> Option<bool> {
    Some(match operator {
        BinOp::Eq(_) => a == b,
        BinOp::Ne(_) => a != b,
        BinOp::Lt(_) => a < b,
        BinOp::Le(_) => a <= b,
        BinOp::Gt(_) => a > b,
        BinOp::Ge(_) => a >= b,
        _ => return None,
    })
}

impl<'a> Evaluator<'a> {
    pub(super) fn binary_expr(&mut self, expr: &'a ExprBinary) -> Eval<'a> {
        if let Some(operator) = compound(expr.op) {
            let value = self.eval(&expr.right)?;
            let apply = |this: &mut Self, place: &Place| {
                this.binary(operator, &Value::Mutable(place.clone()), &value)
            };
            return self.update(&expr.left, apply).and(Ok(Value::Unit));
        }
        let left = self.eval(&expr.left)?;
        match expr.op {
            BinOp::And(_) => {
                self.branch(&left, |this| this.eval(&expr.right), |_| Ok(Value::Bool(false)))
            }
            BinOp::Or(_) => {
                self.branch(&left, |_| Ok(Value::Bool(true)), |this| this.eval(&expr.right))
            }
            operator => {
                let right = self.eval(&expr.right)?;
                self.binary(operator, &left, &right)
            }
        }
    }

    pub(super) fn arithmetic(
        &mut self,
        operation: Arithmetic,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Eval<'a> {
        let operator = match operation {
            Arithmetic::Add => BinOp::Add(Default::default()),
            Arithmetic::Sub => BinOp::Sub(Default::default()),
            Arithmetic::Mul => BinOp::Mul(Default::default()),
            Arithmetic::Div => BinOp::Div(Default::default()),
        };
        self.binary(operator, a, b)
    }

    pub(super) fn binary(&mut self, operator: BinOp, a: &Value<'a>, b: &Value<'a>) -> Eval<'a> {
        let (a, b) = (self.load(a), self.load(b));
        let is_comparison = compare(operator, 0, 0).is_some();
        let shapes = [a.shape(), b.shape()];
        match (&a, &b) {
            (Value::Poison, _) | (_, Value::Poison) => return Err(Stop::Poisoned),
            (Value::Int(a), Value::Int(b))
                if let Some(truth) = compare(operator, a.value, b.value) =>
            {
                return Ok(Value::Bool(truth));
            }
            (Value::Int(a), Value::Int(b)) => {
                return match a.operation(operator, b) {
                    Some(result) => Ok(Value::Int(result)),
                    None => fault("the macro cannot work out this integer; write its value"),
                };
            }
            _ if shapes.iter().any(|shape| matches!(shape, Shape::Matrix(_))) && !is_comparison => {
                return self.matrix_operation(operator, &a, &b);
            }
            _ => {}
        }
        let is_varying = |value: &Value<'_>| matches!(value, Value::Varying(_));
        let sources =
            if is_varying(&a) || is_varying(&b) { None } else { a.source().zip(b.source()) };
        let Some((left, right)) = sources else {
            if a.parts().or(b.parts()).is_some() {
                return fault(
                    "the macro compares and combines numbers only; do this element by element",
                );
            }
            let (a, b) = (self.number(&a)?, self.number(&b)?);
            return self.scalar_operation(operator, a, b).map(Value::Varying);
        };

        let source = Source::new(quote!((#left #operator #right)), [&left, &right]);
        let constant = |value: &Value<'_>| match value {
            Value::Fixed(fixed) if fixed.shape == Shape::Float => fixed.node.as_constant(),
            _ => None,
        };
        if is_comparison {
            return Ok(
                match constant(&a).zip(constant(&b)).and_then(|(a, b)| compare(operator, a, b)) {
                    Some(truth) => Value::Bool(truth),
                    None => self.leaf(source, Shape::Bool, Form::Plain),
                },
            );
        }
        let shape = match shapes {
            [Shape::Float, Shape::Float] => Shape::Float,
            [Shape::Bool, _] | [_, Shape::Bool] => {
                return Ok(self.leaf(source, Shape::Bool, Form::Plain));
            }
            [integer @ Shape::Integer(_), _] | [_, integer @ Shape::Integer(_)] => {
                return Ok(self.leaf(source, integer, Form::Opaque));
            }
            [
                Shape::Float | Shape::Unknown | Shape::Named,
                Shape::Float | Shape::Unknown | Shape::Named,
            ] => Shape::Unknown,
            _ => return Ok(self.leaf(source, Shape::Unknown, Form::Opaque)),
        };
        let (a, b) = (self.number(&a)?, self.number(&b)?);
        Ok(Fixed::computed(source, self.scalar_operation(operator, a, b)?, shape))
    }

    fn scalar_operation(&mut self, operator: BinOp, a: Expr, b: Expr) -> Eval<'a, Expr> {
        let graph = &mut self.graph;
        Ok(match operator {
            BinOp::Add(_) => graph.add(a, b),
            BinOp::Sub(_) => graph.sub(a, b),
            BinOp::Mul(_) => graph.mul(a, b),
            BinOp::Div(_) => graph.div(a, b),
            BinOp::Rem(_) => graph.binary(Binary::Remainder, a, b),
            BinOp::Lt(_) => graph.less(a, b),
            BinOp::Gt(_) => graph.less(b, a),
            BinOp::Le(_) => graph.binary(Binary::LessOrEqual, a, b),
            BinOp::Ge(_) => graph.binary(Binary::LessOrEqual, b, a),
            BinOp::Eq(_) => graph.equal(a, b),
            BinOp::Ne(_) | BinOp::BitXor(_) => {
                let equal = graph.equal(a, b);
                graph.not(equal)
            }
            BinOp::BitAnd(_) => graph.select(a, b, Expr::ZERO),
            BinOp::BitOr(_) => graph.select(a, Expr::ONE, b),
            _ => return fault("this operator does not apply to the state; use arithmetic"),
        })
    }

    pub(super) fn unary(&mut self, expr: &'a ExprUnary) -> Eval<'a> {
        let value = self.eval(&expr.expr)?;
        match expr.op {
            UnOp::Deref(_) => self.dereference(&value),
            UnOp::Not(_) => self.not(&value),
            _ => self.negate(&value),
        }
    }

    pub(super) fn negate(&mut self, value: &Value<'a>) -> Eval<'a> {
        match self.open(value)? {
            Value::Int(int) => Ok(Value::Int(Int { value: -int.value, ..int })),
            matrix @ Value::Matrix(_) => self.map_parts(&matrix, Self::negate),
            value => {
                let node = self.number(&value)?.times(-1.0);
                Ok(value.source().map_or(Value::Varying(node), |source| {
                    Fixed::computed(Source::new(quote!((-#source)), [&source]), node, value.shape())
                }))
            }
        }
    }

    pub(super) fn not(&mut self, value: &Value<'a>) -> Eval<'a> {
        match self.load(value) {
            Value::Bool(truth) => Ok(Value::Bool(!truth)),
            Value::Int(_) => fault("the macro cannot invert an integer; write its value"),
            value => {
                let condition = self.number(&value)?;
                let node = self.graph.not(condition);
                Ok(value.source().map_or(Value::Varying(node), |source| {
                    Fixed::computed(Source::new(quote!((!#source)), [&source]), node, value.shape())
                }))
            }
        }
    }

    pub(super) fn map_parts(
        &mut self,
        whole: &Value<'a>,
        mut change: impl FnMut(&mut Self, &Value<'a>) -> Eval<'a>,
    ) -> Eval<'a> {
        let parts =
            whole.parts().into_iter().flat_map(|parts| parts.iter()).map(|part| change(self, part));
        Ok(whole.with_parts(parts.collect::<Eval<_>>()?))
    }

    pub(super) fn cast(&mut self, cast: &'a ExprCast) -> Eval<'a> {
        let value = self.eval(&cast.expr)?;
        self.convert(&value, &cast.ty)
    }

    /// A number converted to `f64`. Kernels have one precision, so the state cannot gain any.
    pub(super) fn widened(&self, expr: Expr) -> Eval<'a> {
        if self.types.is_double() || self.graph.facts(expr.node).degree == 0 {
            return Ok(Value::Varying(expr));
        }
        fault(
            "the kernels would still compute this in the model's own precision; round the `f64` \
             side instead, as in `x + (t - start) as f32`, or write the model in `f64`",
        )
    }

    /// `value as ty`.
    pub(super) fn convert(&mut self, value: &Value<'a>, ty: &syn::Type) -> Eval<'a> {
        let (value, shape) = (self.load(value), self.types.shape(ty));
        let to_double = self.types.precision(ty) == Some(Precision::Double);
        let known = match &value {
            Value::Int(int @ Int { ty: None, .. }) if !IntegerType::I32.holds(int.value) => {
                Value::Int(Int { ty: Some(IntegerType::I128), ..*int }).source()
            }
            other => other.source(),
        };
        let source = match known {
            Some(source) => Some(self.applied(&source, |value| {
                let ty = transplanted(ty);
                quote!((#value as #ty))
            })?),
            None => None,
        };
        match (value, shape, source) {
            (Value::Poison, ..) => Err(Stop::Poisoned),
            (Value::Bool(truth), Shape::Integer(ty), _) => {
                Ok(Value::Int(Int { value: truth.into(), ty: Some(ty) }))
            }
            (Value::Int(int), Shape::Integer(ty), _) if ty.holds(int.value) => {
                Ok(Value::Int(Int { ty: Some(ty), ..int }))
            }
            (Value::Int(int), Shape::Float, Some(source)) => {
                Ok(Fixed::computed(source, Expr::constant(int.value as f64), Shape::Float))
            }
            // Widening changes no value, so a field stays differentiable.
            (Value::Fixed(fixed), Shape::Float, Some(source)) if to_double => {
                Ok(self.leaf(source, Shape::Float, fixed.form_of_part()))
            }
            (_, shape, Some(source)) => Ok(self.leaf(source, shape, Form::Opaque)),
            (Value::Varying(expr), Shape::Float, _) if to_double => self.widened(expr),
            (Value::Varying(expr), Shape::Float, _) if !self.types.is_double() => {
                Ok(Value::Varying(self.graph.narrow(expr)))
            }
            (_, Shape::Float, _) => {
                fault("rounding to `f32` in an `f64` model has no derivative; keep it `f64`")
            }
            _ => fault(
                "a cast of the state or the time has no derivative; use `floor`, `round` or `if`, which stay floats",
            ),
        }
    }
}
