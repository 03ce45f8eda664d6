//! nalgebra's rotations: those made of angles in the body, and those in fields.

use quote::{format_ident, quote};
use syn::BinOp;

use super::value::{Matrix, Rotation, Value};
use super::{Eval, Evaluator, fault, mistyped};
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    /// `None` if the receiver is no rotation.
    pub(super) fn rotation_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        if let ("transform_vector" | "inverse_transform_vector", [vector]) = (name, arguments) {
            return self.rotated(receiver, name != "transform_vector", vector);
        }
        let Value::Rotation(rotation) = receiver else { return None };
        let transposed = || Rotation { matrix: rotation.matrix.transpose(), ..rotation.clone() };
        Some(Ok(match (name, arguments) {
            ("clone", []) => receiver.clone(),
            ("transpose", []) => Value::Rotation(transposed()),
            ("inverse", []) => Value::Rotation(self.certain(transposed())),
            ("matrix" | "into_inner", []) => Value::Matrix(self.certain(rotation.clone()).matrix),
            // A product with a factor of unknown type may be a matrix.
            _ if !rotation.assumed.is_empty() => return None,
            _ => {
                return Some(fault(format!(
                    "the macro cannot differentiate through a rotation's `.{name}()`; work with its `.matrix()`"
                )));
            }
        }))
    }

    fn rotated(
        &mut self,
        rotation: &Value<'a>,
        back: bool,
        vector: &Value<'a>,
    ) -> Option<Eval<'a>> {
        let (matrix, vector) = match rotation {
            Value::Rotation(own) => {
                let matrix = self.certain(own.clone()).matrix;
                let size = Some((matrix.rows, 1));
                (matrix, self.as_matrix(vector, size))
            }
            Value::Fixed(fixed) if !matches!(fixed.shape, Shape::Matrix(_)) => {
                let vector = self.as_matrix(vector, None).ok()?;
                (self.factor(fixed, quote!(Rotates), vector.rows), Ok(vector))
            }
            _ => return None,
        };
        let matrix = if back { matrix.transpose() } else { matrix };
        Some(vector.and_then(|vector| self.product(&matrix, &vector)).map(Value::Matrix))
    }

    /// Has rustc confirm that the factors of unknown type are rotations.
    pub(super) fn certain(&mut self, rotation: Rotation<'a>) -> Rotation<'a> {
        for factor in &rotation.assumed {
            self.types.checks.add(quote!(__c::Rotates::<3>::__entry::<f64>(&#factor, 0, 0);));
        }
        rotation
    }

    /// `None` if neither side is a rotation.
    pub(super) fn rotation_operation(
        &mut self,
        operator: BinOp,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Option<Eval<'a>> {
        if !matches!((a, b), (Value::Rotation(_), _) | (_, Value::Rotation(_))) {
            return None;
        }
        let plain = |side: &Value<'a>| match side {
            Value::Rotation(rotation) => Value::Matrix(rotation.matrix.clone()),
            other => other.clone(),
        };
        let product = match (operator, b) {
            (BinOp::Div(_), Value::Rotation(divisor)) => {
                let inverse = Value::Matrix(self.certain(divisor.clone()).matrix.transpose());
                self.matrix_operation(BinOp::Mul(Default::default()), &plain(a), &inverse)
            }
            _ => self.matrix_operation(operator, &plain(a), &plain(b)),
        };
        let assumed = [a, b].map(|side| match side {
            Value::Rotation(rotation) => Some(rotation.assumed.clone()),
            Value::Fixed(fixed) if fixed.shape != Shape::Float => Some(vec![fixed.source.clone()]),
            _ => None,
        });
        Some(match (product, assumed, operator) {
            (Ok(Value::Matrix(matrix)), [Some(a), Some(b)], BinOp::Mul(_) | BinOp::Div(_)) => {
                Ok(Value::Rotation(Rotation { matrix, assumed: [a, b].concat() }))
            }
            (product, ..) => product,
        })
    }

    /// The rotation by yaw after pitch after roll.
    pub(super) fn euler_rotation(&mut self, angles: &[Value<'a>]) -> Eval<'a> {
        let mut rotation: Option<Matrix<'a>> = None;
        for (axis, angle) in angles.iter().enumerate() {
            let [sine, cosine] = ["sin", "cos"].map(|name| {
                self.scalar_method(angle, &format_ident!("{name}"), &[])
                    .unwrap_or(mistyped("expected an angle"))
            });
            let (sine, cosine) = (sine?, cosine?);
            let elemental = Matrix::try_from_fn(3, 3, |i, j| {
                match ((i + 3 - axis % 3) % 3, (j + 3 - axis % 3) % 3) {
                    (1, 1) | (2, 2) => Ok(cosine.clone()),
                    (2, 1) => Ok(sine.clone()),
                    (1, 2) => self.negate(&sine),
                    (i, j) => Ok(self.implied(f64::from(i == j))),
                }
            })?;
            rotation = Some(match rotation {
                Some(earlier) => self.product(&elemental, &earlier)?,
                None => elemental,
            });
        }
        rotation.map_or(mistyped("expected three angles"), |matrix| {
            Ok(Value::Rotation(Rotation { matrix, assumed: Vec::new() }))
        })
    }
}
