//! Fields whose type only rustc knows, as the matrices that they act as.

use nalgebra::{
    Const, Isometry, Matrix, Matrix3, RawStorage, RealField, Rotation, Scalar, UnitComplex,
    UnitQuaternion,
};

use super::fields::Leaf;
use crate::scalar::Float;

/// A value of unknown type that multiplies a vector of `K` entries: a number, a square matrix or
/// a rotation.
#[diagnostic::on_unimplemented(
    message = "the model cannot tell the shape of this `{Self}` in a product",
    note = "bind it with its type first, as in `let gain: SMatrix<f64, 2, 3> = self.gain;`"
)]
pub trait Factor<const K: usize> {
    /// An entry of the equivalent square matrix.
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T;
}

macro_rules! scalar_factor {
    ($($float:ty)*) => {$(
        impl<const K: usize> Factor<K> for $float {
            #[inline(always)]
            fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
                if row == column { self.__into() } else { T::zero() }
            }
        }
    )*};
}
scalar_factor!(f32 f64);

impl<L: Leaf, B: RawStorage<L, Const<K>, Const<K>>, const K: usize> Factor<K>
    for Matrix<L, Const<K>, Const<K>, B>
{
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        self.get((row, column)).map_or(T::nan(), |entry| entry.__into())
    }
}

/// What rotates a vector of `K` entries, by `transform_vector` or by its inverse.
#[diagnostic::on_unimplemented(
    message = "the model takes this `{Self}` for a rotation",
    note = "if it is a matrix, bind it with its type first, as in `let gain: Matrix3<f64> = self.gain;`"
)]
pub trait Rotates<const K: usize> {
    /// An entry of its matrix.
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T;
}

macro_rules! rotations {
    ($([$($generics:tt)*] $ty:ty, $size:tt: |$this:ident| $matrix:expr;)*) => {$(
        impl<$($generics)*> Factor<$size> for $ty {
            #[inline(always)]
            fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
                let $this = self;
                Factor::<$size>::__entry(&$matrix, row, column)
            }
        }

        impl<$($generics)*> Rotates<$size> for $ty {
            #[inline(always)]
            fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
                Factor::<$size>::__entry(self, row, column)
            }
        }
    )*};
}

rotations! {
    [L: Leaf + Scalar, const K: usize] Rotation<L, K>, K: |rotation| rotation.matrix();
    [L: Leaf + RealField] UnitComplex<L>, 2: |rotation| rotation.to_rotation_matrix();
    [L: Leaf + RealField] UnitQuaternion<L>, 3: |rotation| acting_matrix(rotation);
}

/// What `rotation * vector` does, even if the norm has drifted from one.
#[inline(always)]
fn acting_matrix<L: Leaf + RealField>(rotation: &UnitQuaternion<L>) -> Matrix3<L> {
    let shortfall = L::one() - rotation.norm_squared();
    rotation.to_rotation_matrix().into_inner() + Matrix3::from_diagonal_element(shortfall)
}

/// An isometry translates points, but only rotates vectors.
impl<L, R: Rotates<K>, const K: usize> Rotates<K> for Isometry<L, R, K> {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        self.rotation.__entry(row, column)
    }
}

impl<R: Rotates<K>, const K: usize> Rotates<K> for &R {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        R::__entry(self, row, column)
    }
}

impl<F: Factor<K>, const K: usize> Factor<K> for &F {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        F::__entry(self, row, column)
    }
}
