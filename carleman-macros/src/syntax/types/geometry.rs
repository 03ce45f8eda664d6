//! The names of nalgebra's rotations, and of what they act on.

/// A type of nalgebra's that is no matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::syntax) enum Kind {
    Quaternion,
    UnitQuaternion,
    UnitComplex,
    Rotation2,
    Rotation3,
    Isometry2,
    Isometry3,
    Translation2,
    Translation3,
    Point2,
    Point3,
}

use Kind::*;

impl Kind {
    const ALL: [Self; 11] = [
        Quaternion,
        UnitQuaternion,
        UnitComplex,
        Rotation2,
        Rotation3,
        Isometry2,
        Isometry3,
        Translation2,
        Translation3,
        Point2,
        Point3,
    ];

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub(in crate::syntax) fn name(self) -> String {
        format!("{self:?}")
    }

    /// Of the space that it acts on or lies in.
    pub(in crate::syntax) fn dimensions(self) -> usize {
        match self {
            UnitComplex | Rotation2 | Isometry2 | Translation2 | Point2 => 2,
            _ => 3,
        }
    }

    pub(in crate::syntax) fn is_point(self) -> bool {
        matches!(self, Point2 | Point3)
    }

    pub(in crate::syntax) fn is_translation(self) -> bool {
        matches!(self, Translation2 | Translation3)
    }

    pub(in crate::syntax) fn is_isometry(self) -> bool {
        matches!(self, Isometry2 | Isometry3)
    }

    pub(in crate::syntax) fn is_rotation(self) -> bool {
        matches!(self, UnitQuaternion | UnitComplex | Rotation2 | Rotation3)
    }

    /// The kinds that go with it in its space.
    pub(in crate::syntax) fn point(self) -> Self {
        [Point2, Point3][self.dimensions() - 2]
    }

    pub(in crate::syntax) fn translation(self) -> Self {
        [Translation2, Translation3][self.dimensions() - 2]
    }

    pub(in crate::syntax) fn rotation(self) -> Self {
        [UnitComplex, UnitQuaternion][self.dimensions() - 2]
    }

    pub(in crate::syntax) fn isometry(self) -> Self {
        [Isometry2, Isometry3][self.dimensions() - 2]
    }

    /// The kind of a product, if nalgebra has one.
    pub(in crate::syntax) fn times(self, other: Self) -> Option<Self> {
        Some(match (self, other) {
            (Quaternion, Quaternion) => Quaternion,
            (Quaternion, _) | (_, Quaternion) => return None,
            _ if self.is_point() || self.dimensions() != other.dimensions() => return None,
            _ if self == other || other.is_point() => other,
            _ if self.is_rotation() && other.is_rotation() => self.rotation(),
            _ => self.isometry(),
        })
    }

    /// The kind of one of its fields.
    pub(in crate::syntax) fn field(self, name: &str) -> Option<Self> {
        match name {
            "rotation" if self.is_isometry() => Some(self.rotation()),
            "translation" if self.is_isometry() => Some(self.translation()),
            _ => None,
        }
    }
}
