//! The constructors of nalgebra's rotations, isometries and points.

use quote::{format_ident, quote};
use syn::Path;

use super::motion::{Motion, RotationPart};
use super::{Eval, Evaluator, Kind, Number, Stop, Value, fault, sized};
use crate::graph::{Binary, Graph};
use crate::syntax::tokens::transplanted;
use crate::syntax::types::Shape;

/// The constructors that give something else than their own type.
const OPTIONAL: [&str; 3] = ["try_", "rotation_between", "scaled_rotation_between"];

impl<'a> Evaluator<'a> {
    pub(in crate::syntax::eval) fn geometry_constructor(
        &mut self,
        owner: &Path,
        kind: Kind,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a> {
        let is_spelt_out = owner.segments.last().is_some_and(|last| last.ident == kind.name());
        let is_euler = (kind, name) == (Kind::Rotation3, "from_euler_angles");
        if arguments.iter().all(|argument| self.load(argument).is_fixed())
            && !(is_euler && is_spelt_out)
        {
            let followed = self.built(kind, name, arguments).ok();
            let kind = Some(kind).filter(|_| !OPTIONAL.iter().any(|own| name.starts_with(own)));
            return Err(Stop::Foreign(self.known_geometry(kind, followed)));
        } else if is_spelt_out {
            self.types.confirm_nalgebra(owner, &kind.name());
        } else {
            let (owner, scalar, theirs) =
                (transplanted(owner), &self.types.scalar, format_ident!("{}", kind.name()));
            let check =
                quote!(let _: fn() -> __runtime::nalgebra::#theirs<#scalar> = #owner::default;);
            self.types.confirm(check);
        }
        if is_euler { self.euler_rotation(arguments) } else { self.built(kind, name, arguments) }
    }

    fn built(&mut self, kind: Kind, name: &str, arguments: &[Value<'a>]) -> Eval<'a> {
        let entries = match (kind, name, arguments) {
            (Kind::Quaternion, "new", _) => self.scalars(arguments)?,
            (Kind::Quaternion, "from_parts", [w, vector]) => {
                [vec![self.number(w)?], self.numbers_of(vector, (3, 1))?].concat()
            }
            (Kind::Quaternion, "from_imag", [vector]) => {
                [vec![Number::plain(0.0)], self.numbers_of(vector, (3, 1))?].concat()
            }
            (_, "new", _) if kind.is_point() || kind.is_translation() => self.scalars(arguments)?,
            (_, "from", [value]) if kind.is_point() || kind.is_translation() => {
                self.coordinates(value, kind)?
            }
            _ => {
                let Some(motion) = self.built_motion(kind, name, arguments)? else {
                    return fault(format!(
                        "the macro does not know the constructor `{}::{name}` of the state; build the \
                         rotation from angles or from a scaled axis",
                        kind.name()
                    ));
                };
                return Ok(self.as_kind(motion, kind));
            }
        };
        Ok(Value::geometry(kind, &entries))
    }

    fn scalars(&mut self, values: &[Value<'a>]) -> Eval<'a, Vec<Number>> {
        values.iter().map(|value| self.number(value)).collect()
    }

    fn built_motion(
        &mut self,
        kind: Kind,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<Motion>> {
        if !kind.is_isometry() {
            let rotation =
                if kind.is_rotation() { self.built_rotation(kind, name, arguments)? } else { None };
            return Ok(
                rotation.map(|rotation| Motion { rotation: Some(rotation), translation: None })
            );
        }
        let (rotation, translation) = match (name, arguments) {
            ("new", [translation, rotation]) => {
                let rotation =
                    self.built_rotation(kind.rotation(), "new", std::slice::from_ref(rotation))?;
                (rotation, Some(self.coordinates(translation, kind)?))
            }
            ("from_parts", [translation, rotation]) => {
                let translation = match self.load(translation) {
                    own if own.shape() == Shape::Unknown => {
                        self.entries(&own, kind.translation())?
                    }
                    own => self.coordinates(&own, kind)?,
                };
                (self.motion(rotation, kind.rotation())?.rotation, Some(translation))
            }
            ("translation", _) => (None, Some(self.scalars(arguments)?)),
            ("rotation", _) => (self.built_rotation(kind.rotation(), "new", arguments)?, None),
            _ => return Ok(None),
        };
        Ok(Some(Motion { rotation, translation }))
    }

    fn built_rotation(
        &mut self,
        kind: Kind,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<RotationPart>> {
        let is_planar = kind.dimensions() == 2;
        Ok(Some(match (name, arguments) {
            ("new" | "from_angle", [angle]) if is_planar => {
                RotationPart::Plane(self.number(angle)?)
            }
            ("from_rotation_matrix" | "from", [rotation]) => {
                let own = self.load(rotation).kind().filter(|own| own.is_rotation());
                return own.map_or(Ok(None), |own| Ok(self.motion(rotation, own)?.rotation));
            }
            ("from_cos_sin_unchecked", [cosine, sine]) => {
                let sides = [self.number(sine)?, self.number(cosine)?];
                RotationPart::Plane(
                    self.graphs.apply(sides, |graph, [y, x]| graph.binary(Binary::Atan2, y, x)),
                )
            }
            _ if is_planar => return Ok(None),
            ("new" | "from_scaled_axis", [vector]) => {
                let vector = sized(&self.numbers_of(vector, (3, 1))?)?;
                RotationPart::Space(self.graphs.apply_all(vector, Graph::quaternion_exp))
            }
            ("from_axis_angle", [axis, angle]) => {
                let ([x, y, z], angle) =
                    (sized(&self.numbers_of(axis, (3, 1))?)?, self.number(angle)?);
                RotationPart::Space(
                    self.graphs.apply_all([angle, x, y, z], |graph, [angle, axis @ ..]| {
                        graph.about_axis(axis, angle)
                    }),
                )
            }
            ("from_euler_angles", _) => {
                let angles = sized(&self.scalars(arguments)?)?;
                RotationPart::Space(
                    self.graphs.apply_all(angles, Graph::quaternion_of_euler_angles),
                )
            }
            ("from_quaternion" | "new_normalize", [q]) => {
                let q = sized(&self.entries(q, Kind::Quaternion)?)?;
                RotationPart::Space(self.graphs.apply_all(q, Graph::normalized))
            }
            ("new_unchecked", [q]) => {
                RotationPart::Space(sized(&self.entries(q, Kind::Quaternion)?)?)
            }
            _ => return Ok(None),
        }))
    }
}
