//! The parts of a state or of a result, and where its rotations are.

use syn::Type;

use super::Diagnostics;
use super::types::{Dimensions, Kind, Shape, Types};
use crate::carleman::Layout;

/// As the runtime's trait `Parts`.
const MOST_PIECES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Component {
    Number,
    Array(usize),
    Vector(usize),
    /// A `UnitQuaternion`.
    Spatial,
    Planar(Kind),
}

impl Component {
    /// Those of a tuple or a rotation. `Ok(None)` for any other type.
    pub(super) fn all(
        ty: &Type,
        types: &mut Types<'_>,
        diagnostics: &mut Diagnostics,
    ) -> Result<Option<Vec<Self>>, ()> {
        let shapes = match types.shape(ty) {
            Shape::Tuple(shapes) if shapes.len() > 1 => shapes,
            Shape::Tuple(_) => Vec::new(),
            own @ Shape::Geometry(_) => vec![own],
            _ => return Ok(None),
        };
        let components: Option<Vec<_>> = shapes.iter().map(Self::of).collect();
        let components =
            components.filter(|components| (1..=MOST_PIECES).contains(&components.len()));
        components.map(Some).ok_or_else(|| {
            diagnostics.error_once(
                ty,
                "expected two to twelve parts, each a number, an array or a vector of known size, a \
                 `UnitQuaternion`, a `UnitComplex` or a `Rotation2`",
            );
        })
    }

    pub(super) fn of(shape: &Shape) -> Option<Self> {
        Some(match shape {
            Shape::Float => Self::Number,
            Shape::Array(element, Some(len @ 1..)) if **element == Shape::Float => {
                Self::Array(*len)
            }
            Shape::Matrix(Dimensions { rows: Some(len), columns: Some(1), .. }) => {
                Self::Vector(*len)
            }
            Shape::Geometry(Kind::UnitQuaternion) => Self::Spatial,
            Shape::Geometry(kind @ (Kind::UnitComplex | Kind::Rotation2)) => Self::Planar(*kind),
            _ => return None,
        })
    }

    /// Its degrees of freedom.
    pub(super) fn len(self) -> usize {
        match self {
            Self::Number | Self::Planar(_) => 1,
            Self::Array(len) | Self::Vector(len) => len,
            Self::Spatial => 3,
        }
    }

    /// How many numbers the evaluator holds it as.
    pub(super) fn entries(self) -> usize {
        if self == Self::Spatial { 4 } else { self.len() }
    }
}

pub(super) fn layout_of(components: &[Component]) -> Layout {
    let (mut layout, mut first) = (Layout::default(), 0);
    for component in components {
        match component {
            Component::Spatial => layout.spatial.push(first),
            Component::Planar(_) => layout.planar.push(first),
            _ => {}
        }
        first += component.len();
    }
    layout
}
