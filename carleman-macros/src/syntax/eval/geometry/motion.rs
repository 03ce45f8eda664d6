//! Rotations, translations and isometries as rigid motions: a rotation and then a translation.

use super::{Eval, Evaluator, Kind, Number, Value, sized};
use crate::graph::rotation::conjugate;

#[derive(Clone, Copy)]
pub(super) enum RotationPart {
    Plane(Number),
    Space([Number; 4]),
}

/// A part that is absent does nothing.
#[derive(Clone)]
pub(super) struct Motion {
    pub(super) rotation: Option<RotationPart>,
    pub(super) translation: Option<Vec<Number>>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn motion(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a, Motion> {
        let entries = self.entries(value, kind)?;
        let translation_len = if kind.is_rotation() { 0 } else { kind.dimensions() };
        let (rotation, translation) =
            entries.split_at(entries.len().saturating_sub(translation_len));
        let rotation = match rotation {
            [] => None,
            [angle] => Some(RotationPart::Plane(*angle)),
            _ => Some(RotationPart::Space(sized(rotation)?)),
        };
        Ok(Motion { rotation, translation: (translation_len > 0).then(|| translation.to_vec()) })
    }

    /// A motion as a value of this kind.
    pub(super) fn as_kind(
        &mut self,
        Motion { rotation, translation }: Motion,
        kind: Kind,
    ) -> Value<'a> {
        let [zero, one] = [0.0, 1.0].map(Number::plain);
        let none = if kind.dimensions() == 2 {
            RotationPart::Plane(zero)
        } else {
            RotationPart::Space([one, zero, zero, zero])
        };
        let mut entries = match rotation.unwrap_or(none) {
            _ if kind.is_translation() => Vec::new(),
            RotationPart::Plane(angle) => vec![angle],
            RotationPart::Space(q) if kind == Kind::Rotation3 => {
                let entries = self.graphs.apply_all::<4, 9>(q, |graph, q| {
                    let columns = graph.matrix(q);
                    std::array::from_fn(|k| columns[k / 3][k % 3])
                });
                return Value::rotation(&entries);
            }
            RotationPart::Space(q) => q.to_vec(),
        };
        if !kind.is_rotation() {
            entries.extend(translation.unwrap_or(vec![zero; kind.dimensions()]));
        }
        Value::geometry(kind, &entries)
    }

    pub(super) fn rotate_vector(
        &mut self,
        rotation: Option<RotationPart>,
        vector: &[Number],
    ) -> Eval<'a, Vec<Number>> {
        Ok(match rotation {
            None => vector.to_vec(),
            Some(RotationPart::Plane(angle)) => {
                let [x, y] = sized(vector)?;
                self.graphs
                    .apply_all([angle, x, y], |graph, [angle, v @ ..]| {
                        graph.rotated_in_plane(angle, v)
                    })
                    .to_vec()
            }
            Some(RotationPart::Space([w, i, j, k])) => {
                let [x, y, z] = sized(vector)?;
                let rotated =
                    self.graphs.apply_all([w, i, j, k, x, y, z], |graph, [w, i, j, k, v @ ..]| {
                        graph.rotated([w, i, j, k], v)
                    });
                rotated.to_vec()
            }
        })
    }

    pub(super) fn move_point(
        &mut self,
        motion: &Motion,
        point: &[Number],
    ) -> Eval<'a, Vec<Number>> {
        let rotated = self.rotate_vector(motion.rotation, point)?;
        let Some(translation) = &motion.translation else { return Ok(rotated) };
        let sum =
            |(a, b): (Number, &Number)| self.graphs.apply([a, *b], |graph, [a, b]| graph.add(a, b));
        Ok(rotated.into_iter().zip(translation).map(sum).collect())
    }

    /// `first` after `second`.
    pub(super) fn compose(&mut self, first: &Motion, second: &Motion) -> Eval<'a, Motion> {
        let rotation = match (first.rotation, second.rotation) {
            (Some(RotationPart::Plane(a)), Some(RotationPart::Plane(b))) => Some(
                RotationPart::Plane(self.graphs.apply([a, b], |graph, [a, b]| graph.add(a, b))),
            ),
            (Some(RotationPart::Space(a)), Some(RotationPart::Space(b))) => {
                Some(RotationPart::Space(self.hamilton(a, b)))
            }
            (a, b) => a.or(b),
        };
        let translation = second
            .translation
            .as_ref()
            .map(|translation| self.move_point(first, translation))
            .transpose()?;
        Ok(Motion { rotation, translation: translation.or(first.translation.clone()) })
    }

    pub(super) fn hamilton(
        &mut self,
        [a, b, c, d]: [Number; 4],
        [w, i, j, k]: [Number; 4],
    ) -> [Number; 4] {
        self.graphs.apply_all([a, b, c, d, w, i, j, k], |graph, [a, b, c, d, q @ ..]| {
            graph.product([a, b, c, d], q)
        })
    }

    pub(super) fn undo(&mut self, Motion { rotation, translation }: &Motion) -> Eval<'a, Motion> {
        let rotation = rotation.map(|rotation| match rotation {
            RotationPart::Plane(angle) => RotationPart::Plane(self.opposite(angle)),
            RotationPart::Space(q) => {
                RotationPart::Space(self.graphs.apply_all(q, |_, q| conjugate(q)))
            }
        });
        let translation = translation
            .as_ref()
            .map(|translation| self.rotate_vector(rotation, translation))
            .transpose()?;
        Ok(Motion {
            rotation,
            translation: translation
                .map(|translation| translation.into_iter().map(|own| self.opposite(own)).collect()),
        })
    }

    fn opposite(&mut self, number: Number) -> Number {
        self.graphs.apply([number], |_, [own]| own.times(-1.0))
    }
}
