//! The operators of nalgebra's rotations, isometries and points.

use syn::BinOp;

use super::{Eval, Evaluator, Kind, Matrix, Value, fault, sized};
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    /// `None` unless one side needs this module. Both are loaded.
    pub(in crate::syntax::eval) fn geometry_operation(
        &mut self,
        operator: BinOp,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Option<Eval<'a>> {
        let is_own = |side: &Value<'a>| matches!(side, Value::Geometry(..));
        // A fixed rotation acts on a matrix as its own matrix would.
        let is_more = |side: &Value<'a>| side.kind().is_some_and(|kind| !kind.is_rotation());
        let is_rotated =
            a.is_built() && matches!(b.shape(), Shape::Matrix(_)) && b.kind().is_none();
        let is_needed = is_rotated
            || is_own(a)
            || is_own(b)
            || ((is_more(a) || is_more(b)) && !(a.is_fixed() && b.is_fixed()));
        is_needed.then(|| match (a.kind(), b.kind()) {
            (Some(Kind::Quaternion), _) | (_, Some(Kind::Quaternion)) => {
                self.quaternion_operation(operator, a, b)
            }
            (Some(left), _) if left.is_point() => self.point_operation(operator, a, b),
            (None | Some(Kind::Rotation3), Some(right)) if right.is_point() => {
                self.point_operation(operator, a, b)
            }
            _ => self.motion_operation(operator, a, b),
        })
    }

    pub(super) fn motion_operation(
        &mut self,
        operator: BinOp,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Eval<'a> {
        let is_matrix =
            |side: &Value<'a>| side.kind().is_none() && matches!(side.shape(), Shape::Matrix(_));
        let (left, right) = match (operator, a.kind(), b.kind()) {
            (BinOp::Mul(_), None, Some(Kind::Rotation2)) if is_matrix(a) => {
                let matrix = self.plane_matrix(b)?;
                return self.binary(operator, a, &matrix);
            }
            (BinOp::Mul(_), Some(left), None) => return self.rotate_columns(a, left, b),
            (BinOp::Mul(_) | BinOp::Div(_), left, right) if let Some(either) = left.or(right) => {
                (left.unwrap_or(either), right.unwrap_or(either))
            }
            _ => return unreadable(),
        };
        let Some(kind) = left.times(right) else { return unreadable() };
        let first = self.motion(a, left)?;
        if right.is_point() {
            let point = self.entries(b, right)?;
            return Ok(Value::geometry(kind, &self.move_point(&first, &point)?));
        }
        let mut second = self.motion(b, right)?;
        if let BinOp::Div(_) = operator {
            second = self.undo(&second)?;
        }
        let product = self.compose(&first, &second)?;
        Ok(self.as_kind(product, kind))
    }

    /// A factor of unknown type is taken for a vector, which rustc confirms.
    pub(super) fn rotate_columns(
        &mut self,
        motion: &Value<'a>,
        kind: Kind,
        columns: &Value<'a>,
    ) -> Eval<'a> {
        let (rotation, rows) = (self.motion(motion, kind)?.rotation, kind.dimensions());
        let width = if let Shape::Matrix(size) = self.load(columns).shape() {
            size.columns.unwrap_or(1)
        } else {
            1
        };
        let mut rotated = Vec::new();
        for column in self.numbers_of(columns, (rows, width))?.chunks(rows) {
            rotated.extend(self.rotate_vector(rotation, column)?);
        }
        Ok(Value::Matrix(Matrix::from_fn(rows, width, |i, j| {
            Value::Varying(rotated[rows * j + i])
        })))
    }

    /// The matrix of a rotation of the plane.
    pub(super) fn plane_matrix(&mut self, rotation: &Value<'a>) -> Eval<'a> {
        let identity = Matrix::from_fn(2, 2, |i, j| self.implied(f64::from(i == j)));
        self.rotate_columns(
            rotation,
            rotation.kind().unwrap_or(Kind::Rotation2),
            &Value::Matrix(identity),
        )
    }

    /// As on their coordinates. Only a difference of two points is no point.
    fn point_operation(&mut self, operator: BinOp, a: &Value<'a>, b: &Value<'a>) -> Eval<'a> {
        let [left, right] = [a, b].map(|side| side.kind().filter(|kind| kind.is_point()));
        let Some(kind) = left.or(right) else { return unreadable() };
        let is_unknown = |side: &Value<'a>| side.shape() == Shape::Unknown;
        let (left, right) = match operator {
            // Only a point can have a point taken from it.
            BinOp::Sub(_) if right.is_some() => (right, right),
            BinOp::Sub(_) if is_unknown(b) => (left, left),
            _ => (left, right),
        };
        let mut plain = |side, kind: Option<Kind>| match kind {
            Some(kind) => Ok(Value::vector(&self.entries(side, kind)?)),
            None => Ok(side.clone()),
        };
        let (a, b) = (plain(a, left)?, plain(b, right)?);
        let result = self.binary(operator, &a, &b)?;
        if left.is_some() && right.is_some() { Ok(result) } else { self.converted(&result, kind) }
    }

    fn quaternion_operation(&mut self, operator: BinOp, a: &Value<'a>, b: &Value<'a>) -> Eval<'a> {
        let is_number = |side: &Value<'a>| side.kind().is_none();
        let mut entries = |side| self.entries(side, Kind::Quaternion);
        let (a, b) = match operator {
            BinOp::Mul(_) | BinOp::Div(_) if is_number(b) => {
                (Value::vector(&entries(a)?), b.clone())
            }
            BinOp::Mul(_) if is_number(a) => (Value::vector(&entries(b)?), a.clone()),
            BinOp::Add(_) | BinOp::Sub(_) => {
                (Value::vector(&entries(a)?), Value::vector(&entries(b)?))
            }
            BinOp::Mul(_) => {
                let (a, b) = (sized(&entries(a)?)?, sized(&entries(b)?)?);
                return Ok(Value::geometry(Kind::Quaternion, &self.hamilton(a, b)));
            }
            _ => return unreadable(),
        };
        let b = if b.shape() == Shape::Unknown { self.conform(&b, &Shape::Float)? } else { b };
        let result = self.binary(operator, &a, &b)?;
        Ok(Value::geometry(Kind::Quaternion, &self.numbers_of(&result, (4, 1))?))
    }
}

fn unreadable<'a>() -> Eval<'a> {
    fault(
        "the macro cannot read this operation on a rotation; bind each field in it with its type, as in \
         `let mount: Isometry3<f64> = self.mount;`",
    )
}
