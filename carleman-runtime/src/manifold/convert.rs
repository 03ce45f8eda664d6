//! The forms in which vectors and matrices are accepted.

use nalgebra::{Rotation2, SMatrix, SVector, UnitComplex, UnitQuaternion};

use super::layout::Layout;
use super::parts::Parts;
use crate::linalg::{Len, Matrix, Square, Vector};
use crate::manifold;
use crate::scalar::Float;

/// `N` numbers: `[T; N]`, nalgebra's `SVector<T, N>`, a rotation or a tuple of
/// [`Parts`], or a reference to one of these. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "expected a vector of {N} `{T}`, found `{Self}`",
    note = "give `[{T}; {N}]` or nalgebra's `SVector<{T}, {N}>`"
)]
pub trait IntoVector<T: Float, const N: usize> {
    #[doc(hidden)]
    const __LAYOUT: Layout = Layout::PLAIN;

    #[doc(hidden)]
    fn entries(&self) -> Vector<T, Len<N>>;
}

/// A square matrix: `[[T; N]; N]` by rows, nalgebra's `SMatrix<T, N, N>`, or a reference to
/// either. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "expected a {N} × {N} matrix of `{T}`, found `{Self}`",
    note = "give `[[{T}; {N}]; {N}]` or nalgebra's `SMatrix<{T}, {N}, {N}>`"
)]
pub trait IntoMatrix<T: Float, const N: usize> {
    #[doc(hidden)]
    fn entries(&self) -> Square<T, Len<N>>;
}

impl<T: Float, const N: usize> IntoVector<T, N> for [T; N] {
    #[inline(always)]
    fn entries(&self) -> Vector<T, Len<N>> {
        Vector(*self)
    }
}

impl<T: Float, const N: usize> IntoVector<T, N> for SVector<T, N> {
    #[inline(always)]
    fn entries(&self) -> Vector<T, Len<N>> {
        Vector::from_nalgebra(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, V: IntoVector<T, N>, const N: usize> IntoVector<T, N> for &V {
    const __LAYOUT: Layout = V::__LAYOUT;

    #[inline(always)]
    fn entries(&self) -> Vector<T, Len<N>> {
        V::entries(self)
    }
}

macro_rules! from_parts {
    ([$($generics:tt)*] $ty:ty, $len:tt) => {
        #[diagnostic::do_not_recommend]
        impl<T: Float, $($generics)*> IntoVector<T, $len> for $ty {
            const __LAYOUT: Layout = <Self as Parts<T>>::__LAYOUT;

            #[inline(always)]
            fn entries(&self) -> Vector<T, Len<$len>> {
                manifold::entries(self)
            }
        }
    };
    ($($name:ident $position:tt)*) => {
        from_parts!([$($name: Parts<T>,)* const N: usize] ($($name,)*), N);
    };
}
from_parts!([] UnitQuaternion<T>, 3);
from_parts!([] UnitComplex<T>, 1);
from_parts!([] Rotation2<T>, 1);
manifold::tuples!(from_parts);

impl<T: Float, const N: usize> IntoMatrix<T, N> for [[T; N]; N] {
    #[inline(always)]
    fn entries(&self) -> Square<T, Len<N>> {
        Matrix::from_rows(*self)
    }
}

impl<T: Float, const N: usize> IntoMatrix<T, N> for SMatrix<T, N, N> {
    #[inline(always)]
    fn entries(&self) -> Square<T, Len<N>> {
        Matrix::from_nalgebra(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, V: IntoMatrix<T, N>, const N: usize> IntoMatrix<T, N> for &V {
    #[inline(always)]
    fn entries(&self) -> Square<T, Len<N>> {
        V::entries(self)
    }
}
