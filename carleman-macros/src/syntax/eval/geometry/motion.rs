//! Rotations, translations and isometries as one thing: a turn and then a shift.

use super::{Eval, Evaluator, Kind, Number, Value, sized};
use crate::graph::rotation::conjugate;

#[derive(Clone, Copy)]
pub(super) enum Turn {
    Plane(Number),
    Space([Number; 4]),
}

/// A part that is absent does nothing.
#[derive(Clone)]
pub(super) struct Motion {
    pub(super) turn: Option<Turn>,
    pub(super) shift: Option<Vec<Number>>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn motion(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a, Motion> {
        let entries = self.entries(value, kind)?;
        let shifting = if kind.is_rotation() { 0 } else { kind.dimensions() };
        let (turn, shift) = entries.split_at(entries.len().saturating_sub(shifting));
        let turn = match turn {
            [] => None,
            [angle] => Some(Turn::Plane(*angle)),
            _ => Some(Turn::Space(sized(turn)?)),
        };
        Ok(Motion { turn, shift: (shifting > 0).then(|| shift.to_vec()) })
    }

    /// A motion as a value of this kind.
    pub(super) fn as_kind(&mut self, Motion { turn, shift }: Motion, kind: Kind) -> Value<'a> {
        let [zero, one] = [0.0, 1.0].map(Number::plain);
        let none = if kind.dimensions() == 2 {
            Turn::Plane(zero)
        } else {
            Turn::Space([one, zero, zero, zero])
        };
        let mut entries = match turn.unwrap_or(none) {
            _ if kind.is_translation() => Vec::new(),
            Turn::Plane(angle) => vec![angle],
            Turn::Space(q) if kind == Kind::Rotation3 => {
                let entries = self.graphs.apply_all::<4, 9>(q, |graph, q| {
                    let columns = graph.matrix(q);
                    std::array::from_fn(|k| columns[k / 3][k % 3])
                });
                return Value::rotation(&entries);
            }
            Turn::Space(q) => q.to_vec(),
        };
        if !kind.is_rotation() {
            entries.extend(shift.unwrap_or(vec![zero; kind.dimensions()]));
        }
        Value::geometry(kind, &entries)
    }

    pub(super) fn turn_vector(
        &mut self,
        turn: Option<Turn>,
        vector: &[Number],
    ) -> Eval<'a, Vec<Number>> {
        Ok(match turn {
            None => vector.to_vec(),
            Some(Turn::Plane(angle)) => {
                let [x, y] = sized(vector)?;
                self.graphs
                    .apply_all([angle, x, y], |graph, [angle, v @ ..]| {
                        graph.turned_in_plane(angle, v)
                    })
                    .to_vec()
            }
            Some(Turn::Space([w, i, j, k])) => {
                let [x, y, z] = sized(vector)?;
                let turned =
                    self.graphs.apply_all([w, i, j, k, x, y, z], |graph, [w, i, j, k, v @ ..]| {
                        graph.turned([w, i, j, k], v)
                    });
                turned.to_vec()
            }
        })
    }

    pub(super) fn move_point(
        &mut self,
        motion: &Motion,
        point: &[Number],
    ) -> Eval<'a, Vec<Number>> {
        let turned = self.turn_vector(motion.turn, point)?;
        let Some(shift) = &motion.shift else { return Ok(turned) };
        let sum =
            |(a, b): (Number, &Number)| self.graphs.apply([a, *b], |graph, [a, b]| graph.add(a, b));
        Ok(turned.into_iter().zip(shift).map(sum).collect())
    }

    /// `first` after `second`.
    pub(super) fn compose(&mut self, first: &Motion, second: &Motion) -> Eval<'a, Motion> {
        let turn = match (first.turn, second.turn) {
            (Some(Turn::Plane(a)), Some(Turn::Plane(b))) => {
                Some(Turn::Plane(self.graphs.apply([a, b], |graph, [a, b]| graph.add(a, b))))
            }
            (Some(Turn::Space(a)), Some(Turn::Space(b))) => Some(Turn::Space(self.hamilton(a, b))),
            (a, b) => a.or(b),
        };
        let shift = second.shift.as_ref().map(|shift| self.move_point(first, shift)).transpose()?;
        Ok(Motion { turn, shift: shift.or(first.shift.clone()) })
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

    pub(super) fn undo(&mut self, Motion { turn, shift }: &Motion) -> Eval<'a, Motion> {
        let turn = turn.map(|turn| match turn {
            Turn::Plane(angle) => Turn::Plane(self.opposite(angle)),
            Turn::Space(q) => Turn::Space(self.graphs.apply_all(q, |_, q| conjugate(q))),
        });
        let shift = shift.as_ref().map(|shift| self.turn_vector(turn, shift)).transpose()?;
        Ok(Motion {
            turn,
            shift: shift.map(|shift| shift.into_iter().map(|own| self.opposite(own)).collect()),
        })
    }

    fn opposite(&mut self, number: Number) -> Number {
        self.graphs.apply([number], |_, [own]| own.times(-1.0))
    }
}
