//! Items by which rustc confirms what the macro assumed of a name or a type. None is ever run.

pub use libm;
pub use nalgebra::{ComplexField, RealField};
pub use num_traits::Float;
pub use num_traits::real::Real;

use nalgebra::{Const, Matrix, Point, Scalar};

use super::fields::Fields;

/// The type of a name that the macro took for a body's own.
pub struct Local;

/// Compiles only if both name one function.
pub fn same_function<F>(_: F, _: F) {}

/// A type that holds just the numbers that are converted into it.
#[diagnostic::on_unimplemented(
    message = "the macro cannot see into a conversion of the state to `{Self}`",
    note = "build the value from its parts, or convert to an array, a matrix or a point"
)]
pub trait Plain {}

impl Plain for f32 {}
impl Plain for f64 {}
impl<L, const K: usize> Plain for [L; K] {}
impl<L, R, C, B> Plain for Matrix<L, R, C, B> {}
impl<L: Scalar, const K: usize> Plain for Point<L, K> {}

/// Compiles only for such a type.
pub fn converts_plainly<P: Plain>() {}

/// Compiles only for a matrix of this shape.
pub fn matrix_of<const R: usize, const C: usize, L, B>(_: &Matrix<L, Const<R>, Const<C>, B>) {}

/// Compiles only for an array of at least `NEEDED` elements.
pub fn at_least<const NEEDED: usize, E, const K: usize>(_: &[E; K]) {
    const { assert!(K >= NEEDED, "the model zips this array with a longer one; add `.take(n)`") }
}

/// Compiles only if the struct has an annotated impl.
pub const fn assert_model<M: Fields>() {}
