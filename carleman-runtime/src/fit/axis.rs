//! Magnifies a coordinate that the data pin down far more finely than its size, such as a level of
//! 101,325 ± 0.1. Otherwise one trust region cannot suit both it and the others.

use std::vec::Vec;

use nalgebra::DMatrix;

use super::coordinate::{Coordinate, Mapped};

/// The curvature that a rescaled axis is given, and the factor by which it may stray from that.
const CURVATURE: f64 = 1e3;
const LEEWAY: f64 = 1e3;

/// A coordinate in steps of `unit` near `origin`, and in its own steps far from there.
#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    pub(super) coordinate: &'a Coordinate,
    origin: f64,
    unit: f64,
}

impl<'a> Axis<'a> {
    pub(super) fn new(coordinate: &'a Coordinate) -> Self {
        Self { coordinate, origin: 0.0, unit: 1.0 }
    }

    /// The parameter's value at the position `z`, and its slope there.
    pub(super) fn at(&self, z: f64) -> Mapped {
        let inner = self.magnified(z);
        let outer = self.coordinate.at(inner.value);
        Mapped { slope: outer.slope * inner.slope, ..outer }
    }

    fn magnified(&self, z: f64) -> Mapped {
        let stretched = self.unit * z.sinh();
        Mapped {
            value: self.origin + stretched.asinh(),
            slope: self.unit * z.cosh() / stretched.hypot(1.0),
        }
    }
}

/// New axes about `position`, if the curvature there shows that any of the old is out of scale.
pub(super) fn rescaled<'a>(
    axes: &[Axis<'a>],
    position: &[f64],
    hessian: &DMatrix<f64>,
) -> Option<Vec<Axis<'a>>> {
    let mut needed = false;
    let rescale = |(k, (axis, z)): (usize, (&Axis<'a>, &f64))| {
        let (Mapped { value: origin, slope }, ratio) =
            (axis.magnified(*z), hessian[(k, k)].abs() / CURVATURE);
        needed |= ratio > LEEWAY || (slope < 0.5 && ratio < LEEWAY.recip());
        Axis { origin, unit: (slope / ratio.sqrt()).min(1.0), ..*axis }
    };
    let axes = axes.iter().zip(position).enumerate().map(rescale).collect();
    needed.then_some(axes)
}
