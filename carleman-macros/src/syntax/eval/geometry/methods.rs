//! The methods and fields of nalgebra's rotations, isometries and points.

use std::rc::Rc;

use syn::BinOp;

use super::motion::RotationPart;
use super::{Eval, Evaluator, Kind, Matrix, Stop, Value, columns, fault, mistyped, sized};
use crate::graph::rotation::conjugate;
use crate::graph::{Function, Graph};

/// The methods that give a value of their receiver's type.
const KEEPING: [&str; 8] =
    ["clone", "conjugate", "inv_mul", "inverse", "powf", "rotation_to", "slerp", "transpose"];

impl<'a> Evaluator<'a> {
    /// `None` if the receiver is none of these types, or the method is another module's.
    pub(in crate::syntax::eval) fn geometry_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let kind = receiver.kind()?;
        if matches!(receiver, Value::Fixed(_))
            && arguments.iter().all(|own| self.load(own).is_fixed())
        {
            let result = match name {
                "transform_vector" | "inverse_transform_vector" => return None,
                "transform_point" | "inverse_transform_point" => Some(kind.point()),
                "to_rotation_matrix" => {
                    Some([Kind::Rotation2, Kind::Rotation3][kind.dimensions() - 2])
                }
                "quaternion" | "into_inner" if kind == Kind::UnitQuaternion => {
                    Some(Kind::Quaternion)
                }
                _ => KEEPING.contains(&name).then_some(kind),
            };
            let is_followed =
                receiver.is_built() && result.is_some_and(|own| own != Kind::Quaternion);
            let followed = is_followed.then(|| self.motion_method(receiver, kind, name, arguments));
            let followed = followed.and_then(|outcome| outcome.ok().flatten());
            return Some(Err(Stop::Foreign(self.known_geometry(result, followed))));
        }
        match (receiver, name) {
            (Value::Geometry(..), "clone") => Some(Ok(receiver.clone())),
            (Value::Geometry(..), _) if kind.is_point() => {
                self.point_method(receiver, kind, name, arguments)
            }
            (Value::Geometry(..), _) if kind == Kind::Quaternion => {
                self.quaternion_method(receiver, name).transpose()
            }
            (
                Value::Rotation(_) | Value::Fixed(_),
                "transform_vector" | "inverse_transform_vector",
            )
            | (Value::Rotation(_), "inverse" | "transpose") => None,
            (Value::Rotation(_), "transform_point" | "inverse_transform_point") => {
                let point = self.entries(arguments.first()?, Kind::Point3);
                let name = name.replace("point", "vector");
                let rotated = point
                    .map(|point| self.rotation_method(receiver, &name, &[Value::vector(&point)]));
                Some(
                    rotated
                        .transpose()?
                        .flatten()
                        .and_then(|own| self.converted(&own, Kind::Point3)),
                )
            }
            _ if kind.is_point() || kind == Kind::Quaternion => None,
            _ => self.motion_method(receiver, kind, name, arguments).transpose(),
        }
    }

    fn motion_method(
        &mut self,
        receiver: &Value<'a>,
        kind: Kind,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<Value<'a>>> {
        let divide = BinOp::Div(Default::default());
        Ok(Some(match (name, arguments) {
            ("inverse" | "conjugate" | "transpose", []) => self.inverted(receiver, kind)?,
            ("transform_vector", [vector]) => self.rotate_columns(receiver, kind, vector)?,
            ("transform_point", [point]) => {
                let (motion, point) =
                    (self.motion(receiver, kind)?, self.entries(point, kind.point())?);
                Value::geometry(kind.point(), &self.move_point(&motion, &point)?)
            }
            ("inverse_transform_vector" | "inverse_transform_point", _) => {
                let inverse = self.inverted(receiver, kind)?;
                return self.motion_method(&inverse, kind, &name["inverse_".len()..], arguments);
            }
            ("inv_mul", [other]) => {
                let (inverse, other) =
                    (self.inverted(receiver, kind)?, self.opened_as(other, kind)?);
                self.binary(BinOp::Mul(Default::default()), &inverse, &other)?
            }
            ("rotation_to", [other]) => self.binary(divide, other, receiver)?,
            ("angle_to", [other]) => {
                let difference = self.binary(divide, other, receiver)?;
                return self.motion_method(&difference, kind, "angle", &[]);
            }
            (_, []) if kind.is_rotation() => {
                return self.rotation_part_method(receiver, kind, name);
            }
            _ => return Ok(None),
        }))
    }

    fn inverted(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a> {
        let motion = self.motion(value, kind)?;
        let inverse = self.undo(&motion)?;
        Ok(self.as_kind(inverse, kind))
    }

    fn rotation_part_method(
        &mut self,
        receiver: &Value<'a>,
        kind: Kind,
        name: &str,
    ) -> Eval<'a, Option<Value<'a>>> {
        if let (Value::Rotation(_), "euler_angles") = (receiver, name) {
            let entries = sized(&self.numbers_of(receiver, (3, 3))?)?;
            let angles = self
                .graphs
                .apply_all(entries, |graph, entries| graph.euler_angles(columns(entries)));
            return Ok(Some(Value::Tuple(Rc::new(angles.map(Value::Varying).to_vec()))));
        } else if matches!(receiver, Value::Rotation(_))
            && !["scaled_axis", "angle"].contains(&name)
        {
            return Ok(None);
        }
        let motion = self.motion(receiver, kind)?;
        let mut of_angle = |angle, function| {
            Value::Varying(self.graphs.apply([angle], |graph, [own]| graph.apply(function, own)))
        };
        Ok(Some(match (motion.rotation, name) {
            (Some(RotationPart::Plane(angle)), "cos_angle") => of_angle(angle, Function::cos),
            (Some(RotationPart::Plane(angle)), "sin_angle") => of_angle(angle, Function::sin),
            (Some(RotationPart::Plane(angle)), "angle") => {
                Value::Varying(self.graphs.apply([angle], |graph, [own]| graph.wrapped_angle(own)))
            }
            (Some(RotationPart::Plane(_)), "to_rotation_matrix") => {
                self.as_kind(motion, Kind::Rotation2)
            }
            (Some(RotationPart::Plane(_)), "matrix" | "into_inner") if kind == Kind::Rotation2 => {
                self.plane_matrix(receiver)?
            }
            (Some(RotationPart::Space(q)), "angle") if kind == Kind::Rotation3 => {
                Value::Varying(self.graphs.apply(q, |graph, q| {
                    let angle = graph.angle(q);
                    graph.with_trace_rounding([angle], q[0])[0]
                }))
            }
            (Some(RotationPart::Space(q)), "scaled_axis") if kind == Kind::Rotation3 => {
                Value::vector(&self.graphs.apply_all(q, |graph, q| {
                    let vector = graph.scaled_axis(q);
                    graph.with_trace_rounding(vector, q[0])
                }))
            }
            (Some(RotationPart::Space(q)), "angle") => {
                Value::Varying(self.graphs.apply(q, Graph::angle))
            }
            (Some(RotationPart::Space(q)), "scaled_axis") => {
                Value::vector(&self.graphs.apply_all(q, Graph::scaled_axis))
            }
            (Some(RotationPart::Space(_)), "to_rotation_matrix") => {
                self.as_kind(motion, Kind::Rotation3)
            }
            (Some(RotationPart::Space(_)), "euler_angles") => {
                let matrix = self.as_kind(motion, Kind::Rotation3);
                return self.rotation_part_method(&matrix, Kind::Rotation3, name);
            }
            (Some(RotationPart::Space(q)), "quaternion" | "into_inner") => {
                Value::geometry(Kind::Quaternion, &q)
            }
            (Some(RotationPart::Space(q)), "scalar" | "vector" | "imag" | "as_vector") => {
                return self.quaternion_method(&Value::geometry(Kind::Quaternion, &q), name);
            }
            _ => return Ok(None),
        }))
    }

    fn quaternion_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
    ) -> Eval<'a, Option<Value<'a>>> {
        let q @ [w, i, j, k] = sized(&self.entries(receiver, Kind::Quaternion)?)?;
        Ok(Some(match name {
            "scalar" => Value::Varying(w),
            "vector" | "imag" => Value::vector(&[i, j, k]),
            "as_vector" => Value::vector(&[i, j, k, w]),
            "conjugate" => {
                Value::geometry(Kind::Quaternion, &self.graphs.apply_all(q, |_, q| conjugate(q)))
            }
            "normalize" => {
                Value::geometry(Kind::Quaternion, &self.graphs.apply_all(q, Graph::normalized))
            }
            "norm" | "norm_squared" | "magnitude" | "magnitude_squared" => {
                return self.matrix_method(&Value::vector(&q), name, &[], &[]).transpose();
            }
            _ => return Ok(None),
        }))
    }

    /// Those that a point shares with its coordinates.
    fn point_method(
        &mut self,
        point: &Value<'a>,
        kind: Kind,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let coordinates = Value::Matrix(Matrix::column(point.parts()?.to_vec()));
        let kind = match name {
            "iter" | "len" => return self.sequence_method(&coordinates, name, arguments),
            "xy" => Kind::Point2,
            "xyz" | "map" => kind,
            _ => return None,
        };
        let result = self.matrix_method(&coordinates, name, &[], arguments);
        let result = result.or_else(|| self.sequence_method(&coordinates, name, arguments))?;
        Some(result.and_then(|result| self.converted(&result, kind)))
    }

    /// The parts may be mutable references.
    pub(in crate::syntax::eval) fn geometry_field(
        &mut self,
        kind: Kind,
        parts: &[Value<'a>],
        name: &str,
    ) -> Eval<'a> {
        let vector = |parts: &[Value<'a>]| Value::Matrix(Matrix::column(parts.to_vec()));
        let (rotation, translation) = parts.split_at(parts.len().saturating_sub(kind.dimensions()));
        let letter = |letters: &str| {
            letters.find(name).filter(|_| name.len() == 1).and_then(|k| parts.get(k).cloned())
        };
        let part = match (kind, name) {
            (_, "rotation" | "translation") if let Some(own) = kind.field(name) => {
                Some(Value::Geometry(
                    own,
                    Rc::new(if own.is_rotation() { rotation } else { translation }.to_vec()),
                ))
            }
            (Kind::Quaternion | Kind::UnitQuaternion, "coords") => {
                Some(vector(&[translation, rotation].concat()))
            }
            (Kind::Quaternion | Kind::UnitQuaternion, _) => letter("wijk"),
            (Kind::UnitComplex, "re" | "im") => {
                let method = if name == "re" { "cos_angle" } else { "sin_angle" };
                self.rotation_part_method(
                    &Value::Geometry(kind, Rc::new(parts.to_vec())),
                    kind,
                    method,
                )?
            }
            (_, "coords" | "vector") => Some(vector(parts)),
            _ if kind.is_point() || kind.is_translation() => letter("xyz"),
            _ => None,
        };
        part.map_or_else(|| mistyped(format!("there is no field `{name}`")), Ok)
    }

    /// What an index reads in such a value.
    pub(in crate::syntax::eval) fn indexed(
        &mut self,
        value: &Value<'a>,
        kind: Kind,
        parts: &[Value<'a>],
    ) -> Eval<'a> {
        match kind {
            Kind::Rotation2 => self.plane_matrix(value),
            Kind::Quaternion | Kind::UnitQuaternion | Kind::Point2 | Kind::Point3 => {
                self.geometry_field(kind, parts, "coords")
            }
            _ => fault("the macro cannot index this; work with its fields"),
        }
    }
}
