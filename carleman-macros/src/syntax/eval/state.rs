//! The state and the argument that a model's function is given, and the numbers that it returns.

use std::rc::Rc;

use quote::{format_ident, quote};
use syn::{Ident, Type};

use super::fixed::{Form, Source};
use super::value::{Matrix, Value};
use super::{Eval, Evaluator};
use crate::graph::{Expr, Function, Number};
use crate::model::Parameter;
use crate::syntax::layout::Component;
use crate::syntax::signature::is_static;
use crate::syntax::tokens::ungrouped_type;
use crate::syntax::types::{Kind, Shape};

/// The variable by which generated code reads the argument of the function with this index.
pub fn argument_name(index: usize) -> Ident {
    format_ident!("__argument{index}")
}

impl<'a> Evaluator<'a> {
    /// The quaternion with this number among those that the runtime sets.
    pub(in crate::syntax) fn nominal(&mut self, number: usize) -> [Number; 4] {
        while self.rust.nominals.len() < 4 * (number + 1) {
            self.rust.nominals.push(self.rust.parameters.len());
            self.rust.parameters.push(Parameter {
                value: quote!(__c::Leaf::__into::<__T>(false)),
                guard: Expr::ONE,
                name: String::new(),
                reads: Default::default(),
                differentiable: true,
                has_absolute_error: true,
            });
        }
        std::array::from_fn(|k| {
            let index = self.rust.nominals[4 * number + k];
            self.graphs.apply([], |graph, []| graph.parameter(index))
        })
    }

    /// The state's rotation with this number, whose error begins at `first`.
    pub(in crate::syntax) fn attitude(&mut self, number: usize, first: usize) -> [Number; 4] {
        let ([w, i, j, k], [x, y, z]) =
            (self.nominal(number), [0, 1, 2].map(|k| self.coordinate(first + k)));
        self.graphs.apply_all([w, i, j, k, x, y, z], |graph, [w, i, j, k, error @ ..]| {
            graph.with_error([w, i, j, k], error)
        })
    }

    fn coordinate(&mut self, index: usize) -> Number {
        self.graphs.apply([], |graph, []| graph.state(index))
    }

    pub(super) fn state(&mut self, ty: &Type, components: &[Component]) -> Value<'a> {
        let (mut first, mut rotations, mut parts) = (0, 0, Vec::new());
        for component in components {
            let numbers: Vec<_> =
                (first..first + component.len()).map(|i| self.coordinate(i)).collect();
            let values = || numbers.iter().copied().map(Value::Varying).collect();
            parts.push(match component {
                Component::Number => Value::Varying(numbers[0]),
                Component::Array(_) => Value::array(values()),
                Component::Vector(_) => Value::Matrix(Matrix::column(values())),
                Component::Planar(kind) => Value::geometry(*kind, &numbers),
                Component::Spatial => {
                    rotations += 1;
                    Value::geometry(Kind::UnitQuaternion, &self.attitude(rotations - 1, first))
                }
            });
            first += component.len();
        }
        if let Shape::Tuple(_) = self.types.shape(ty) {
            Value::Tuple(Rc::new(parts))
        } else {
            parts.remove(0)
        }
    }

    /// To the body it is like a field.
    pub(super) fn argument(&mut self, index: usize, ty: &Type) -> Value<'a> {
        let name = argument_name(index);
        let mut source = Source::new(quote!((*#name)), []);
        source.reads.argument = Some(index);
        let shape = self.types.shape(ty);
        let value = self.leaf(source, shape, Form::Field);
        let is_lent = matches!(ungrouped_type(ty), Type::Reference(_)) && !is_static(ty);
        if is_lent { value.borrowed() } else { value }
    }

    /// By rows. A quaternion gives four, and a rotation of the plane its angle.
    pub(super) fn numbers(&mut self, value: &Value<'a>) -> Eval<'a, Vec<Number>> {
        match self.open(value)? {
            Value::Matrix(matrix) => {
                matrix.transpose().entries.iter().map(|entry| self.number(entry)).collect()
            }
            Value::Array(items) | Value::Tuple(items) => {
                Ok(items.iter().map(|item| self.numbers(item)).collect::<Eval<Vec<_>>>()?.concat())
            }
            Value::Rotation(_) => self.entries(value, Kind::UnitQuaternion),
            other if let Some(kind) = other.kind() => self.entries(&other, kind),
            other => Ok(vec![self.number(&other)?]),
        }
    }

    /// The same numbers as the function's own result lists them: an angle as its cosine and sine.
    pub(super) fn as_listed(
        &mut self,
        numbers: &[Number],
        components: &[Component],
    ) -> Vec<Number> {
        let (mut numbers, mut listed) = (numbers.iter().copied(), Vec::new());
        for component in components {
            for number in numbers.by_ref().take(component.entries()) {
                match component {
                    Component::Planar(_) => {
                        listed.extend([Function::cos, Function::sin].map(|f| {
                            self.graphs.apply([number], |graph, [angle]| graph.apply(f, angle))
                        }))
                    }
                    _ => listed.push(number),
                }
            }
        }
        listed.into_iter().chain(numbers).collect()
    }
}
