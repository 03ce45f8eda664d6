//! Operators.

use quote::quote;
use syn::{BinOp, ExprBinary, ExprUnary, UnOp};

use super::fixed::{Fixed, Form, Source};
use super::value::{Int, Value};
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::graph::{Binary, Expr, Graph, Number};
use crate::syntax::types::{Kind, Precision, Shape};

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
    pub(super) fn binary_expr(&mut self, expr: &'a ExprBinary, expected: &Shape) -> Eval<'a> {
        if let Some(operator) = compound(expr.op) {
            let value = self.eval(&expr.right)?;
            return self.compound_assign(&expr.left, operator, &value);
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
                let mut right = self.eval(&expr.right)?;
                // What a rotation multiplies is of the product's kind, where nothing else says.
                if let (Value::Geometry(..), BinOp::Mul(_), Shape::Unknown, Shape::Geometry(_)) =
                    (&left, operator, right.shape(), expected)
                {
                    right = self.conform(&right, expected)?;
                }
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
            _ if let Some(outcome) = self.geometry_operation(operator, &a, &b) => return outcome,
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
            match &shapes {
                [Shape::Integer(_), _] | [_, Shape::Integer(_)] => {
                    return mistyped("an integer is combined with a float");
                }
                [Shape::Struct(_), _] | [_, Shape::Struct(_)] => {
                    return fault(
                        "the macro cannot see into this type's operators; work with the numbers in it",
                    );
                }
                _ => {}
            }
            let (a, b) = (self.number(&a)?, self.number(&b)?);
            return self.scalar_operation(operator, a, b).map(Value::Varying);
        };

        let source = Source::new(quote!((#left #operator #right)), [&left, &right]);
        if is_comparison {
            let truth = self.compare_constants(operator, [&a, &b], &source);
            return Ok(
                truth.map_or_else(|| self.leaf(source, Shape::Bool, Form::Plain), Value::Bool)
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
            _ => {
                let foreseen = self.known_product(operator, &a, &b);
                return Ok(foreseen.annotate(self.leaf(source, Shape::Unknown, Form::Opaque)));
            }
        };
        let (a, b) = (self.number(&a)?, self.number(&b)?);
        Ok(Fixed::computed(source, self.scalar_operation(operator, a, b)?, shape))
    }

    fn compare_constants(
        &mut self,
        operator: BinOp,
        sides: [&Value<'a>; 2],
        source: &Source,
    ) -> Option<bool> {
        let [a, b] = sides.map(|side| match side {
            Value::Fixed(fixed) if fixed.shape == Shape::Float => self.graphs.known(fixed.node),
            _ => None,
        });
        let (a, b) = (a?, b?);
        let (double, single) =
            (compare(operator, a.double, b.double), compare(operator, a.single, b.single));
        let precision = || source.precision().or(self.types.own_precision());
        if double != single && precision() == Some(Precision::Single) { single } else { double }
    }

    fn scalar_operation(&mut self, operator: BinOp, a: Number, b: Number) -> Eval<'a, Number> {
        let operation: fn(&mut Graph, Expr, Expr) -> Expr = match operator {
            BinOp::Add(_) => Graph::add,
            BinOp::Sub(_) => Graph::sub,
            BinOp::Mul(_) => Graph::mul,
            BinOp::Div(_) => Graph::div,
            BinOp::Rem(_) => |graph, a, b| graph.binary(Binary::Remainder, a, b),
            BinOp::Lt(_) => Graph::less,
            BinOp::Gt(_) => |graph, a, b| graph.less(b, a),
            BinOp::Le(_) => |graph, a, b| graph.binary(Binary::LessOrEqual, a, b),
            BinOp::Ge(_) => |graph, a, b| graph.binary(Binary::LessOrEqual, b, a),
            BinOp::Eq(_) => Graph::equal,
            BinOp::Ne(_) | BinOp::BitXor(_) => |graph, a, b| {
                let equal = graph.equal(a, b);
                graph.not(equal)
            },
            BinOp::BitAnd(_) => |graph, a, b| graph.select(a, b, Expr::ZERO),
            BinOp::BitOr(_) => |graph, a, b| graph.select(a, Expr::ONE, b),
            _ => return fault("this operator does not apply to the state; use arithmetic"),
        };
        let mut result = self.graphs.apply([a, b], |graph, [a, b]| operation(graph, a, b));
        let is_comparison = compare(operator, 0, 0).is_some();
        // The clock is compared in `f64`, whatever the model's scalar.
        if is_comparison && !self.types.is_double() && self.graphs.reads_clock(result) {
            result = self.graphs.apply([result], |graph, [test]| graph.narrow(test));
        }
        let jumps = is_comparison || matches!(operator, BinOp::Rem(_));
        Ok(if jumps { self.graphs.exact(result) } else { result })
    }

    pub(super) fn unary(&mut self, expr: &'a ExprUnary) -> Eval<'a> {
        let value = self.eval(&expr.expr)?;
        match expr.op {
            UnOp::Deref(_) => Ok(self.dereference(&value)),
            UnOp::Not(_) => self.not(&value),
            _ => self.negate(&value),
        }
    }

    pub(super) fn negate(&mut self, value: &Value<'a>) -> Eval<'a> {
        match self.open(value)? {
            Value::Int(int) => Ok(Value::Int(Int { value: -int.value, ..int })),
            matrix @ Value::Matrix(_) => self.map_parts(&matrix, Self::negate),
            own @ Value::Geometry(Kind::Quaternion | Kind::Point2 | Kind::Point3, _) => {
                self.map_parts(&own, Self::negate)
            }
            value => {
                let number = self.number(&value)?;
                let node = self.graphs.apply([number], |_, [x]| x.times(-1.0));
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
                let node = self.graphs.apply([condition], |graph, [test]| graph.not(test));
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
}
